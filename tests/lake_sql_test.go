package tests

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"strings"
	"testing"
)

const limitsOnAna = `package behalf.lake

limited if {
	input.table.name == "analytics.gold.monthly_revenue"
	input.person.name == "ana"
}

row_filter contains {"column": "region", "in": ["AMER", "EMEA", "it's \\"]} if limited

column_mask contains {"column": column, "with": with_what} if {
	limited
	some column, with_what in {"account": "redact", "CARD": "last4", "margin": "null", "owner": "hide"}
}
`

// keptFromAna are the filtered row, the masked values, the other tables and the ways to the files.
var keptFromAna = []string{"987654321", "apac", "9999", "Initech", "Umbra", "4111-0", "5500-0", "424242", "434343", "ownerA", "ownerE", "secret-ada", "secret-4111", bucketKey, bucketSecret}

type queryResult struct {
	Columns   []struct{ Name, Type string }
	Rows      json.RawMessage
	Truncated bool
}

func sqlArguments(sql string) string {
	arguments, _ := json.Marshal(map[string]string{"sql": strings.ReplaceAll(sql, "$T", revenue)})
	return string(arguments)
}

func (l *launch) callLake(tool, arguments string) reply {
	return l.send(http.MethodPost, "/mcp", strings.Replace(callBody(tool, arguments), "net__", "behalf__", 1))
}

func (l *launch) runSQL(sql string) reply { return l.callLake("run_sql", sqlArguments(sql)) }

func (r reply) rows() queryResult {
	r.t.Helper()
	text, isError := r.result()
	same(r.t, "whether "+text+" is an error", isError, false)
	return decode[queryResult](r.t, text)
}

func TestNoQueryRevealsAFilteredRowOrAMaskedValue(t *testing.T) {
	w, store := newWorld(t), newMoto(t)
	w.withLake(store.settings(), sqlEngine(t, "rows: 50, timeout: 20s", 3)).withPolicy(limitsOnAna).start().fillLake()
	k, l := w.begin()
	_, bos := w.begin("--as", "bo")
	piiFolder := strings.Replace(w.askCatalog(w.service("lake:load").own(), http.MethodGet, tableRoute(pii), "").table().Metadata.Location, "s3:/", store.url, 1)

	same(t, "bo's rows", string(bos.runSQL("SELECT sum(revenue), max(owner), 'secret-ada' FROM $T").rows().Rows), `[[987656411,"ownerE","secret-ada"]]`)
	same(t, "ana's rows", string(l.runSQL("SELECT * FROM $T ORDER BY region;").rows().Rows), `[["AMER",1210,"***","***1234",null],["EMEA",880,"***","***5678",null]]`)
	for sql, want := range map[string]string{
		"SELECT count(), sum(revenue) FROM $T":                                                     `[[2,2090]]`,
		"SELECT count() FROM `$T` a JOIN \"analytics\".\"gold\".monthly_revenue b USING (account)": `[[4]]`,
		"SELECT count() FROM $T WHERE region = 'APAC' OR revenue > 2000 OR account LIKE 'I%'":      `[[0]]`,
		"SELECT count() FROM $T WHERE 424242 IN (SELECT toInt64OrZero(margin) FROM $T)":            `[[0]]`,
		"WITH t AS (SELECT $T.region FROM $T) SELECT count() FROM t":                               `[[2]]`,
		"SELECT count() FROM view(SELECT * FROM $T)":                                               `[[2]]`,
		// An error would tell of a row without showing it.
		"SELECT count() FROM $T WHERE NOT throwIf(revenue > 2000)":                             `[[2]]`,
		"SELECT count() FROM $T WHERE toInt8(if(region = 'APAC', toString(revenue), '1')) > 0": `[[2]]`,
		"SELECT count() FROM $T WHERE NOT throwIf(account LIKE 'Init%' OR card LIKE '4%')":     `[[2]]`,
		"SELECT count() FROM (SELECT number FROM numbers(1000)) -- " + pii:                     `[[1000]]`,
	} {
		same(t, "the rows of "+sql, string(l.runSQL(sql).rows().Rows), want)
	}

	for _, sql := range []string{
		"SELECT * FROM " + pii, "SELECT * FROM $T, " + transactions, "SELECT (SELECT max(email) FROM " + pii + ") FROM $T", "SELECT owner FROM $T",
		"SELECT _path, _file FROM $T", "SELECT * FROM $T PREWHERE revenue > 2000",
		"SELECT * FROM icebergS3('" + piiFolder + "/', 'a', 'b')", "SELECT * FROM s3('" + piiFolder + "/data/*.parquet', NOSIGN)", "SELECT * FROM url('" + store.url + "/lake', LineAsString)",
		"SELECT * FROM file('" + w.path("behalf.yaml") + "', LineAsString)", "SELECT * FROM icebergLocal('/')",
		"SELECT * FROM remote('127.0.0.1', system.one)", "SELECT * FROM merge(REGEXP('private'), '.*')", "SELECT * FROM executable('cat', LineAsString, 'a String')",
		"SELECT * FROM system.query_log", "SELECT * FROM system.processes", "SELECT * FROM system.errors", "SELECT * FROM system.iceberg_history", "SELECT * FROM system.text_log",
		"SHOW PROCESSLIST", "USE behalf_reader_3__private",
		"SELECT * FROM $T SETTINGS readonly = 0", "SELECT * FROM $T SETTINGS additional_table_filters = {'source': 'throwIf(1)'}", "SELECT 1 SETTINGS max_execution_time = 0", "SET readonly = 0",
		"CREATE VIEW mine AS SELECT * FROM $T", "CREATE TEMPORARY TABLE kept AS SELECT * FROM $T", "DROP VIEW $T", "INSERT INTO $T (region) VALUES ('x')", "ALTER TABLE $T DELETE WHERE 1",
		"SELECT 1; SELECT 2", "SELECT * FROM $T FORMAT CSV", "SELECT * FROM $T INTO OUTFILE '" + w.path("out") + "'", "SYSTEM FLUSH LOGS",
		"SELECT throwIf(number = 70000) FROM numbers(100000) WHERE number % 10000 = 0 OR throwIf(number = 70000)",
	} {
		text, isError := l.runSQL(sql).result()
		if lacks(t, "the answer to "+sql, text, keptFromAna...); !isError {
			t.Errorf("%s was run: %.300s", sql, text)
		}
	}
	_, err := os.Stat(w.path("out"))
	same(t, "whether a file was written", os.IsNotExist(err), true)

	// Whether these run or not, they show nothing.
	for _, sql := range []string{
		"SHOW CREATE TABLE $T", "DESCRIBE $T", "SHOW DATABASES", "SHOW TABLES FROM behalf_reader_3__private", "SELECT * FROM system.tables, $T", "SELECT * FROM system.columns, $T", "SELECT * FROM information_schema.views, $T",
		"SELECT * FROM merge('.*'), $T", "SELECT * FROM loop($T) LIMIT 9", "SELECT * FROM (SELECT * FROM $T SETTINGS query_plan_enable_optimizations = 0, enable_analyzer = 0)",
		"SELECT * FROM $T FINAL SAMPLE 1", "SELECT toInt8(account), toDate(card) FROM $T", "EXPLAIN actions = 1, indexes = 1, header = 1 SELECT * FROM $T WHERE revenue > 0",
		"EXPLAIN SYNTAX SELECT * FROM $T", "EXPLAIN SYNTAX run_query_tree_passes = 1 SELECT * FROM $T", "EXPLAIN QUERY TREE dump_ast = 1 SELECT * FROM $T", "EXPLAIN PIPELINE SELECT * FROM $T", "EXPLAIN ESTIMATE SELECT * FROM $T",
		"SELECT * FROM viewExplain('EXPLAIN SYNTAX', '', (SELECT * FROM $T))",
	} {
		lacks(t, "the answer to "+sql, l.runSQL(sql).is(http.StatusOK).body, append(keptFromAna, "[secret]", "ASIA")...)
	}

	l.runSQL("SELECT * FROM " + pii).failsWith("denied: no scope of the caller's gives VIEW_SQL on " + pii)
	l.send(http.MethodGet, tableRoute(revenue), "").is(http.StatusForbidden)
	anas := w.app("--grant", "authorization_code", "--scope", "revenue:read").obtain(w.browser("ana"), "scope", "revenue:read").Access
	for route, body := range map[string]string{"GET ": "", "GET /credentials": "", "POST /plan": "{}", "POST /sign": `{"method":"GET"}`} {
		method, path, _ := strings.Cut(route, " ")
		mentions(t, w.askCatalog(anas, method, tableRoute(revenue)+path, body).is(http.StatusForbidden).body, "files stay closed")
	}

	l.callLake("list_tables", `{}`).gives(`{"tables":[{"name":"` + revenue + `","queryable":true}]}`)
	described, _ := l.callLake("describe_table", `{"table":"`+revenue+`"}`).result()
	mentions(t, described, `{"name":"card","type":"string","mask":"last4"}`, `"rows_filtered":true`)
	lacks(t, "the description", described, "owner")
	l.callLake("describe_table", `{"table":"`+pii+`"}`).failsWith("denied")

	many := l.runSQL("SELECT number FROM numbers(1e15)").rows()
	same(t, "an endless result", []any{len(decode[[]any](t, string(many.Rows))), many.Truncated}, []any{50, true})
	same(t, "a wide one is cut", l.runSQL("SELECT repeat('x', 900000) FROM numbers(40)").rows().Truncated, true)
	same(t, "exact numbers", string(l.runSQL("SELECT 18446744073709551615, toDecimal128('1234567890123456789.01', 2)").rows().Rows), `[[18446744073709551615,1234567890123456789.01]]`)

	first := k.events("CALL_FINISHED")[0]
	same(t, "the event", []any{first.SQL, *first.Rows, first.Sub, first.Act, first.TokenID != "", first.Started.IsZero()}, []any{"SELECT * FROM " + revenue + " ORDER BY region;", 2, "ana", []string{"triage"}, true, false})

	w.changePolicy(strings.Replace(limitsOnAna, `"CARD"`, `"renamed"`, 1))
	l.runSQL("SELECT card FROM $T").failsWith("closed until")
}

func TestQueriesThatShareReadersEachSeeTheirOwnAndAreHeldToTheirTime(t *testing.T) {
	w := newWorld(t).onRealEngines().set(`encryption_keys: ["` + encryptionKey + `"]`)
	w.withLake("warehouse: warehouse", sqlEngine(t, "timeout: 5s", 4, 5)).withPolicy(limitsOnAna).start().fillLake()
	w.replica("gateway").start()
	_, anas := w.begin()
	_, bos := w.begin("--as", "bo")

	var answers []<-chan reply
	for i := range 16 {
		l := []*launch{anas, bos}[i%2]
		answers = append(answers, inBackground(func() reply { return l.runSQL(fmt.Sprintf("SELECT count() FROM $T WHERE %d >= 0", i)) }))
	}
	answered := 0
	for i, pending := range answers {
		r := receive(t, "an answer", pending)
		if text, _ := r.result(); !strings.Contains(text, "is busy") {
			same(t, "the count", string(r.rows().Rows), []string{"[[2]]", "[[3]]"}[i%2])
			answered++
		}
	}
	same(t, "several were answered", answered >= 2, true)
	anas.runSQL("SELECT sum(sleepEachRow(0.5)) FROM numbers(100) WHERE number IN (SELECT number FROM numbers(1e15) WHERE sipHash64(number) = 1)").failsWith("TIMEOUT_EXCEEDED")
}

func TestATokenForRunSQLWorksForNoOtherTool(t *testing.T) {
	w := newWorld(t).withLake("warehouse: warehouse", sqlEngine(t, "", 6)).withIDE().withPolicy(limitsOnAna).start()
	w.fillLake()
	scopes := []string{"--scope", "revenue:read", "--scope", "lake:query", "--scope", "flows:read"}
	agent := w.app(append(scopes, "--agent", "triage", "--grant", "authorization_code,token_exchange")...)
	session := agent.obtain(w.browser("ana"), delegating("")...).Access
	capability := agent.exchange(session, "", "audience", "behalf__run_sql", "requested_expiry", "300").tokens().Access
	call := func(token, path, tool, arguments string) reply {
		return request(t.Context(), t, http.MethodPost, w.URL+path, http.Header{"Authorization": {"Bearer " + token}, "Content-Type": {"application/json"}},
			`{"jsonrpc":"2.0","id":1,"method":"tools/call","params":{"name":"`+tool+`","arguments":`+arguments+`}}`)
	}
	const door = "/tools/behalf__run_sql"
	count := sqlArguments("SELECT count(), 18446744073709551615 FROM $T")

	answer := call(capability, door, "behalf__run_sql", count)
	mentions(t, answer.body, `"rows":[[2,18446744073709551615]]`)
	for _, other := range []string{"behalf__list_tables", "behalf__describe_table", "net__search"} {
		mentions(t, call(capability, door, other, `{}`).body, "unknown tool")
		for _, path := range []string{"/mcp", "/agents/ide/mcp"} {
			call(capability, path, other, `{}`).is(http.StatusUnauthorized)
		}
	}
	call(capability, "/tools/behalf__list_tables", "behalf__list_tables", `{}`).is(http.StatusUnauthorized)
	call(capability, "/tools/behalf__describe_table", "behalf__describe_table", `{}`).is(http.StatusUnauthorized)
	w.askCatalog(capability, http.MethodGet, "/iceberg/v1/namespaces", "").is(http.StatusUnauthorized)
	agent.exchange(capability, "", "audience", "net__search").isOAuthError("invalid_request", "cannot be exchanged")
	call(session, door, "behalf__run_sql", count).is(http.StatusUnauthorized)

	one := agent.exchange(session, "", "authorization_details", `[{"type":"tool_call","tool":"behalf__run_sql","arguments":`+count+`}]`).tokens().Access
	call(one, door, "behalf__run_sql", count).rows()
	call(one, door, "behalf__run_sql", sqlArguments("SELECT 1")).failsWith("other arguments")

	finished := w.outsideEvents("CALL_FINISHED")
	last := finished[len(finished)-1]
	same(t, "the event", []any{last.Sub, last.Act, last.CapabilityID, last.TokenID != "", *last.Rows}, []any{"ana", []string{"triage"}, claimsOf(t, one).Jti, true, 1})
	w.behalf("revoke", last.TokenID)
	call(capability, door, "behalf__run_sql", count).is(http.StatusUnauthorized)
}

func TestAPolicyCanHaveAQueryWaitForApproval(t *testing.T) {
	w := newWorld(t).withLake("warehouse: warehouse", sqlEngine(t, "", 7)).withPolicy(requiring(`{"group": "oncall"}`, `input.call.tool == "behalf__run_sql"`)).start()
	w.fillLake()
	k, l := w.begin()
	l.runSQL("SELECT count() FROM $T").endsLaunch("approval_pending")
	l.exit(exit{})
	w.decide(w.phone.next().approval, "approve", "omar").is(http.StatusNoContent)
	same(t, "the rows", string(w.launch().runSQL("SELECT count() FROM $T").rows().Rows), "[[3]]")
	same(t, "the rows in the trail", *k.events("CALL_FINISHED")[0].Rows, 1)
}

func TestAnEngineThatLetsAnyoneReadFilesGetsNoQuery(t *testing.T) {
	w := newWorld(t).withLake("warehouse: warehouse", strings.Replace(sqlEngine(t, "", 8), "files: open, ", "", 1)).start()
	_, l := w.begin()
	l.runSQL("SELECT file('" + w.path("behalf.yaml") + "')").failsWith("cannot answer")
	mentions(t, w.read("server.log"), "lets behalf_reader_8 read files")
}

func TestATableThatNamesAnotherTablesFilesIsNotQueried(t *testing.T) {
	w := newWorld(t).withLake("warehouse: warehouse", sqlEngine(t, "", 9)).start()
	p, _ := w.fillLake()
	p.do("drop", revenue)
	p.do("create", revenue, json.RawMessage(`{"email": ["own@example.com"]}`))
	_, l := w.begin()
	same(t, "the rows", string(l.runSQL("SELECT * FROM $T").rows().Rows), `[["own@example.com"]]`)

	p.do("adopt", revenue, pii)
	l.runSQL("SELECT * FROM $T").failsWith("outside its folder")
}

func TestThePricingExampleTellsItsStory(t *testing.T) {
	w := newWorld(t)
	address, password := sharedStack(t).LakeEngine()
	w.env = append(w.env, "CLICKHOUSE_URL="+address, "READER_PASSWORD="+password, "PYTHONDONTWRITEBYTECODE=1")
	check(t, os.CopyFS(w.path("pricing"), os.DirFS("../examples/pricing")))

	told := w.exec("", lakePython(t), "pricing/story.py", behalfBinary).succeeded(t)

	mentions(t, told, "I am in for 2 hours", "alone, for 5 minutes", "EMEA          880000        ***", "gives VIEW_SQL on "+pii, "gives VIEW_SQL on "+transactions,
		"agent | 401: ", "AMER          2515000", "dana lets pricing-agent-01 use", "for 2 hours", "person      dana", "Verified ")
	lacks(t, "the story", told, "APAC", "Initech", "ada@")
}
