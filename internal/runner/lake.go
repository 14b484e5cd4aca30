package runner

import (
	"context"
	"errors"
	"io"
	"net/http"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/wire"
)

const firstPiece = 1 << 20

func (r *Runner) serveCatalog(w http.ResponseWriter, request *http.Request) error {
	body, err := httpjson.Body(request, wire.CatalogLimit)
	if err != nil {
		return err
	}
	answer, err := r.askLake(request, wire.LakePath, wire.CatalogRequest{
		Method: request.Method, Target: request.URL.RequestURI(), Body: body, Runner: "http://" + request.Host,
	})
	if err == nil {
		writeUpTo(w, answer, len(answer.body))
	}
	return err
}

func (r *Runner) askLake(request *http.Request, path string, what any) (reply, error) {
	posted := request.Clone(request.Context())
	posted.Method = http.MethodPost
	return r.forward(posted, path, jsonHeader(), httpjson.Encode(what), nil)
}

// The catalog gives an agent the table's name as its access key, so each request to S3 has that.
var signedForTable = regexp.MustCompile(`^AWS4-HMAC-SHA256 Credential=([\w.-]+)/`)

func asksForFile(request *http.Request) bool {
	return signedForTable.MatchString(request.Header.Get("Authorization"))
}

// serveFile stands in for S3. The gateway reads with its own credential, and checks each piece.
func (r *Runner) serveFile(w http.ResponseWriter, request *http.Request) error {
	if request.Method != http.MethodGet && request.Method != http.MethodHead || request.URL.Query().Has("list-type") {
		return refusal.New(refusal.Unsupported, "an agent can only read a table's files")
	}
	file := &remoteFile{runner: r, request: request, FileRequest: wire.FileRequest{
		Table: signedForTable.FindStringSubmatch(request.Header.Get("Authorization"))[1], File: "s3://" + strings.TrimPrefix(request.URL.Path, "/"),
	}}
	if err := file.fetch(); err != nil {
		return err
	}
	w.Header().Set("Content-Type", "application/octet-stream")
	http.ServeContent(w, request, "", time.Time{}, io.NewSectionReader(file, 0, file.size))
	if file.failure != nil {
		_ = r.note(file.failure)
		// A short answer must not pass for the file.
		panic(http.ErrAbortHandler)
	}
	return nil
}

// A remoteFile keeps the last piece that it fetched, and fetches larger ones as it is read on.
type remoteFile struct {
	wire.FileRequest
	runner  *Runner
	request *http.Request
	size    int64
	piece   []byte
	failure error
}

func (f *remoteFile) fetch() error {
	// The allowance counts a piece until this ends.
	ctx, done := context.WithCancel(f.request.Context())
	defer done()
	answer, err := f.runner.askLake(f.request.WithContext(ctx), wire.FilePath, f.FileRequest)
	if err != nil {
		return err
	}
	f.piece = answer.body
	if f.size, err = strconv.ParseInt(answer.header.Get(wire.SizeHeader), 10, 64); err != nil {
		return refusal.New(refusal.NotFound, "this behalf has no lake")
	}
	return nil
}

func (f *remoteFile) ReadAt(into []byte, offset int64) (read int, _ error) {
	for read < len(into) {
		at := offset + int64(read)
		if at < f.Offset || at >= f.Offset+int64(len(f.piece)) {
			f.Offset, f.Length = at, min(max(2*f.Length, firstPiece), wire.MaxPiece)
			if f.failure = f.fetch(); f.failure != nil || len(f.piece) == 0 {
				return read, errors.Join(f.failure, io.ErrUnexpectedEOF)
			}
		}
		read += copy(into[read:], f.piece[at-f.Offset:])
	}
	return read, nil
}
