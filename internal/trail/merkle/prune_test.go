package merkle

import (
	"context"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/trail"
	"github.com/behalf/behalf/internal/trail/evidence"
	"github.com/behalf/behalf/internal/trail/trailtest"
)

var (
	cutoff  = time.Date(2025, 6, 1, 0, 0, 0, 0, time.UTC)
	longAgo = cutoff.AddDate(0, -3, 0)
)

func ended(task string, at time.Time) []trail.Event {
	return []trail.Event{trailtest.Event(trail.TaskStarted, task, longAgo), trailtest.Event(trail.TaskEnded, task, at)}
}

func kept(context.Context, int64) error { return nil }

// counts returns how many events a whole export proves, and how many it puts down to retention.
func (w *world) counts(earlier ...evidence.Checkpoint) []int64 {
	w.Helper()
	w.seal()
	report, err := w.verify("", earlier...)
	w.OK(err)
	return []int64{report.Events, report.Deleted}
}

func TestRetentionIsOnTheRecord(t *testing.T) {
	w := newWorld(t)
	first := w.seal(slices.Concat(ended("old", longAgo), ended("recent", cutoff))...)
	w.seal(thoughts(2)...)
	w.same("tasks pruned", must(w.log.Prune(t.Context(), cutoff, kept)), 1)
	w.same("events and deleted", w.counts(first), []int64{5, 2})
	w.same("tasks pruned again", must(w.log.Prune(t.Context(), cutoff, kept)), 0)
	w.same("after a repeat", w.counts(first), []int64{5, 2})
	w.same("a kept task's events", must(w.verify("recent")).Events, int64(2))
	_, err := w.verify("old")
	w.same("a pruned task", refusal.CodeOf(err), refusal.Gone)

	// The first record is itself old by then, and stays.
	w.same("tasks pruned later", must(w.log.Prune(t.Context(), time.Now().Add(time.Hour), kept)), 1)
	w.same("after that", w.counts(first), []int64{4, 4})
}

func TestRetentionExcusesNoOtherLoss(t *testing.T) {
	w, recent := newWorld(t), thoughts(2)
	w.seal(slices.Concat(ended("old", longAgo), ended("recent", cutoff))...)
	w.seal(recent...)
	must(w.log.Prune(t.Context(), cutoff, kept))
	w.seal()

	folder := trailtest.NewFolder()
	w.OK(w.log.Export(t.Context(), "", nil, folder.Create))
	events, proofs := folder.MapFS[evidence.EventsFile], folder.MapFS[evidence.ProofsFile]
	_, rest, _ := strings.Cut(string(events.Data), "\n")
	events.Data, proofs.Data = []byte(rest), []byte(strings.Replace(string(proofs.Data), `"recent","seq":1`, `"recent","seq":1,"absent":true`, 1))
	_, err := evidence.Verify(t.Context(), folder, must(evidence.ParseKeys(must(w.log.Keys(t.Context()))[0])), nil)
	if err == nil || !strings.Contains(err.Error(), "marked as retention's") {
		t.Errorf("an event that was taken out of the export: %v", err)
	}

	w.Exec(trailtest.StoreFile, `DELETE FROM events WHERE id = ?`, recent[1].ID)
	for task, line := range map[string]int64{"": 4, "hunt-1": 1} {
		_, err := w.verify(task)
		fault, _ := errors.AsType[*evidence.Fault](err)
		w.same("an event that was taken out of the store", fault, &evidence.Fault{Change: evidence.Removed, Line: line, Task: "hunt-1", Seq: 1})
	}
}

func TestNothingIsDeletedUntilItIsKeptElsewhereAndOnTheRecord(t *testing.T) {
	w := newWorld(t)
	w.Add(ended("old", longAgo)...)
	_, err := w.log.Prune(t.Context(), cutoff, func(context.Context, int64) error { return errInjected })
	w.same("the archive's refusal", errors.Is(err, errInjected), true)
	w.Exec(trailtest.LedgerFile, `CREATE TRIGGER fault BEFORE INSERT ON outbox BEGIN SELECT RAISE(FAIL, 'injected'); END`)
	_, err = w.log.Prune(t.Context(), cutoff, kept)
	w.same("a failure to record", err != nil, true)
	w.same("events and deleted", w.counts(), []int64{2, 0})

	w.Exec(trailtest.LedgerFile, `DROP TRIGGER fault`)
	w.Exec(trailtest.StoreFile, `CREATE TRIGGER fault BEFORE DELETE ON events BEGIN SELECT RAISE(FAIL, 'injected'); END`)
	_, err = w.log.Prune(t.Context(), cutoff, kept)
	w.same("a failure to delete", err != nil, true)
	w.Exec(trailtest.StoreFile, `DROP TRIGGER fault`)
	w.same("tasks pruned at last", must(w.log.Prune(t.Context(), cutoff, kept)), 1)
	w.same("with one record of it", w.counts(), []int64{1, 2})
}

func TestAnExportThatRetentionOvertakesIsRefused(t *testing.T) {
	w := newWorld(t)
	w.seal(ended("old", longAgo)...)
	err := w.log.Export(t.Context(), "", nil, func(string) (io.Writer, error) {
		_, err := w.log.Prune(t.Context(), cutoff, kept)
		return io.Discard, err
	})
	w.same("the refusal", refusal.CodeOf(err), refusal.Unavailable)
	w.same("the next export", w.counts(), []int64{1, 2})
}

func TestOldEventsThatArriveDuringRetentionAreSealedAndKeptFirst(t *testing.T) {
	w := newWorld(t)
	w.Add(ended("old", longAgo)...)
	var archived int64
	tasks := must(w.log.Prune(t.Context(), cutoff, func(_ context.Context, leaves int64) error {
		if archived == 0 {
			w.Add(ended("late", longAgo)...)
		}
		archived = leaves
		return nil
	}))
	w.same("tasks pruned, and leaves archived", []int64{int64(tasks), archived}, []int64{2, 4})
	w.same("events and deleted", w.counts(), []int64{1, 4})
}
