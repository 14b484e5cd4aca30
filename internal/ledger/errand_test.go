package ledger

import (
	"context"
	"errors"
	"slices"
	"sync"
	"testing"
	"time"
)

func (r *replica) deliver(queue string, deliver func(context.Context, Errand) error) (stop func()) {
	ctx, cancel := context.WithCancel(r.w.Context())
	var running sync.WaitGroup
	running.Go(func() { r.Deliver(ctx, queue, deliver) })
	r.w.Cleanup(running.Wait)
	return func() {
		cancel()
		running.Wait()
	}
}

func (r *replica) send(queue, task string) {
	r.w.Helper()
	r.change(func(tx *Tx) error { return tx.Send(queue, task, "apr") })
}

func TestAnErrandIsTriedUntilItIsDelivered(t *testing.T) {
	onBoth(t, func(w *world) {
		pair, attempts := w.pair(), make(chan Errand, 9)
		pair[0].deliver(PushQueue("phone"), func(_ context.Context, errand Errand) error {
			if attempts <- errand; errand.Attempts == 0 {
				return errors.New("the phone is off")
			}
			return nil
		})
		pair[1].send(WakeQueue, "other")
		pair[1].send(PushQueue("phone"), "t")

		first, second := receive(w, "an attempt", attempts), receive(w, "another", attempts)
		same(w, "the errand", second, Errand{ID: first.ID, Queue: "push/phone", Task: "t", Approval: "apr", Due: second.Due, Attempts: 1})
		eventually(w, "only the other queue's is left", func() bool { return pair[0].census().Errands == 1 })
	})
}

func TestAStopLeavesWhatWasNotDeliveredDue(t *testing.T) {
	onBoth(t, func(w *world) {
		r, began := w.open(), make(chan string, 2)
		r.send(WakeQueue, "delivered")
		r.send(WakeQueue, "cut short")
		stop := r.deliver(WakeQueue, func(ctx context.Context, errand Errand) error {
			if began <- errand.Task; errand.Task == "delivered" {
				return nil
			}
			<-ctx.Done()
			return ctx.Err()
		})
		receive(w, "an attempt", began)
		receive(w, "another", began)
		stop()

		due, _, err := r.claim(w.Context(), WakeQueue)
		check(w, err)
		if len(due) != 1 || due[0].Task != "cut short" || r.census().Errands != 1 {
			w.Errorf("%d are due, of %d", len(due), r.census().Errands)
		}
	})
}

func TestEachErrandGoesToOneReplica(t *testing.T) {
	w := postgresWorld(t)
	pair, want := w.pair(), numbers(50)
	delivered := make(chan string, 2*len(want))
	for _, r := range pair {
		r.deliver(WakeQueue, func(_ context.Context, errand Errand) error {
			delivered <- errand.Task
			return nil
		})
	}
	for i, task := range want {
		pair[i%2].send(WakeQueue, task)
	}
	eventually(w, "all are delivered", func() bool { return pair[0].census().Errands == 0 })
	var got []string
	for len(delivered) > 0 {
		got = append(got, <-delivered)
	}
	same(w, "the deliveries", slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(want)))
}

func TestAClaimOutlastsItsAttemptAndThenLapses(t *testing.T) {
	w := postgresWorld(t)
	pair := w.pair()
	pair[0].send(WakeQueue, "t")
	claim := func(r *replica, after time.Duration) []*Errand {
		w.ahead.Store(int64(after))
		due, _, err := r.claim(w.Context(), WakeQueue)
		check(w, err)
		return due
	}
	late := claim(pair[0], 0)
	same(w, "claims as the attempt ends", len(claim(pair[1], errandTimeout)), 0)
	taken := claim(pair[1], time.Minute)
	same(w, "claims after that", len(taken), 1)

	pair[1].change(func(tx *Tx) error { return tx.noteAttempt(taken[0], nil) })
	pair[0].change(func(tx *Tx) error { return tx.noteAttempt(late[0], errors.New("timed out")) })
	same(w, "errands after a late failure", pair[0].census().Errands, 0)
}
