package trail

import (
	"encoding/json"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/behalf/behalf/internal/sqlite"
)

// arrived returns the refs after a progress, and moves that on. It checks that each line can be had again.
func (w *world) arrived(progress *Progress) (refs []Ref) {
	w.Helper()
	w.ok(w.store.Arrivals(w.Context(), *progress, func(page []Arrival, next Progress) error {
		for _, one := range page {
			refs = append(refs, one.Ref)
			if len(page) < 10 {
				w.equal("the line", must(w.store.Lines(w.Context(), []Ref{one.Ref})), [][]byte{one.Line})
			}
		}
		*progress = next
		return nil
	}))
	return refs
}

func refsOf(events []Event) (refs []Ref) {
	for i, event := range events {
		refs = append(refs, Ref{event.Task, int64(i + 1), event.ID})
	}
	return refs
}

func TestEachEventArrivesOnceAndInOrder(t *testing.T) {
	onBoth(t, func(w *world) {
		events := make([]Event, pageEvents+5)
		for i := range events {
			events[i] = thought("hunt", "")
		}
		var progress Progress
		logged := asLogged(slices.Concat(events[:3], events[1:])...)
		w.insert(logged[:3])
		w.equal("the first", w.arrived(&progress), refsOf(events)[:3])
		w.insert(logged[:4])
		w.equal("those delivered again", w.arrived(&progress), []Ref(nil))
		w.insert(logged[2:])
		w.equal("the rest", w.arrived(&progress), refsOf(events)[3:])
		w.equal("any more", w.arrived(&progress), []Ref(nil))
	})
}

func TestPartitionsShareAPageIfTheyFit(t *testing.T) {
	t.Parallel()
	w := storeWorld(t, newClickHouse(t))
	var (
		progress Progress
		logs     [3][]Event
	)
	for round, c := range []struct {
		events, bytes, pages int
	}{{1, 0, 4}, {2, 0, 1}, {pageEvents / 2, 0, 3}, {1, pageBytes / 2, 3}, {1, 0, 1}} {
		var want []Ref
		for i := range logs {
			name, had := fmt.Sprint("log-", i), len(logs[i])
			for range c.events {
				logs[i] = append(logs[i], thought(name, strings.Repeat("x", c.bytes)))
			}
			logged := asLogged(logs[i]...)[len(asLogged(logs[i][:had]...)):]
			for n := range logged {
				logged[n].source = name
			}
			if round == 1 {
				// A crash has the stretch written twice.
				w.insertButKeepPlace(logged)
			}
			w.insert(logged)
			want = append(want, refsOf(logs[i])[had:]...)
		}
		var pages int
		w.ok(w.store.Arrivals(t.Context(), progress, func([]Arrival, Progress) error {
			pages++
			return nil
		}))
		w.equal(fmt.Sprint("the pages of round ", round), pages, c.pages)
		w.equal(fmt.Sprint("the events of round ", round), w.arrived(&progress), want)
	}
	w.equal("any more", w.arrived(&progress), []Ref(nil))
}

func TestProgressHoldsAcrossAMoveToClickHouse(t *testing.T) {
	t.Parallel()
	path, events := filepath.Join(t.TempDir(), "trail.db"), []Event{thought("hunt", "a"), thought("hunt", "b"), thought("hunt", "c")}
	file, server, logged := storeWorld(t, openSQLite(t, path)), storeWorld(t, newClickHouse(t)), asLogged(events...)
	var progress Progress
	file.insert(logged[:1])
	sealed := file.arrived(&progress)
	file.insert(logged[1:2])
	server.ok(server.store.Import(t.Context(), path))
	server.insert(logged[2:])
	server.equal("the rest", server.arrived(&progress), refsOf(events)[1:])
	server.equal("what was sealed", must(server.store.Lines(t.Context(), sealed)), must(file.store.Lines(t.Context(), sealed)))
}

// A change to any of these would break the proofs of the logs that exist.
func TestTheSealedLineNeverChanges(t *testing.T) {
	for body, want := range map[string]string{
		`{"v":1,"seq":0,"text":"\u00e9<"}`:     `{"v":1,"seq":7,"text":"\u00e9<"}`,
		"{\"a\":{\"seq\":0},\r\n\"seq\" : 0 }": `{"a":{"seq":0},  "seq" : 7 }`,
		`{"text":"\"seq\":0"}`:                 `{"text":"\"seq\":0","seq":7}`,
	} {
		storeWorld(t, nil).equal(body, string(row{Seq: 7, Body: []byte(body)}.line()), want)
	}
}

func TestAStoreOfFormat1OpensWhole(t *testing.T) {
	t.Parallel()
	const first = "migrations/001_trail.sql"
	path := filepath.Join(t.TempDir(), "trail.db")
	old := must(sqlite.Open(t.Context(), path, fstest.MapFS{first: {Data: must(migrations.ReadFile(first))}}))
	events := []Event{thought("hunt", "a"), thought("hunt", "b"), thought("hunt", "c"), thought("hunt", "d")}
	events[0].Sub, events[1].Sub, events[2].Sub, events[3].Sub = "ana", "omar", "ana", "ana"
	// SQLite takes JSON this deep for malformed.
	events[2].State = json.RawMessage(strings.Repeat("[", 3000) + strings.Repeat("]", 3000))
	for i, part := range asLogged(events[:3]...) {
		must(old.Writer.ExecContext(t.Context(), `INSERT INTO events (id, task, seq, time, type, body) VALUES (?, 'hunt', ?, ?, 'THOUGHT', ?)`, events[i].ID, i+1, events[i].Time, part.data))
	}
	check(old.Close())

	w := storeWorld(t, openSQLite(t, path))
	w.insert(asLogged(events[3]))
	w.expect(events...)
	w.equal("what is there to seal", w.arrived(new(Progress)), refsOf(events))
	var found []string
	w.ok(w.store.Search(t.Context(), Search{Filter: Filter{Person: "ana"}}, func(event Event) error {
		found = append(found, event.Text)
		return nil
	}))
	w.equal("a person's events", found, []string{"d", "c", "a"})
}
