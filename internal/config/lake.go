package config

import (
	"regexp"
	"slices"
	"strings"
	"time"
)

// The lake's tools, which are listed as those of the server OwnServer.
const (
	OwnServer     = "behalf"
	ListTables    = OwnServer + toolSeparator + "list_tables"
	DescribeTable = OwnServer + toolSeparator + "describe_table"
	RunSQL        = OwnServer + toolSeparator + "run_sql"
	// CatalogTool is what policy and the trail call a request to the catalog. Nobody can call it by name.
	CatalogTool = OwnServer + toolSeparator + "catalog"
)

// OwnNamespace holds the audit table. No grant can write there.
const OwnNamespace = "behalf"

// A Privilege is a right on a table, or on all in a namespace.
type Privilege string

// Each of the last two includes the one before it.
const (
	NamespaceList  Privilege = "NAMESPACE_LIST"
	ViewSQL        Privilege = "VIEW_SQL"
	TableReadData  Privilege = "TABLE_READ_DATA"
	TableWriteData Privilege = "TABLE_WRITE_DATA"
)

// Lake is an Iceberg lakehouse behind behalf.
type Lake struct {
	// Warehouse is where the embedded catalog keeps its tables: an s3://, gs:// or file:// URL.
	Warehouse string
	// Catalog, unless nil, has all tables but behalf's own.
	Catalog *Catalog
	S3      *S3
	GCS     *GCS
	// Engine, unless nil, runs SQL.
	Engine *Engine
	// ToolsScope is what a call of the lake's tools needs, beside the scopes of its tables.
	ToolsScope string
	// Grants are what each scope gives.
	Grants map[string][]Grant
	// Audit, unless nil, has the trail copied to a table.
	Audit *Audit
}

// Catalog is an outside Iceberg REST catalog.
type Catalog struct {
	URL, Warehouse string
	// It takes a Token, or gives one at TokenURL for ClientID and ClientSecret.
	Token, TokenURL, ClientID, ClientSecret, Scope string
}

// S3 is how behalf reaches S3, or a store like it. With no keys, AWS's SDK looks for its usual ones.
type S3 struct {
	Region, Endpoint             string
	AccessKeyID, SecretAccessKey string
	// Role is assumed for each vended credential. With none, requests are only signed.
	Role string
}

// GCS is how behalf reaches Cloud Storage, with Google's default credentials.
type GCS struct {
	// ServiceAccount gives the tokens that are narrowed and vended.
	ServiceAccount string
	// Endpoint, unless empty, stands for all of Google's APIs.
	Endpoint string
}

// Engine is a ClickHouse that reads the tables.
type Engine struct {
	// URL is its HTTP address, with the user who makes views.
	URL string
	// Readers are users that can each read only the database of their own name. A query takes one.
	Readers  []string
	Password string
	// Rows, Timeout and Memory bound one query.
	Rows    int
	Timeout time.Duration
	Memory  int64
	// OpenFiles accepts a ClickHouse that lets any user read files with the function file().
	OpenFiles bool
}

// A Grant gives privileges on the table Name, or on everything under the namespace Name.
type Grant struct {
	Name       string
	IsTable    bool
	Privileges []Privilege
	// Approvers is the group that lets each writer use TableWriteData.
	Approvers string
	// SignOnly keeps credentials from being vended.
	SignOnly bool
}

// Audit is the Iceberg table of the trail.
type Audit struct {
	Years int
	Every time.Duration
}

// Gives reports whether the grant has a privilege, or one that includes it.
func (g Grant) Gives(wanted Privilege) bool {
	ladder := []Privilege{ViewSQL, TableReadData, TableWriteData}
	return slices.ContainsFunc(g.Privileges, func(held Privilege) bool {
		return held == wanted || wanted != NamespaceList && slices.Index(ladder, held) > slices.Index(ladder, wanted)
	})
}

// Covers takes a name in lower case.
func (g Grant) Covers(name string) bool {
	return name == g.Name || !g.IsTable && strings.HasPrefix(name, g.Name+".")
}

// LakeName is the form of a table's or a namespace's name.
var LakeName = regexp.MustCompile(`^[\w-]{1,128}(\.[\w-]{1,128}){0,7}$`)

// Tools returns the names of those that the settings allow for. l may be nil.
func (l *Lake) Tools() []string {
	switch {
	case l == nil:
		return nil
	case l.Engine == nil:
		return []string{ListTables, DescribeTable}
	}
	return []string{ListTables, DescribeTable, RunSQL}
}

// ScopesAmong returns those of some scopes that have grants. l may be nil.
func (l *Lake) ScopesAmong(scopes []string) []string {
	return slices.DeleteFunc(slices.Clone(scopes), func(scope string) bool { return l == nil || l.Grants[scope] == nil })
}

func (l *Lake) secrets() (secrets []string) {
	if l == nil {
		return nil
	}
	if l.Catalog != nil {
		secrets = append(secrets, l.Catalog.Token, l.Catalog.ClientSecret)
	}
	if l.S3 != nil {
		secrets = append(secrets, l.S3.SecretAccessKey)
	}
	if l.Engine != nil {
		secrets = append(append(secrets, l.Engine.Password), urlSecrets(l.Engine.URL)...)
	}
	return secrets
}
