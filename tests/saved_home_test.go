package tests

import (
	"archive/zip"
	"bytes"
	"database/sql"
	"flag"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
)

var homeFile = flag.String("keep-home", "", "save a home folder with tasks in flight in this zip file")

const savedHomes = "../workflows/testdata/homes/"

// TestSaveAHome makes what the next test opens. The settings and the trail go with the folder.
func TestSaveAHome(t *testing.T) {
	if *homeFile == "" {
		t.Skip("needs -keep-home")
	}
	// Temporal's timers run out soon, so that the folder opens tomorrow as it will in ten years.
	const soon = "2m"
	w := newSerialWorld(t).edit("behalf.yaml", "expires: 1h", "expires: "+soon).start()
	ended := w.finishedTask("--id", "ended", "--for", soon)
	check(t, ended.closed(nil))

	waiting, l := w.begin("--id", "waiting", "--for", soon)
	l.save("act", "1").is(http.StatusNoContent)
	l.call("ticket", `{}`).gives("ticket 1")
	l.call("quarantine", victim).endsLaunch("approval_pending")
	l.suspendAndExit("act", "1")
	waiting.reaches("awaiting_approval")

	_, l = w.begin("--id", "suspended", "--for", soon, "--input", `{"alert":"x"}`)
	l.save("scan", `{"seen":2}`).is(http.StatusNoContent)
	l.call("search", `{}`).gives("search 2")
	l.call("ticket", `{}`).gives("ticket 2")
	w.write("trail.key", w.behalf("trail", "key")).write("trail.checkpoint", w.behalf("trail", "checkpoint"))
	w.server.signal(syscall.SIGTERM)
	eventually(t, "the agent is asked to go", func() bool { return l.send(http.MethodGet, "/task", "").status == http.StatusForbidden })
	l.suspendAndExit("scan", `{"seen":2}`)
	same(t, "the exit status", w.server.wait(), 0)
	w.write("trail.jsonl", w.behalf("trail", "list", "--json"))

	// No setting allows authority that outlasts the fixture.
	w.inLedger(`UPDATE delegations SET expires = '2100-01-01 00:00:00+00:00'; UPDATE approvals SET expires = '2100-01-01 00:00:00+00:00'`)
	w.pack(*homeFile)
}

func (w *world) inLedger(statements string) {
	w.t.Helper()
	db, err := sql.Open("sqlite", w.path("home/ledger.db"))
	check(w.t, err)
	defer db.Close()
	_, err = db.ExecContext(w.t.Context(), statements)
	check(w.t, err)
}

// pack refuses a file that names this machine's folders.
func (w *world) pack(name string) {
	w.t.Helper()
	check(w.t, os.Remove(w.path("server.log")))
	// Temporal notes where its file was. Something of the same length leaves the database sound.
	temporary := filepath.Dir(w.dir)
	w.write("home/temporal.db", strings.ReplaceAll(w.read("home/temporal.db"), temporary, strings.Repeat("x", len(temporary))))
	files := os.DirFS(w.dir)
	check(w.t, fs.WalkDir(files, ".", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			lacks(w.t, path, w.read(path), temporary, filepath.Dir(puppetBinary), behalfBinary)
		}
		return err
	}))
	var packed bytes.Buffer
	archive := zip.NewWriter(&packed)
	check(w.t, archive.AddFS(files))
	check(w.t, archive.Close())
	check(w.t, os.WriteFile(name, packed.Bytes(), 0o600))
}

// fromSaved returns a world on a saved home folder and its settings, not yet started.
func fromSaved(t *testing.T, name string) *world {
	w := newWorld(t).onlyEmbedded()
	archive, err := zip.OpenReader(name)
	check(t, err)
	defer archive.Close()
	for _, file := range archive.File {
		if !file.FileInfo().IsDir() {
			content, err := fs.ReadFile(archive, file.Name)
			check(t, err)
			w.write(file.Name, string(content))
		}
	}
	return w
}

// Add a folder when what is stored changes (docs/testing.md says how), and never replace one.
func TestSavedHomesOpenAndTheirTasksFinish(t *testing.T) {
	t.Parallel()
	homes, err := filepath.Glob(savedHomes + "*.zip")
	if err != nil || len(homes) == 0 {
		t.Fatalf("no saved homes (%v)", err)
	}
	for _, name := range homes {
		t.Run(filepath.Base(name), func(t *testing.T) {
			w := fromSaved(t, name).start()
			same(t, "the ended task's result", string(task{w: w, ID: "ended"}.show().Result), `"done"`)

			l := w.launch()
			same(t, "the input", string(l.task().Input), `{"alert":"x"}`)
			l.resumesAt("scan", `{"seen":2}`)
			l.call("search", `{}`).gives("search 2")
			l.call("ticket", `{}`).gives("ticket 2")
			l.call("tag", `{}`).gives("tag 1")
			l.finish(`"resumed"`)

			w.approve(w.approvals()[0])
			l = w.launch()
			l.resumesAt("act", "1")
			l.call("ticket", `{}`).gives("ticket 1")
			l.call("quarantine", victim).gives("quarantine 1")
			l.finish(`"approved"`)

			for _, id := range []string{"suspended", "waiting"} {
				k := task{w: w, ID: id}
				k.reaches("completed")
				check(t, k.closed(nil))
				for i, e := range k.events() {
					same(t, "seq", e.Seq, i+1)
				}
			}
			w.tool.ran("tag {}", "quarantine "+victim)
			w.provesItsSavedTrail()
		})
	}
}

// provesItsSavedTrail goes by the key, the checkpoint and the events that were saved with the folder.
func (w *world) provesItsSavedTrail() {
	w.t.Helper()
	all := w.export("all")
	mentions(w.t, w.read("all/events.jsonl"), strings.Split(w.read("trail.jsonl"), "\n")...)
	if w.read("trail.key") == "" {
		// The folder is from before the trail was sealed.
		w.behalf(all.verifying()...)
		return
	}
	w.write("key", w.read("trail.key"))
	mentions(w.t, w.behalf(all.verifying("--since", "trail.checkpoint")...), "extends 1 earlier checkpoint")
}
