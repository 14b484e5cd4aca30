package trail

import (
	"slices"
	"strings"
	"testing"
	"time"
)

var (
	cutoff   = time.Date(2025, 6, 1, 0, 0, 0, 0, time.UTC)
	longAgo  = cutoff.AddDate(0, -3, 0)
	recently = cutoff.Add(time.Millisecond)
)

func (w *world) prune(before time.Time) int {
	w.Helper()
	tasks, err := w.store.Prune(w.Context(), before)
	w.ok(err)
	return tasks
}

func TestRetentionTakesEndedTasksWhole(t *testing.T) {
	onBoth(t, func(w *world) {
		w.equal("tasks pruned from an empty store", w.prune(cutoff), 0)
		large := eventAt(StateActive, "ended", longAgo)
		large.Text = strings.Repeat("x", partSize)
		// A read may finish after its task has ended. If that is past the cutoff, no TRAIL_PRUNED would cover it.
		ended := []Event{large, eventAt(TaskEnded, "ended", cutoff.Add(-2*time.Millisecond)), eventAt(CallFinished, "ended", cutoff.Add(-time.Millisecond))}
		late := []Event{eventAt(TaskEnded, "late", longAgo), eventAt(CallFinished, "late", recently)}
		recent := []Event{eventAt(TaskStarted, "recent", longAgo), eventAt(TaskEnded, "recent", cutoff)}
		live := []Event{eventAt(TaskStarted, "live", longAgo), eventAt(StateSuspended, "live", longAgo)}
		w.send(must(toMessages(ended))[0])
		w.drain()
		w.post(slices.Concat(ended, late, recent, live)...)
		w.drain()

		w.equal("tasks pruned", w.prune(cutoff), 1)
		w.equal("tasks pruned again", w.prune(cutoff), 0)
		w.equal("tasks left", w.column(`SELECT DISTINCT task FROM events ORDER BY task`), []string{"late", "live", "recent"})
		w.equal("parts left", w.column(`SELECT event FROM parts`), []string(nil))
		if w.store.db.shared() {
			w.equal("tasks left to audit", w.column(`SELECT DISTINCT task FROM audit ORDER BY task`), []string{"late", "live", "recent"})
		}
		w.expect(recent...)
		w.expect(late...)
		w.await(live[1])
		live = append(live, thought("live", "goes on"))
		w.post(live[2])
		w.drain()
		w.expect(live...)
		w.equal("tasks pruned later", w.prune(recently.Add(time.Millisecond)), 2)
	})
}

func TestNumberingWithoutATaskGoesOnAfterRetention(t *testing.T) {
	onBoth(t, func(w *world) {
		// An ending that names no task must not pass for the end of them all.
		acts := []Event{eventAt(TaskEnded, "", longAgo), eventAt(Revoked, "", longAgo), eventAt(Delegated, "", longAgo), eventAt(Delegated, "", recently)}
		w.post(acts[:3]...)
		w.drain()
		w.equal("tasks pruned", w.prune(cutoff), 0)
		w.expectFrom(3, acts[2])
		w.post(acts[3])
		w.drain()
		w.expectFrom(3, acts[2:]...)
		w.prune(cutoff)
		w.expectFrom(4, acts[3])
	})
}

func TestRetentionSparesWhatLaterProofsNeed(t *testing.T) {
	onBoth(t, func(w *world) {
		acts := []Event{eventAt(Delegated, "", longAgo), eventAt(PasskeyEnrolled, "", longAgo), eventAt(PasskeyRemoved, "", longAgo), eventAt(Pruned, "", longAgo), eventAt(Revoked, "", recently)}
		w.post(acts...)
		w.drain()
		w.prune(cutoff)
		w.expectFrom(2, acts[1:]...)
	})
}

func TestRetentionBetweenACrashAndTheRetry(t *testing.T) {
	t.Parallel()
	w := storeWorld(t, newClickHouse(t))
	acts := []Event{eventAt(Delegated, "", longAgo), eventAt(Revoked, "", longAgo), eventAt(Delegated, "", recently)}
	logged := asLogged(acts...)
	w.insert(logged[:2])
	w.insertButKeepPlace(logged[2:])
	w.prune(cutoff)
	w.insert(logged[2:])
	w.prune(cutoff)
	w.expectFrom(3, acts[2])
	w.equal("numbers", w.column(`SELECT DISTINCT toString(seq) FROM events`), []string{"3"})
}
