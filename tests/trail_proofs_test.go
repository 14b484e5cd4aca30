package tests

import (
	"database/sql"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
)

// An export is a folder in a world, whose key is in the file "key".
type export struct {
	w   *world
	dir string
}

func (w *world) export(dir string, flags ...string) export {
	w.t.Helper()
	w.behalf(append([]string{"trail", "export", dir}, flags...)...)
	w.write("key", w.behalf("trail", "key"))
	return export{w, dir}
}

func (e export) events() []string {
	return strings.Split(strings.TrimSuffix(e.w.read(e.dir+"/events.jsonl"), "\n"), "\n")
}

// verifying has no home folder to look in.
func (e export) verifying(flags ...string) []string {
	return append([]string{"trail", "verify", e.dir, "--key", "key", "--home", e.w.path("nowhere")}, flags...)
}

func (w *world) finishedTask(flags ...string) task {
	w.t.Helper()
	k, l := w.begin(flags...)
	l.call("search", `{"q":"of `+k.ID+`"}`).is(http.StatusOK)
	l.finish(`"done"`)
	k.reaches("completed")
	return k
}

func (w *world) inStore(statement string) {
	w.t.Helper()
	db, err := sql.Open("sqlite", w.path("home/trail.db")+"?_pragma=busy_timeout(10000)")
	check(w.t, err)
	defer db.Close()
	_, err = db.ExecContext(w.t.Context(), statement)
	check(w.t, err)
}

func TestAnExportIsVerifiedOfflineAndOneTasksHasNobodyElses(t *testing.T) {
	w := newWorld(t).withIdentity().start()
	anas := w.finishedTask()
	w.write("monday", w.behalf("trail", "checkpoint"))
	bos := w.finishedTask("--as", "bo")

	all := w.export("all")
	same(t, "the events", slices.Sorted(slices.Values(all.events())), slices.Sorted(slices.Values(strings.Split(strings.TrimSpace(w.behalf("trail", "list", "--json")), "\n"))))
	mentions(t, w.behalf(all.verifying("--since", "monday")...), fmt.Sprintf("Verified %d events", len(all.events())), "extends 1 earlier checkpoint")
	mentions(t, w.refused("trail", "export", "all"), "not empty")
	mentions(t, w.refused("trail", "export", "none", "--task", "nobody's"), "no task")
	_, err := os.Stat(w.path("none"))
	same(t, "whether a failed export is gone", os.IsNotExist(err), true)

	one := w.export("one", "--task", anas.ID, "--since", "monday", "--as", "ana")
	same(t, "the task's events", len(one.events()), len(anas.events()))
	for _, file := range []string{"events.jsonl", "proofs.jsonl", "contents", "checkpoint"} {
		lacks(t, file, w.read("one/"+file), bos.ID, `"bo"`)
	}
	mentions(t, w.behalf(one.verifying("--since", "monday")...), "of the task "+anas.ID)
	mentions(t, w.refused(one.verifying("--since", "all")...), "export the task again")
	mentions(t, w.refused(all.verifying("--since", "one")...), "newer than the export")

	w.edit("all/events.jsonl", "of "+bos.ID, "of nothing")
	failed := w.exec("", behalfBinary, all.verifying("--json")...)
	mentions(t, failed.stderr, "not verified: line ", "of the task \""+bos.ID+"\"", "was edited")
	mentions(t, failed.stdout, `"verified":false`, `"change":"edited"`)
	same(t, "the exit status", failed.status, 1)

	other := newSerialWorld(t).start()
	w.write("key", other.behalf("trail", "key", "--json"))
	mentions(t, w.refused(one.verifying()...), "signed by another key")
}

func TestTheTrailOfACrashedServerIsExportedWithoutIt(t *testing.T) {
	w := newWorld(t).onlyEmbedded().start()
	_, l := w.begin()
	l.call("search", `{"q":"the last word"}`).is(http.StatusOK)
	key := w.behalf("trail", "key")
	w.server.end(syscall.SIGKILL)

	stopped := w.export("stopped")
	mentions(t, strings.Join(stopped.events(), "\n"), "the last word")
	same(t, "the key", w.read("key"), key)
	w.behalf(stopped.verifying()...)
	w.behalf("trail", "verify", "--live", "--key", "key")
	w.behalf(w.start().export("restarted").verifying("--since", "stopped")...)
}

func TestPublishedCheckpointsCatchALogThatItsServerRewrote(t *testing.T) {
	var posted sync.Map
	witness := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		note, _ := io.ReadAll(r.Body)
		posted.Store(r.Header.Get("Authorization")+" "+string(note), true)
	}))
	defer witness.Close()
	w := newWorld(t).onlyEmbedded().write("published/README", "").
		set(`trail: {publish: [{folder: published, every: 1s}, {url: "` + witness.URL + `", headers: {Authorization: the-witness}, every: 1s}]}`).start()
	w.finishedTask()
	check(t, os.CopyFS(w.path("backup"), os.DirFS(w.stop().home)))

	w.start().finishedTask("--id", "awkward")
	latest := w.behalf("trail", "checkpoint")
	eventually(t, "the checkpoint is published", func() bool {
		_, sent := posted.Load("the-witness " + latest)
		kept, _ := os.ReadFile(w.path(fmt.Sprintf("published/checkpoint-%012s", strings.Split(latest, "\n")[1])))
		return sent && string(kept) == latest
	})
	w.behalf(w.export("honest").verifying("--since", "published")...)

	check(t, os.RemoveAll(w.stop().home))
	check(t, os.Rename(w.path("backup"), w.home))
	w.start().finishedTask()
	w.finishedTask()
	rewritten := w.export("rewritten")
	w.behalf(rewritten.verifying()...)
	mentions(t, w.refused(rewritten.verifying("--since", "published")...), "the log was rewritten")
}

func TestVerifyFindsWhatWasChangedInTheLiveStore(t *testing.T) {
	w := newWorld(t).onlyEmbedded().start()
	k := w.finishedTask()
	live := []string{"trail", "verify", "--live", "--key", "key"}
	w.inStore(`UPDATE sqlite_sequence SET seq = seq + 5`)
	w.export("sealed")
	w.behalf(live...)

	w.inStore(`INSERT INTO events SELECT (SELECT max(position) FROM events WHERE task <> '') + 1, 'evt_forged', task, 99, time, type, body, sub FROM events WHERE type = 'CALL_ADMITTED'`)
	mentions(t, w.refused(live...), "seq 99", "evt_forged", "was added")
	w.inStore(`UPDATE events SET body = CAST(replace(body, 'done', 'gone') AS BLOB) WHERE type = 'TASK_ENDED'`)
	mentions(t, w.refused(live...), k.ID, "was edited")
	admitted := k.events("CALL_ADMITTED")[0]
	w.inStore(`DELETE FROM events WHERE type = 'CALL_ADMITTED'`)
	mentions(t, w.refused(live...), fmt.Sprintf("seq %d of the task %q was removed", admitted.Seq, k.ID))
	mentions(t, w.refused(w.export("one", "--task", k.ID).verifying()...), fmt.Sprintf("seq %d of the task %q was removed", admitted.Seq, k.ID))
}

func TestOneLogOutlivesAMoveAndReplicasThatAreKilled(t *testing.T) {
	w := newWorld(t).onlyEmbedded().start()
	w.finishedTask()
	w.export("embedded")
	// These events reach ClickHouse unsealed.
	_, l := w.begin()
	l.finish(`"done"`)
	w.server.end(syscall.SIGKILL)

	w.onRealEngines().start()
	sinks := []*world{w.replica("sink").start(), w.replica("sink").start()}
	for round := range 4 {
		k, l := w.begin()
		for n := range 20 {
			l.call("search", fmt.Sprintf(`{"n":%d}`, n)).is(http.StatusOK)
		}
		sinks[round%2].server.signal(syscall.SIGSTOP)
		l.finish(`"done"`)
		k.reaches("completed")
		sinks[round%2].crash()
	}
	for _, sink := range sinks {
		sink.stop()
	}

	all := w.export("all")
	same(t, "the events", slices.Sorted(slices.Values(all.events())), slices.Sorted(slices.Values(strings.Split(strings.TrimSpace(w.behalf("trail", "list", "--json")), "\n"))))
	w.behalf(all.verifying("--since", "embedded")...)
	live := []string{"trail", "verify", "--live", "--key", "key"}
	w.behalf(live...)

	w.engines.query(t, `INSERT INTO DB.events (task, seq, id, time, body, source) VALUES ('forged', 1, 'evt_forged', now(), '{}', 'elsewhere')`)
	mentions(t, w.refused(live...), "evt_forged", "was added")
	w.engines.query(t, `ALTER TABLE DB.events UPDATE body = replace(body, '"n":7', '"n":8') WHERE type = 'CALL_ADMITTED' SETTINGS mutations_sync = 2`)
	mentions(t, w.refused(live...), "was edited")
}
