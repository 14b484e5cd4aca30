package wire

import "github.com/behalf/behalf/internal/httpjson"

const (
	// CatalogPath is the Iceberg catalog, for an agent at its runner and for outside clients at behalf.
	CatalogPath = "/iceberg"
	// LakePath is where a runner asks the catalog for its agent.
	LakePath = "/launch/lake"
	// FilePath is where it asks for a piece of a file.
	FilePath = "/launch/file"
	// SizeHeader has the size of the whole file.
	SizeHeader = "Behalf-Size"
	// MaxPiece bounds one read of a file.
	MaxPiece = 8 << 20
)

// CatalogLimit bounds a request to the catalog.
var CatalogLimit = httpjson.Limit{Bytes: 4 << 20, Name: "a request to the catalog"}

// A CatalogRequest is one that an agent has sent its runner.
type CatalogRequest struct {
	Method string `json:"method"`
	// Target is the escaped path, with the query.
	Target string `json:"target"`
	Body   []byte `json:"body"`
	// Runner is where the agent reaches its runner, which stands in for S3.
	Runner string `json:"runner"`
}

// A FileRequest asks for a piece of one of a table's files.
type FileRequest struct {
	Table  string `json:"table"`
	File   string `json:"file"`
	Offset int64  `json:"offset"`
	Length int64  `json:"length"`
}
