package trail

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net/url"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/behalf/behalf/internal/schema"
)

// insertButKeepPlace leaves what a crash before the last step of a write does.
func (w *world) insertButKeepPlace(parts []part) {
	w.Helper()
	crashing := &faultyStore{engine: w.store.db, around: func(l *load, write func() error) error {
		l.places = nil
		return write()
	}}
	storeWorld(w, &Store{db: crashing}).insert(parts)
}

func TestRewritingAStretchGivesTheSameNumbers(t *testing.T) {
	t.Parallel()
	for seed := range uint64(3) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			t.Parallel()
			w, random := storeWorld(t, newClickHouse(t)), rand.New(rand.NewPCG(seed, 0))
			var events []Event
			tasks := map[string][]Event{}
			for i := range 40 {
				if i > 0 && random.IntN(4) == 0 {
					events = append(events, events[random.IntN(i)])
					continue
				}
				// The clocks of the writers disagree, across the end of a month.
				event := eventAt(Thought, []string{"", "a", "b"}[random.IntN(3)], cutoff.Add(time.Duration(random.IntN(2e9)-1e9)))
				if random.IntN(8) == 0 {
					event.Text = strings.Repeat("x", 2*partSize)
				}
				events, tasks[event.Task] = append(events, event), append(tasks[event.Task], event)
			}
			logged := asLogged(events...)

			// Two sinks overtake each other, each with its own batches and its own memory.
			sinks := [2]struct {
				at      int
				counted map[string]extent
			}{{counted: map[string]extent{}}, {counted: map[string]extent{}}}
			for min(sinks[0].at, sinks[1].at) < len(logged) {
				sink := &sinks[random.IntN(2)]
				batch := logged[sink.at:min(len(logged), sink.at+1+random.IntN(12))]
				switch random.IntN(4) {
				case 0:
					w.insertButKeepPlace(batch)
				case 1:
					clear(sink.counted)
				}
				w.ok(w.store.insert(t.Context(), batch, sink.counted))
				sink.at += len(batch)
			}
			w.insert(logged)
			w.insert(logged[3:9])

			w.equal("events with two numbers", w.column(`SELECT id FROM events GROUP BY id HAVING uniqExact(seq, log_offset) > 1`), []string(nil))
			for _, events := range tasks {
				w.expect(events...)
			}
			w.equal("the audit", w.column(`SELECT concat(task, seq) AS e FROM audit FINAL ORDER BY e`), w.column(`SELECT concat(task, seq) AS e FROM events FINAL ORDER BY e`))
			w.equal("the place", must(w.store.db.places(t.Context()))["log"].next, int64(len(logged)))
			w.equal("messages set aside", must(w.store.SetAside(t.Context())), 0)
		})
	}
}

func TestReplicasMigrateAtOnce(t *testing.T) {
	t.Parallel()
	database, event := newDatabase(t), thought("hunt", "once")
	var replicas sync.WaitGroup
	for range 4 {
		store := openClickHouse(t, database)
		replicas.Go(func() {
			if err := store.insert(t.Context(), asLogged(event), map[string]extent{}); err != nil {
				t.Error(err)
			}
		})
	}
	replicas.Wait()
	storeWorld(t, openClickHouse(t, database)).expect(event)
}

func TestNewerSchemaIsRefused(t *testing.T) {
	t.Parallel()
	database := newDatabase(t)
	w := storeWorld(t, openClickHouse(t, database))
	w.exec(`INSERT INTO goose_db_version (version_id, is_applied) VALUES (999, 1)`)
	older := openClickHouse(t, database)
	_, pingErr := PingClickHouse(t.Context(), database)
	_, pruneErr := older.Prune(t.Context(), time.Now())
	for _, err := range []error{pingErr, pruneErr, older.insert(t.Context(), asLogged(thought("hunt", "refused")), map[string]extent{})} {
		if !errors.Is(err, schema.ErrNewer) {
			t.Errorf("got %v, want it to ask for a newer behalf", err)
		}
	}
	w.equal("events", len(w.read(&Cursor{})), 0)
}

func TestPingClickHouseCreatesNothing(t *testing.T) {
	t.Parallel()
	database := newDatabase(t)
	w := storeWorld(t, openClickHouse(t, database))
	w.equal("set aside at first", must(PingClickHouse(t.Context(), database)), 0)
	w.equal("tables", w.column(`SHOW TABLES`), []string(nil))
	w.insert([]part{{source: "log"}})
	w.equal("set aside", must(PingClickHouse(t.Context(), database)), 1)
}

func overHTTP(t testing.TB, database string) string {
	address := must(url.Parse(database))
	address.Scheme, address.Host = "http", engines(t).ClickHouseHTTP
	return address.String()
}

func TestClickHouseOverHTTP(t *testing.T) {
	t.Parallel()
	database := overHTTP(t, newDatabase(t))
	w := newWorld(t, realKafka(t), openClickHouse(t, database))
	w.createTopic(1)
	playHostile(w)

	large := thought("large", strings.Repeat("é", partSize))
	parts := must(toMessages([]Event{large}))
	w.send(parts[0])
	w.drain()
	w.send(parts[1:]...)
	w.drain()
	w.expect(large)
	w.equal("set aside", must(PingClickHouse(t.Context(), database)), 0)
}

func TestClickHouseErrorsHideThePassword(t *testing.T) {
	t.Parallel()
	const secret = "not-the-password"
	address := must(url.Parse(newDatabase(t)))
	address.User = url.UserPassword(address.User.Username(), secret)
	// The local ClickHouse aborts on a wrong password in the native protocol.
	for _, database := range []string{overHTTP(t, address.String()), strings.Replace(address.String(), secret, secret+"%zz", 1)} {
		if _, err := PingClickHouse(t.Context(), database); err == nil || strings.Contains(err.Error(), secret) {
			t.Errorf("got %v", err)
		}
	}
}

func TestFullBatchFitsAQuery(t *testing.T) {
	t.Parallel()
	for name, database := range map[string]string{"native": newDatabase(t), "http": overHTTP(t, newDatabase(t))} {
		w := storeWorld(t, openClickHouse(t, database))
		var events []Event
		for i := range max(batchParts, pruneAtOnce) + 1 {
			events = append(events, eventAt(TaskEnded, fmt.Sprintf("%064d", i), longAgo))
		}
		w.insert(asLogged(events...))
		w.equal(name+": tasks pruned", w.prune(cutoff), len(events))
		w.equal(name+": events left", len(w.read(&Cursor{})), 0)
	}
}
