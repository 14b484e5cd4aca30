package ledger

import (
	"errors"
	"testing"

	"github.com/behalf/behalf/internal/stack/stacktest"
)

// awaitCount looks only when the watch says so.
func (r *replica) awaitCount(id string, want int, changed <-chan struct{}) {
	r.w.Helper()
	for {
		receive(r.w, "word of the change", changed)
		var task *Task
		eventually(r.w, "the ledger answers", func() bool {
			task, _ = r.Task(r.w.Context(), id)
			return task != nil
		})
		if task.Calls == want {
			return
		}
	}
}

func TestAWatchHearsOfEachCommitOnAnyReplica(t *testing.T) {
	onBoth(t, func(w *world) {
		pair := w.pair()
		pair[0].seed("日本 'x'")
		changed, stop := pair[0].Watch("日本 'x'")
		defer stop()
		for i := range 6 {
			check(w, pair[i%2].count("日本 'x'"))
			pair[0].awaitCount("日本 'x'", i+1, changed)
		}
	})
}

func TestAWatchHearsOfNothingElse(t *testing.T) {
	onBoth(t, func(w *world) {
		pair := w.pair()
		pair[1].seed("t", "other")
		other, stop := pair[0].Watch("other")
		defer stop()
		// Word comes in order, so this flushes out what the start and the seed have sent.
		sync := func(want int) {
			check(w, pair[1].count("other"))
			pair[0].awaitCount("other", want, other)
		}
		sync(1)
		sync(2)
		changed, stop := pair[0].Watch("t")
		defer stop()

		failed := pair[1].UpdateTask(w.Context(), "t", func(tx *Tx) error { return errors.Join(count("t")(tx), errors.New("no")) })
		same(w, "a failure", failed != nil, true)
		task := pair[1].task("t")
		pair[1].change(func(tx *Tx) error { return tx.PutProgress(task) })
		sync(3)
		same(w, "hints", len(changed), 0)
	})
}

func TestWatchesSurviveARestartOfPostgreSQL(t *testing.T) {
	t.Parallel()
	own := stacktest.ForTest(t)
	check(t, own.Postgres.Start(t.Context()))
	w := newWorld(t, own.PostgresURL("postgres"))
	watcher, writer := w.open().seed("t"), w.open()
	changed, stop := watcher.Watch("t")
	defer stop()
	check(w, writer.count("t"))
	watcher.awaitCount("t", 1, changed)

	own.Stop()
	same(w, "a failure while it is down", writer.count("t") != nil, true)
	check(w, own.Postgres.Start(w.Context()))
	// The first may commit before the watcher listens again.
	for want := 2; want <= 4; want++ {
		eventually(w, "a change commits", func() bool { return writer.count("t") == nil })
		watcher.awaitCount("t", want, changed)
	}
	same(w, "the trail", w.texts("t", writer), numbers(4))
}
