package tests

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"testing"
)

func TestPyIcebergReadsWhatItWasGivenUntilItIsRevoked(t *testing.T) {
	w, store := newWorld(t), newMoto(t)
	p, _ := w.withLake(store.settings()).start().fillLake()
	reader := w.service("revenue:read")

	p.as(reader).gets(`["analytics"]`, "namespaces")
	p.gets(`["analytics.gold"]`, "namespaces", "analytics")
	p.gets(`["`+revenue+`"]`, "tables", "analytics.gold")
	p.gets(allRegions, "read", revenue, "region")
	for _, other := range []string{pii, transactions, auditTable, "analytics.gold.none", "analytics.gold.MONTHLY_REVENUE2"} {
		p.fails("ForbiddenError", "load", other)
	}
	p.fails("ForbiddenError", "tables", "analytics.bronze")
	p.fails("ForbiddenError", "drop", revenue)

	// moto does not enforce a session policy, so its text is checked.
	token := reader.own()
	table := w.askCatalog(token, http.MethodGet, tableRoute(revenue), "").table()
	folder := strings.TrimPrefix(table.Metadata.Location, "s3://lake/")
	session := store.lastSession()
	same(t, "the session", []string{session.Get("RoleArn"), session.Get("DurationSeconds"), session.Get("RoleSessionName"), session.Get("Policy")}, []string{
		lakeRole, "900", "behalf-" + claimsOf(t, token).Jti,
		`{"Version":"2012-10-17","Statement":[{"Effect":"Allow","Action":["s3:GetObject"],"Resource":["arn:aws:s3:::lake/` + folder + `/*"]},` +
			`{"Effect":"Allow","Action":["s3:ListBucket"],"Resource":["arn:aws:s3:::lake"],"Condition":{"StringLike":{"s3:prefix":"` + folder + `/*"}}}]}`,
	})
	plan := w.askCatalog(token, http.MethodPost, tableRoute(revenue)+"/plan", onlyEMEA).table()
	same(t, "the files of a scan", len(plan.Tasks), 1)
	same(t, "the scan's policy", store.lastSession().Get("Policy"),
		`{"Version":"2012-10-17","Statement":[{"Effect":"Allow","Action":["s3:GetObject"],"Resource":["arn:aws:s3:::`+strings.TrimPrefix(plan.Tasks[0].File.Path, "s3://")+`"]}]}`)
	p.as(reader, "scan-planning-mode", "server").gets(`[880]`, "read", revenue, "revenue", "region = 'EMEA'")
	mentions(t, w.behalf("trail", "list", "--text", "plan_scan", "--type", "CALL_ADMITTED"), "plan_scan")

	signed, q := w.service("revenue:signed"), newPyIceberg(t)
	q.as(signed).gets(allRegions, "read", revenue, "region")
	w.askCatalog(signed.own(), http.MethodGet, tableRoute(revenue)+"/credentials", "").is(http.StatusForbidden)

	w.behalf("client", "remove", reader.ID)
	w.behalf("client", "remove", signed.ID)
	w.askCatalog(token, http.MethodGet, tableRoute(revenue), "").is(http.StatusUnauthorized)
	p.fails("invalid_client", "load", revenue)
	q.fails("Failed to sign request 401", "scan", "region")

	record := w.behalf("trail", "list", "--json") + w.read("server.log")
	mentions(t, record, `"tool":"behalf__catalog"`, `"table":"`+pii+`"`, "no scope of the caller's gives TABLE_READ_DATA")
	lacks(t, "the record", record, bucketSecret, table.Config["s3.secret-access-key"], table.Config["s3.session-token"], "Signature=")
}

func TestARealStoreHoldsClientsToWhatWasVendedOrSigned(t *testing.T) {
	w, store := newWorld(t), newMinIO(t)
	p, loader := w.withLake(store.settings()).start().fillLake()
	piiFile := decode[string](t, p.do("load", pii))
	reader := w.service("revenue:read")

	own := decode[string](t, p.as(reader).do("load", revenue))
	p.gets(allRegions, "scan", "region")
	p.fails("ACCESS_DENIED", "fetch", piiFile)
	p.fails("ACCESS_DENIED", "put", own, "{}")

	plan := w.askCatalog(reader.own(), http.MethodPost, tableRoute(revenue)+"/plan", onlyEMEA).table()
	ofScan := plan.Credentials[0].Config
	ofScan["s3.endpoint"], ofScan["s3.region"] = store.url, "us-east-1"
	p.do("fetch", plan.Tasks[0].File.Path, ofScan)
	p.fails("ACCESS_DENIED", "fetch", own, ofScan)

	const wish = "header.X-Iceberg-Access-Delegation"
	p.as(reader, wish, "remote-signing").gets(allRegions, "read", revenue, "region")
	p.fails("Failed to sign request 403", "fetch", piiFile)
	p.fails("Failed to sign request 403", "put", own, "{}")
	p.as(loader, wish, "remote-signing").do("append", pii, json.RawMessage(`{"email": ["b@example.com"]}`))
	p.gets(`["b@example.com", "secret-ada@example.com"]`, "read", pii, "email")

	// MinIO heeds a header that the signature leaves out, so the key must be for this table alone.
	target := strings.Replace(decode[string](t, p.do("load", pii)), "s3:/", store.url, 1) + ".copy"
	signed := decode[struct{ Headers http.Header }](t, w.askCatalog(loader.own(), http.MethodPost, tableRoute(pii)+"/sign", fmt.Sprintf(`{"method":"PUT","uri":%q}`, target)).is(http.StatusOK).body).Headers
	request(t.Context(), t, http.MethodPut, target, signed.Clone(), "x").is(http.StatusOK)
	signed.Set("X-Amz-Copy-Source", strings.TrimPrefix(own, "s3:/"))
	request(t.Context(), t, http.MethodPut, target, signed, "").is(http.StatusForbidden)

	// A writer can reach the file that says where the table is.
	p.do("put", decode[string](t, p.do("load", pii)), `{"location": "s3://lake/wh"}`)
	p.fails("changed outside the catalog", "load", pii)
}

func TestWritingTakesARecordedApprovalAndUnknownRoutesAreRefused(t *testing.T) {
	w := newWorld(t).withLake("warehouse: warehouse", "audit: {years: 1}").start()
	p, _ := w.fillLake()
	writer, row := w.service("lake:load", "audit:read"), json.RawMessage(`{"email": ["b@example.com"]}`)
	name := "client:" + writer.ID

	p.as(writer).fails("behalf lake approve "+pii+" --writer "+name, "append", pii, row)
	for complaint, args := range map[string][]string{
		"not among them":   {pii, "--writer", name, "--as", "ana"},
		"only a person":    {pii, "--writer", name},
		"their own":        {pii, "--writer", "omar", "--as", "omar"},
		"no grant":         {auditTable, "--writer", name, "--as", "omar"},
		"30 days":          {pii, "--writer", name, "--as", "omar", "--for", "31d"},
		"no application":   {pii, "--writer", "client:none", "--as", "omar"},
		"not a name here:": {"analytics..x", "--writer", name, "--as", "omar"},
	} {
		mentions(t, w.refused(append([]string{"lake", "approve"}, args...)...), complaint)
	}
	approval := w.letWrite(writer, pii)
	mentions(t, w.behalf("lake", "approvals"), approval, name, "omar")
	p.do("append", pii, row)
	p.fails("needs a recorded approval", "append", transactions, json.RawMessage(`{"card": ["x"]}`))
	p.do("set_property", pii, "comment", "people")
	for _, property := range []string{"s3.endpoint", "py-io-impl", "write.data.path", "write.metadata.path", "S3.Signer.uri"} {
		p.fails("behalf's to say", "set_property", pii, property, "x")
	}
	var commit event
	for _, e := range w.outsideEvents("CALL_FINISHED") {
		if e.Approval == approval {
			commit = e
		}
	}
	mentions(t, w.behalf("trail", "why", commit.ID), "approved "+name+" to write to "+pii, "by omar", "the service "+writer.ID)

	token, elsewhere := writer.own(), "file://"+w.path("warehouse/other")
	for _, try := range [][3]string{
		{"POST", tableRoute(pii), `{"requirements": [], "updates": [{"action": "set-location", "location": "` + elsewhere + `"}]}`},
		{"POST", tableRoute(pii), `{"requirements": [], "updates": [{"action": "add-snapshot", "snapshot": {"snapshot-id": 1, "sequence-number": 9, "timestamp-ms": 1, "manifest-list": "` + elsewhere + `"}}]}`},
		{"DELETE", tableRoute(pii) + "?purgeRequested=true"},
		{"POST", tableRoute(auditTable), `{"requirements": [], "updates": []}`},
		{"DELETE", tableRoute(auditTable)},
		{"DELETE", tableRoute("BEHALF.audit.events")},
		{"POST", "/iceberg/v1/namespaces", `{"namespace": ["behalf", "more"]}`},
		{"POST", "/iceberg/v1/tables/rename", `{}`},
		{"POST", "/iceberg/v1/transactions/commit", `{}`},
		{"POST", "/iceberg/v1/namespaces/analytics%1Fgold/register", `{}`},
		{"GET", "/iceberg/v1/namespaces/analytics%1Fgold/views"},
		{"DELETE", "/iceberg/v1/namespaces/analytics"},
		{"POST", "/iceberg/v1/oauth/tokens"},
	} {
		mentions(t, w.askCatalog(token, try[0], try[1], try[2]).is(http.StatusForbidden).body, "ForbiddenException")
	}
	w.askCatalog(token, http.MethodGet, "/iceberg/v1/namespaces/analytics/tables/gold.customer_pii", "").is(http.StatusBadRequest)
	stale := `{"requirements": [{"type": "assert-ref-snapshot-id", "ref": "main", "snapshot-id": 1}], "updates": []}`
	mentions(t, w.askCatalog(token, http.MethodPost, tableRoute(pii), stale).is(http.StatusConflict).body, "CommitFailedException")

	mentions(t, w.refused("lake", "withdraw", approval, "--as", "ana"), "no approval")
	w.behalf("lake", "withdraw", approval, "--as", "omar")
	p.fails("needs a recorded approval", "drop", pii)
	w.letWrite(writer, "analytics.gold")
	w.behalf("revoke", "person:omar")
	p.fails("needs a recorded approval", "drop", pii)
	w.behalf("reinstate", "person:omar")
	p.do("drop", pii)
	p.fails("NoSuchTableError", "load", pii)
}

func TestTheCatalogTakesOnlyTokensThatActForSomeone(t *testing.T) {
	w := newWorld(t).withLake("warehouse: warehouse").start()
	w.fillLake()
	scopes := []string{"--scope", "revenue:read", "--scope", "lake:query", "--scope", "tickets:write"}
	portal := w.app(append(scopes, "--grant", "authorization_code")...)
	agent := w.app(append(scopes, "--agent", "triage", "--grant", "client_credentials,token_exchange")...)
	ana := w.browser("ana")
	mentions(t, ana.open(portal.push(delegating("")...)).text(), "It can list and read the table "+revenue)
	delegated, bounded := portal.obtain(ana, delegating("")...).Access, portal.obtain(ana, delegating(`,"tools":["behalf__list_tables"],"scopes":["lake:query","revenue:read"]`)...).Access
	onBehalf := agent.exchange(delegated, agent.own()).tokens().Access

	for what, try := range map[string]struct {
		token  string
		status int
	}{
		"an agent for a person":          {onBehalf, 200},
		"the same, for the catalog only": {agent.exchange(onBehalf, "", "resource", w.URL+"/iceberg").tokens().Access, 200},
		"a person's application":         {portal.obtain(ana, "scope", "revenue:read").Access, 200},
		"an agent for itself":            {agent.own(), 403},
		"a delegation to someone else":   {delegated, 403},
		"a delegation with bounds":       {agent.exchange(bounded, agent.own()).tokens().Access, 403},
		"a token for another resource":   {agent.exchange(onBehalf, "", "resource", billing).tokens().Access, 401},
		"a token for a tool":             {agent.exchange(onBehalf, "", "audience", "behalf__list_tables").tokens().Access, 401},
		"no token":                       {"", 401},
	} {
		same(t, "the status for "+what, w.askCatalog(try.token, http.MethodGet, tableRoute(revenue), "").status, try.status)
	}
	w.behalf("revoke", "agent:triage")
	w.askCatalog(onBehalf, http.MethodGet, tableRoute(revenue), "").is(http.StatusUnauthorized)
}

func TestPromise01ASandboxReadsATableWithNoCredential(t *testing.T) {
	w, store := newWorld(t), newMoto(t)
	p, _ := w.withLake(store.settings()).start().fillLake()
	piiFile := decode[string](t, p.do("load", pii))
	large := p.do("load", revenue)
	large = decode[string](t, large) + ".large"
	p.do("put", large, strings.Repeat("0123456789", 1_300_000))
	sessions := store.lastSession()
	k, l := w.begin()

	same(t, "the lake's tools", strings.Count(strings.Join(l.tools(), " "), "_table"), 2)
	p.connect("uri", l.url+"/iceberg").gets(allRegions, "read", revenue, "region")
	p.gets("13000000", "fetch", large)
	p.fails("ForbiddenError", "load", pii)
	p.fails("ACCESS_DENIED", "fetch", piiFile)
	p.fails("only reads", "drop", revenue)

	loaded := l.send(http.MethodGet, tableRoute(revenue), "")
	same(t, "the secret", loaded.table().Config["s3.secret-access-key"], "none")
	lacks(t, "the table", loaded.body, bucketKey, store.url, "session-token")
	l.send(http.MethodGet, tableRoute(revenue)+"/credentials", "").is(http.StatusForbidden)
	l.send(http.MethodPost, tableRoute(revenue)+"/sign", fmt.Sprintf(`{"method":"GET","uri":%q}`, strings.Replace(large, "s3:/", store.url, 1))).is(http.StatusForbidden)
	same(t, "a scan's credentials", len(l.send(http.MethodPost, tableRoute(revenue)+"/plan", "{}").table().Credentials), 0)
	same(t, "the last request to STS", store.lastSession(), sessions)

	read := k.events("CALL_ADMITTED")[0]
	same(t, "the event", []any{read.Tool, read.Sub, read.Act, read.Epoch}, []any{"behalf__catalog", "ana", []string{"triage"}, 1})
	l.finish(`"done"`)
}

// The catalog behind is another behalf, which vends credentials to whoever asks it.
func TestInFrontOfAnotherCatalogNoneOfItsSecretsPass(t *testing.T) {
	behind, store := newWorld(t), newMoto(t)
	_, loader := behind.withLake(store.settings()).start().fillLake()
	w := newSerialWorld(t).withLake(strings.Replace(store.settings(), "/wh", "/front", 1), "audit: {years: 1}",
		fmt.Sprintf(`catalog: {url: "%s/iceberg", token_url: "%[1]s/token", client_id: %s, client_secret: %q}`, behind.URL, loader.ID, loader.Secret)).start()

	signed := w.service("revenue:signed", "gold:list", "audit:read")
	p := newPyIceberg(t).as(signed)
	p.gets(`["analytics", "behalf"]`, "namespaces")
	p.gets(`["`+pii+`", "`+revenue+`"]`, "tables", "analytics.gold")
	p.gets(allRegions, "read", revenue, "region")
	p.fails("ForbiddenError", "load", pii)
	lacks(t, "the table", w.askCatalog(signed.own(), http.MethodGet, tableRoute(revenue), "").is(http.StatusOK).body, "access-key", "session-token", behind.URL)

	writer := w.service("lake:load")
	w.letWrite(writer, "analytics")
	p.as(writer).do("create", "analytics.silver.new", json.RawMessage(`{"n": [1, 2]}`))
	p.fails("TableAlreadyExistsError", "create", "analytics.silver.new", json.RawMessage(`{"n": [3]}`))
	p.as(loader).gets("[1, 2]", "read", "analytics.silver.new", "n")
	p.as(writer).do("drop", "analytics.silver.new")
	p.fails("NoSuchTableError", "load", "analytics.silver.new")
}
