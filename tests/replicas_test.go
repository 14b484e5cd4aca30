package tests

import (
	"fmt"
	"net/http"
	"os"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/behalf/behalf/examples/threathunt"
	"github.com/behalf/behalf/internal/stack"
	"github.com/behalf/behalf/internal/stack/stacktest"
)

func TestTheThreatHuntRunsOnRealEnginesWithTwoReplicas(t *testing.T) {
	w := newWorld(t)
	sample, err := threathunt.WriteSample(w.path("logs"), 1)
	check(t, err)
	for _, name := range []string{"behalf.yaml", "triage.yaml", "remediation.yaml"} {
		example, err := os.ReadFile("../examples/threathunt/" + name)
		check(t, err)
		// The agents' program, below, only starts behalf's own.
		w.write(name, strings.NewReplacer("${BEHALF_HOME}", w.dir, "run: {", fmt.Sprintf("run: {read: [%q], ", behalfBinary)).Replace(string(example)))
	}
	w.write("bin/threathunt", fmt.Sprintf("#!/bin/sh\nexec %q __threathunt \"$@\"\n", behalfBinary))
	check(t, os.Chmod(w.path("bin/threathunt"), 0o700))
	outside := newEngines(t, sharedStack(t))
	// behalf has to create this database.
	outside.clickHouse += "_new"
	w.on(outside).set("token_ttl: 5s")
	first, second := w.start(), w.replica("all").start()

	k := first.run("--input", `{"pace_ms": 100}`)
	eventually(t, "the first victim is found", func() bool { return len(second.approvals()) == 1 })
	second.behalf("approvals", "approve", second.approvals()[0].ID, "--as", "omar")
	// The second has to see the hunt through alone.
	first.stop()
	k.w = second
	eventually(t, "the second victim is found", func() bool { return len(second.approvals()) == 1 })
	second.behalf("approvals", "approve", second.approvals()[0].ID, "--as", "omar")

	result := decode[struct{ Quarantined []string }](t, string(k.reaches("completed").Result))
	same(t, "the quarantined hosts", result.Quarantined, sample.Victims)
	same(t, "the firewall's rules", strings.Count(w.read("firewall.rules"), "deny "), len(sample.Victims))
	same(t, "the children in the trail", len(k.events("CHILD_STARTED")), 2)
	same(t, "the approved calls in ClickHouse",
		w.engines.query(t, "SELECT count() FROM DB.audit FINAL WHERE type = 'CALL_ADMITTED' AND approver = 'omar' AND agent = 'remediation'"), "2")
}

// split starts one replica for each role. The world itself is identity.
func (w *world) split() (gateway, worker *world) {
	w.onRealEngines().set(fmt.Sprintf("encryption_keys: [%q]", encryptionKey)).role = "identity"
	w.start().replica("sink").start()
	return w.replica("gateway").start(), w.replica("worker").start()
}

func (w *world) get(path string) reply {
	return request(w.t.Context(), w.t, http.MethodGet, w.URL+path, nil, "")
}

func TestEachRoleDoesItsOwnPart(t *testing.T) {
	w := newWorld(t)
	gateway, worker := w.split()
	k, asked := w.awaitApproval()
	gateway.decide(asked, "approve", "omar").is(http.StatusNotFound)
	w.approve(asked)
	l := w.launch()
	l.resumesAt("act", "1")
	l.call("quarantine", victim).gives("quarantine 1")
	l.call("search", `{}`).gives("search 1")

	w.behalf("revoke", k.Delegation)

	l.isKilled()
	same(t, "the events", typesOf(k.events("APPROVAL_REQUESTED", "APPROVAL_DECIDED", "CALL_ADMITTED", "LAUNCHED", "REVOKED")),
		[]string{"LAUNCHED", "APPROVAL_REQUESTED", "APPROVAL_DECIDED", "CALL_ADMITTED", "LAUNCHED", "CALL_ADMITTED", "REVOKED"})
	mentions(t, gateway.get("/metrics").body, `behalf_calls_total{answer="result",tool="net__search"} 1`, `behalf_part_up{part="kafka"} 1`)
	mentions(t, worker.get("/metrics").body, `behalf_launches_total{agent="triage",reason="approval_pending"} 1`, "behalf_live_tasks 0")
	for _, replica := range []*world{w, gateway, worker} {
		replica.get("/healthz").is(http.StatusOK)
		replica.get("/readyz").is(http.StatusOK)
	}
}

// keepCalling makes reads until stop is called, which returns the first that failed, if any did.
func (w *world) keepCalling(l *launch) (stop func() string) {
	var stopped atomic.Bool
	failure := inBackground(func() string {
		for !stopped.Load() {
			if answer := l.call("search", `{"millis":5}`); answer.status != http.StatusOK {
				return fmt.Sprint(answer.status, answer.body)
			}
		}
		return ""
	})
	progress := func() {
		w.t.Helper()
		before := len(w.tool.record())
		eventually(w.t, "more calls go through", func() bool { return len(w.tool.record()) > before+10 || len(failure) > 0 })
	}
	progress()
	return func() string {
		progress()
		stopped.Store(true)
		return receive(w.t, "the caller to stop", failure)
	}
}

func TestAGatewayDrainsWithNoFailedCall(t *testing.T) {
	w := newWorld(t)
	gateway, _ := w.split()
	_, l := w.begin()
	stop := w.keepCalling(l)

	w.replica("gateway").start()
	gateway.stop()

	same(t, "the failure", stop(), "")
}

func TestAWorkerDrainsAndAnotherCarriesOn(t *testing.T) {
	w := newWorld(t)
	_, worker := w.split()
	_, l := w.begin()
	w.replica("worker").start()

	worker.server.signal(syscall.SIGTERM)
	l.outlivesToken()
	mentions(t, worker.get("/readyz").is(http.StatusServiceUnavailable).body, "stopping")
	l.suspendAndExit("drained", "1")

	same(t, "the exit status", worker.server.wait(), 0)
	w.launch().resumesAt("drained", "1")
}

func TestSigningKeysAreSharedSealedAndRotateWithNoFailedCall(t *testing.T) {
	w := newWorld(t)
	gateway, _ := w.split()
	other := w.replica("identity").start()
	keys := func(of *world) string { return of.get("/.well-known/jwks.json").is(http.StatusOK).body }
	_, l := w.begin()
	same(t, "the other replica's keys", keys(other), keys(w))
	same(t, "the keys, and those for access tokens and ID tokens", []int{strings.Count(keys(w), `"kid"`), strings.Count(keys(w), `"ES256"`), strings.Count(keys(w), `"RS256"`)}, []int{2, 1, 1})
	stop := w.keepCalling(l)

	fresh := decode[struct{ ID string }](t, gateway.behalf("keys", "rotate", "--json")).ID
	_, later := w.begin()
	later.call("ticket", `{}`).gives("ticket 1")

	same(t, "the failure", stop(), "")
	mentions(t, keys(other), fresh)
	mentions(t, w.engines.ledgerAsText(t), fresh)
	same(t, "a private key in the ledger", credential.FindString(w.engines.ledgerAsText(t)), "")

	later.finish("1")
	w.behalf("keys", "rotate", "--distrust")
	l.outlivesToken()
	l.exit(exit{})
	w.launch().call("ticket", `{}`).gives("ticket 2")
	same(t, "whether the old key is still published", strings.Contains(keys(other), fresh), false)
}

func TestReplicasTogetherKeepToTheLimitOfCalls(t *testing.T) {
	w := newWorld(t).edit("triage.yaml", "calls: 100000", "calls: 3")
	gateway, _ := w.split()
	_, l := w.begin()
	l.call("search", `{}`).gives("search 1")
	l.call("search", `{}`).gives("search 2")

	gateway.crash()

	l.insist(func() reply { return l.call("search", `{}`) }).gives("search 3")
	l.call("search", `{}`).failsWith("limit of 3 calls")
}

func TestServersWithAnEmbeddedEngineDoNotShareWork(t *testing.T) {
	w := newWorld(t).onlyEmbedded()
	mentions(t, w.refused("serve", "--free-ports", "--role", "worker"), "set clickhouse, database, kafka, temporal")
	mentions(t, w.exec("", behalfBinary, "serve", "--role", "wroker").stderr, `"worker"`)

	w.set(newEngines(t, sharedStack(t)).settings()["database"]).start()

	mentions(t, w.replica("all").refused("serve", "--free-ports"), "another server uses this database", "clickhouse, kafka, temporal")
	w.crash()
}

func TestReadinessFollowsTheEngines(t *testing.T) {
	w := newWorld(t)
	kafka := w.useFaultyKafka()
	w.start().get("/readyz").is(http.StatusOK)

	kafka.Close()

	eventually(t, "the server is not ready", func() bool { return w.get("/readyz").status == http.StatusServiceUnavailable })
	mentions(t, w.get("/readyz").body, `"ledger":true`)
	w.get("/healthz").is(http.StatusOK)
}

func TestBehalfStartsBeforeItsEnginesAndSaysWhichIsDown(t *testing.T) {
	w, own := newWorld(t).onRealEngines(), stacktest.ForTest(t)
	w.set(fmt.Sprintf("database: %q", own.PostgresURL("postgres"))).set(fmt.Sprintf("clickhouse: %q", own.ClickHouseURL("default")))
	port := freePort(t)
	w.URL = "http://127.0.0.1:" + port
	w.server = w.spawn("serve", "--port", port, "--config", w.path("behalf.yaml"))

	eventually(t, "the server is alive", func() bool { return w.get("/healthz").status == http.StatusOK })
	w.get("/readyz").is(http.StatusServiceUnavailable)
	check(t, own.Postgres.Start(t.Context()))
	eventually(t, "it takes commands", func() bool { return w.exec("", behalfBinary, "task", "list").status == 0 })
	k := w.run()
	watching := inBackground(func() output { return w.exec("", behalfBinary, "task", "watch", k.ID) })
	w.launch().finish("1")
	mentions(t, w.get("/readyz").is(http.StatusServiceUnavailable).body, `"store":false`)
	mentions(t, w.refused("trail", "list"), "store does not answer")

	check(t, own.ClickHouse.Start(t.Context()))
	watched := receive(t, "the watch", watching)
	mentions(t, watched.succeeded(t), "started", "completed")
	same(t, "its complaints", watched.stderr, "")
}

func freePort(t testing.TB) string {
	t.Helper()
	port, err := stack.FreePort()
	check(t, err)
	return fmt.Sprint(port)
}
