package config

import (
	"cmp"
	"net/url"
	"regexp"
	"strings"
	"time"
)

func (l *loader) readLake(v value) *Lake {
	if !v.given() {
		return nil
	}
	f := v.fields("warehouse", "catalog", "s3", "gcs", "engine", "tools_scope", "grants", "audit")
	lake := &Lake{
		Warehouse: readWarehouse(f.get("warehouse")), Catalog: readCatalog(f.get("catalog")), S3: readS3(f.get("s3")), GCS: readGCS(f.get("gcs")),
		Engine: readEngine(f.get("engine")), Grants: map[string][]Grant{}, Audit: readAudit(f.get("audit")),
	}
	scope, _ := f.get("tools_scope").scope()
	lake.ToolsScope = cmp.Or(scope, "lake:query")
	for _, e := range f.get("grants").entries(exactly) {
		if !scopeToken.MatchString(e.key) {
			e.report(`invalid scope %q; write it in ASCII with no space, " or \`, e.printable())
		}
		lake.Grants[e.key] = readList(e.value, l.readGrant)
	}
	switch scheme, _, _ := strings.Cut(lake.Warehouse, ":"); {
	case !f.get("warehouse").given() && (lake.Catalog == nil || lake.Audit != nil):
		f.require("warehouse", "s3://BUCKET/PREFIX, gs://BUCKET/PREFIX or a folder")
	case scheme == "s3" && lake.S3 == nil:
		f.require("s3", "{region: us-east-1}")
	case scheme == "gs" && lake.GCS == nil:
		f.require("gcs", "{service_account: NAME@PROJECT.iam.gserviceaccount.com}")
	}
	return lake
}

var bucketURL = regexp.MustCompile(`^(s3|gs)://[a-z0-9][a-z0-9._-]{1,220}(/[\w=-][\w.=-]*)*$`)

func readWarehouse(v value) string {
	text := strings.TrimRight(v.trimmedText(), "/")
	switch {
	case text == "" || bucketURL.MatchString(text):
		return text
	case strings.Contains(text, "://"):
		v.report("%s is not a warehouse; write s3://BUCKET/PREFIX or gs://BUCKET/PREFIX in ASCII, or a folder", v.shown())
		return ""
	}
	path := v.file.absolute(text)
	if strings.ContainsAny(path, "%?#*{}") {
		v.report("the path of %s has one of %% ? # * { }, which Iceberg's readers take in different ways; choose another folder", v.label())
	}
	return "file://" + path
}

func readCatalog(v value) *Catalog {
	if !v.given() {
		return nil
	}
	f := v.fields("url", "warehouse", "token", "token_url", "client_id", "client_secret", "scope")
	c := &Catalog{
		URL: f.require("url", "https://HOST/api/catalog").urlForSecrets(), Warehouse: f.get("warehouse").trimmedText(), Token: f.get("token").trimmedText(),
		ClientID: f.get("client_id").trimmedText(), Scope: f.get("scope").trimmedText(),
	}
	if c.ClientID != "" || f.get("client_secret").given() || f.get("token_url").given() {
		f.requireOne("token", "client_id")
		c.ClientSecret, c.TokenURL = f.require("client_secret", `"${NAME}"`).trimmedText(), f.require("token_url", "https://HOST/token").urlForSecrets()
	}
	return c
}

var roleARN = regexp.MustCompile(`^arn:[\w-]+:[\w-]+:[\w-]*:\w*:\S+$`)

func readS3(v value) *S3 {
	if !v.given() {
		return nil
	}
	f := v.fields("region", "endpoint", "access_key_id", "secret_access_key", "role")
	s3 := &S3{Region: f.require("region", "us-east-1").trimmedText(), Endpoint: f.get("endpoint").origin(), Role: f.get("role").trimmedText()}
	if f.get("access_key_id").given() || f.get("secret_access_key").given() {
		s3.AccessKeyID, s3.SecretAccessKey = f.require("access_key_id", `"${NAME}"`).trimmedText(), f.require("secret_access_key", `"${NAME}"`).trimmedText()
	}
	if s3.Role != "" && !roleARN.MatchString(s3.Role) {
		f.get("role").report("%s is not a role; write arn:aws:iam::ACCOUNT:role/NAME", f.get("role").shown())
	}
	return s3
}

func readGCS(v value) *GCS {
	if !v.given() {
		return nil
	}
	f := v.fields("service_account", "endpoint")
	return &GCS{
		ServiceAccount: f.require("service_account", "NAME@PROJECT.iam.gserviceaccount.com").trimmedText(),
		Endpoint:       notInClear(f.get("endpoint"), f.get("endpoint").origin()),
	}
}

var readerName = regexp.MustCompile(`^behalf_\w{1,50}$`)

func readEngine(v value) *Engine {
	if !v.given() {
		return nil
	}
	f := v.fields("url", "readers", "password", "rows", "timeout", "memory", "files")
	readers := f.require("readers", "[behalf_reader_1, behalf_reader_2]")
	e := &Engine{
		URL: f.require("url", "https://USER:PASSWORD@HOST:8443").httpURL(), Password: f.require("password", `"${NAME}", that of the readers`).trimmedText(),
		Readers: readEach(readers, func(item value) string {
			name := item.trimmedText()
			if !readerName.MatchString(name) {
				item.report("%s must begin with behalf_, since the database of that name is dropped for each query", item.shown())
			}
			return name
		}),
		Rows: f.get("rows").count(1000, 100_000), Timeout: f.get("timeout").duration(30*time.Second, time.Second, 10*time.Minute),
		Memory: f.get("memory").size(1<<30, 16<<20, 1<<40), OpenFiles: f.get("files").oneOf("guarded", "open") == "open",
	}
	if readers.given() && len(e.Readers) == 0 {
		readers.report("%s is empty; list a user for each query that may run at once", readers.label())
	}
	if address, _ := url.Parse(e.URL); e.URL != "" && address.User.Username() == "" {
		f.get("url").report("%s needs the user who makes views; write https://USER:PASSWORD@HOST:8443", f.get("url").label())
	}
	return e
}

func (l *loader) readGrant(v value) Grant {
	f := v.fields("table", "namespace", "privileges", "approvers", "vend")
	f.requireOne("table", "namespace")
	g, named := Grant{IsTable: f.get("table").given()}, f.get("namespace")
	if g.IsTable {
		named = f.get("table")
	}
	if g.Name = strings.ToLower(named.trimmedText()); g.Name != "" && (!LakeName.MatchString(g.Name) || g.IsTable && !strings.Contains(g.Name, ".")) {
		named.report("%s is not a name; write NAMESPACE.TABLE, with ASCII letters, digits, _ and - between the dots", named.shown())
	}
	g.Privileges = readList(f.require("privileges", "[NAMESPACE_LIST, TABLE_READ_DATA]"), func(item value) Privilege {
		return Privilege(item.oneOf(string(NamespaceList), string(ViewSQL), string(TableReadData), string(TableWriteData)))
	})
	vend, said := f.get("vend").boolean()
	g.SignOnly = said && !vend
	switch writes := g.Gives(TableWriteData); {
	case writes && strings.HasPrefix(g.Name+".", OwnNamespace+"."):
		named.report("the namespace %s is behalf's own, and nobody can be let write there", OwnNamespace)
	case writes:
		approvers := f.require("approvers", "GROUP, since each writer needs a recorded approval")
		if g.Approvers = approvers.trimmedText(); g.Approvers != "" {
			l.groupUses = append(l.groupUses, word{g.Approvers, approvers})
		}
	case f.get("approvers").given():
		f.get("approvers").report("%s is only for %s", f.get("approvers").label(), TableWriteData)
	}
	return g
}

func readAudit(v value) *Audit {
	if !v.given() {
		return nil
	}
	f := v.fields("years", "every")
	return &Audit{Years: f.require("years", "a number from 1 to 7").count(1, 7), Every: f.get("every").duration(5*time.Minute, time.Second, day)}
}
