package tests

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"testing"
)

func TestATeamMovesToItsOwnEnginesOnePartAtATime(t *testing.T) {
	for _, order := range [][]string{{"database", "kafka", "clickhouse", "temporal"}, {"temporal", "clickhouse", "kafka", "database"}} {
		t.Run(order[0]+" first", func(t *testing.T) {
			w := newWorld(t).onlyEmbedded().start()
			outside := newEngines(t, sharedStack(t))
			w.behalf("revoke", "person:pia")
			waiting, asked := w.awaitApproval()
			busy, l := w.begin()

			for n, engine := range order {
				l.save("step", fmt.Sprint(n)).is(http.StatusNoContent)
				l.call("ticket", `{}`).gives(fmt.Sprint("ticket ", n+1))

				// Not even a clean stop is needed.
				w.set(outside.settings()[engine]).crash()

				l = w.launch()
				l.resumesAt("step", fmt.Sprint(n))
				l.call("ticket", `{}`).gives(fmt.Sprint("ticket ", n+1))
			}

			l.finish(`"moved"`)
			w.decide(asked, "approve", "pia").is(http.StatusForbidden)
			w.approve(asked)
			w.launch().call("quarantine", victim).gives("quarantine 1")
			mentions(t, w.refused("run", "triage", "--as", "ana", "--id", waiting.ID), "used before")
			same(t, "the effects in the trail", len(busy.events("CALL_ADMITTED")), len(order))
			for i, e := range busy.events() {
				same(t, "seq", e.Seq, i+1)
			}

			w.stop()
			for engine, line := range outside.settings() {
				mentions(t, w.edit("behalf.yaml", line, "").refused("serve", "--free-ports"), "was moved", "set "+engine+" again")
				w.set(line)
			}
		})
	}
}

// This follows the steps in docs/operations.md.
func TestABackupIsRestoredOntoEmptyEngines(t *testing.T) {
	w := newWorld(t).onRealEngines().set(fmt.Sprintf("encryption_keys: [%q]", encryptionKey)).start()
	lost := w.engines
	revoked := w.delegate()
	w.behalf("revoke", revoked)
	k, l := w.begin()
	l.save("act", "1").is(http.StatusNoContent)
	l.call("ticket", `{}`).gives("ticket 1")
	l.call("quarantine", victim).endsLaunch("approval_pending")
	l.suspendAndExit("act", "1")
	k.reaches("awaiting_approval")
	keys := w.get("/.well-known/jwks.json").body

	w.exec("", lost.PostgresProgram("pg_dump"), "--format=custom", "--file=ledger.dump", lost.database).succeeded(t)
	trail := w.behalf("trail", "list", "--json")
	name := filepath.Base(lost.clickHouse)
	lost.query(t, fmt.Sprintf("BACKUP DATABASE %s TO File('%[1]s')", name))
	w.server.end(os.Kill)
	lost.query(t, fmt.Sprintf("DROP DATABASE %s SYNC", name))

	empty := newEngines(t, lost.Stack)
	empty.clickHouse = lost.clickHouse
	w.exec("", lost.PostgresProgram("pg_restore"), "--dbname="+empty.database, "ledger.dump").succeeded(t)
	lost.query(t, fmt.Sprintf("RESTORE DATABASE %s FROM File('%[1]s')", name))
	w = w.on(empty).replica("all").start()
	k.w = w
	same(t, "the restored trail", w.behalf("trail", "list", "--json"), trail)
	same(t, "the recovered tasks", decode[[]string](t, w.behalf("task", "recover", "--json")), []string{k.ID})
	same(t, "the tasks recovered again", decode[[]string](t, w.behalf("task", "recover", "--json")), nil)

	w.approve(w.approvals()[0])
	l = w.launch()
	l.resumesAt("act", "1")
	l.call("ticket", `{}`).gives("ticket 1")
	l.call("quarantine", victim).gives("quarantine 1")
	l.finish(`"restored"`)
	check(t, k.closed(nil))
	w.tool.ran("ticket {}", "quarantine "+victim)
	same(t, "the signing keys", w.get("/.well-known/jwks.json").body, keys)
	mentions(t, w.startWorkflow("late", revoked).closed(nil).Error(), "is revoked")
	same(t, "the calls in the audit table", w.engines.query(t, "SELECT count() FROM DB.audit FINAL WHERE type = 'CALL_ADMITTED'"), fmt.Sprint(len(k.events("CALL_ADMITTED"))))
}
