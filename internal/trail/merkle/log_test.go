package merkle

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/trail"
	"github.com/behalf/behalf/internal/trail/evidence"
	"github.com/behalf/behalf/internal/trail/trailtest"
)

var errInjected = errors.New("a fault of the test's making")

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

type world struct {
	*trailtest.World
	log *Log
}

func newWorld(t *testing.T) *world {
	t.Parallel()
	w := &world{World: trailtest.New(t)}
	w.log = w.open(1)
	return w
}

func (w *world) open(ring ...byte) *Log {
	return must(Open(w.Context(), w.Ledger, w.Store, w.Ring(ring...)))
}

func (w *world) same(what string, got, want any) {
	w.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		w.Errorf("%s (-want +got):\n%.2000s", what, diff)
	}
}

func thoughts(n int) (events []trail.Event) {
	for i := range n {
		events = append(events, trailtest.Event(trail.Thought, fmt.Sprint("hunt-", i%3), time.Now()))
	}
	return events
}

func (w *world) seal(events ...trail.Event) evidence.Checkpoint {
	w.Helper()
	w.Add(events...)
	w.OK(w.log.Seal(w.Context()))
	return must(evidence.ParseCheckpoint(must(w.log.Head(w.Context())).Checkpoint))
}

func (w *world) verify(task string, earlier ...evidence.Checkpoint) (evidence.Report, error) {
	folder := trailtest.NewFolder()
	if err := w.log.Export(w.Context(), task, nil, folder.Create); err != nil {
		return evidence.Report{}, err
	}
	return evidence.Verify(w.Context(), folder, must(evidence.ParseKeys(strings.Join(must(w.log.Keys(w.Context())), "\n"))), earlier)
}

// holds checks that the log has just these events, in order, and proves them.
func (w *world) holds(events []trail.Event, earlier ...evidence.Checkpoint) {
	w.Helper()
	var got, want []string
	for _, event := range events {
		want = append(want, event.ID)
	}
	w.OK(w.log.Read(w.Context(), Range{To: must(w.verify("", earlier...)).Size}, func(leaf Leaf) error {
		got = append(got, leaf.ID)
		return nil
	}))
	w.same("the leaves", got, want)
	must(w.verify(events[0].Task))
}

func TestARedeliveredEventIsSealedOnce(t *testing.T) {
	w, events := newWorld(t), thoughts(6)
	first := w.seal(slices.Concat(events[:3], events[1:3])...)
	w.same("the checkpoint after nothing new", w.seal(events[:3]...), first)
	w.log = w.open(1)
	w.seal(events...)
	w.holds(events, first)
}

func TestSealersAtOnceMakeOneLog(t *testing.T) {
	w, events := newWorld(t), thoughts(1300)
	replicas := []*Log{w.log, w.log, w.open(1), w.open(1)}
	var seen []evidence.Checkpoint
	// The last round takes two pages.
	for _, some := range append(slices.Collect(slices.Chunk(events[:200], 20)), events[200:]) {
		w.Add(some...)
		var sealing sync.WaitGroup
		errs, heads := make([]error, len(replicas)), make([]evidence.Checkpoint, len(replicas))
		for i, replica := range replicas {
			sealing.Go(func() {
				errs[i] = replica.Seal(t.Context())
				heads[i], _ = evidence.ParseCheckpoint(must(replica.Head(t.Context())).Checkpoint)
			})
		}
		sealing.Wait()
		w.OK(errors.Join(errs...))
		w.same("the checkpoints that the sealers left", len(slices.Compact(heads)), 1)
		seen = append(seen, heads[0])
	}
	w.holds(events, seen...)
}

func TestAWriteThatFailsLeavesNothing(t *testing.T) {
	w, events := newWorld(t), thoughts(8)
	first := w.seal(events[:2]...)
	for i, table := range []string{"trail_spans", "trail_blocks", "trail_heads"} {
		sealed := 2 + 2*i
		w.Add(events[sealed : sealed+2]...)
		w.Exec(trailtest.LedgerFile, `CREATE TRIGGER fault BEFORE INSERT ON `+table+` BEGIN SELECT RAISE(FAIL, 'injected'); END`)
		if err := w.log.Seal(t.Context()); err == nil || !strings.Contains(err.Error(), "injected") {
			t.Fatalf("%s: %v", table, err)
		}
		w.holds(events[:sealed], first)
		w.Exec(trailtest.LedgerFile, `DROP TRIGGER fault`)
		w.seal()
	}
	w.holds(events, first)
}

func TestAWriteThatIsStoredButReportedFailedIsNotRepeated(t *testing.T) {
	w, events := newWorld(t), thoughts(5)
	w.Add(events[:3]...)
	err := w.Store.Arrivals(t.Context(), nil, func(page []trail.Arrival, next trail.Progress) error {
		w.OK(w.log.add(t.Context(), page, nil, next))
		return w.log.add(t.Context(), page, nil, next)
	})
	if !errors.Is(err, errOvertaken) {
		t.Errorf("the same write again: %v", err)
	}
	w.seal(events[3:]...)
	w.holds(events)
}

func TestDamagedHashesAreNotSigned(t *testing.T) {
	w := newWorld(t)
	first := w.seal(thoughts(3)...)
	w.Add(thoughts(1)...)
	for _, damage := range []string{`UPDATE trail_blocks SET hashes = zeroblob(length(hashes))`, `UPDATE trail_blocks SET hashes = x'00'`, `DELETE FROM trail_blocks`} {
		w.Exec(trailtest.LedgerFile, damage)
		if err := w.log.Seal(t.Context()); err == nil || must(w.log.Head(t.Context())).Size != first.Size {
			t.Errorf("after %s: %v", damage, err)
		}
	}
}

func TestAKeyIsMadeOnlyIfNoneOfTheLogsOpens(t *testing.T) {
	w := newWorld(t)
	keysAfter := func(ring ...byte) int { return len(must(w.open(ring...).Keys(t.Context()))) }
	canSign := func(ring byte) bool { return must(CanSign(t.Context(), w.Ledger, w.Ring(ring))) }
	w.same("after a rotation", []any{keysAfter(2, 1), keysAfter(2), canSign(2), canSign(1)}, []any{1, 1, true, false})
	w.same("after the ring was lost", []int{keysAfter(3), keysAfter(3)}, []int{2, 2})
	// An import replaces a log that has no events, and leaves its keys.
	w.OK(w.log.change(t.Context(), func(_ *ledger.Tx, head *ledger.TrailHead) error {
		head.Origin = "behalf/imported"
		return nil
	}))
	w.same("after an import", []any{canSign(3), keysAfter(3), keysAfter(3), canSign(3)}, []any{false, 3, 3, true})
}

func TestARowThatWasNeverSealedIsFound(t *testing.T) {
	w := newWorld(t)
	w.seal(thoughts(3)...)
	w.Add(thoughts(2)...)
	w.same("among honest rows", must(w.log.Stray(t.Context(), w.log.Seal)), (*trail.Ref)(nil))
	for i, id := range []string{"evt_forged", ""} {
		w.Exec(trailtest.StoreFile, `INSERT INTO events (position, id, task, seq, time, type, body) VALUES (?, ?, 'hunt-0', 9, '2026-01-01', 'THOUGHT', '{}')`, -i, id)
		w.same("the stray", must(w.log.Stray(t.Context(), w.log.Seal)), &trail.Ref{Task: "hunt-0", Seq: 9, ID: id})
	}
	_, err := w.log.Stray(t.Context(), func(context.Context) error { return errInjected })
	w.same("a failure to settle", errors.Is(err, errInjected), true)
}
