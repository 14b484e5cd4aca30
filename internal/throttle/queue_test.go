package throttle

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/behalf/behalf/internal/refusal"
)

// A visitor is one call of Enter.
type visitor struct {
	leave func()
	err   error
}

func (v *visitor) state() string {
	switch synctest.Wait(); {
	case v.leave != nil:
		return "seated"
	case v.err != nil:
		return string(refusal.CodeOf(v.err))
	default:
		return "waiting"
	}
}

func visit(ctx context.Context, q *Queue, times int, parties ...string) (all []*visitor) {
	for range times {
		v := &visitor{}
		go func() { v.leave, v.err = q.Enter(ctx, parties...) }()
		synctest.Wait()
		all = append(all, v)
	}
	return all
}

func expect(t *testing.T, visitors []*visitor, want string) {
	t.Helper()
	got := map[string]int{}
	for _, v := range visitors {
		got[v.state()]++
	}
	if fmt.Sprint(got) != "map["+want+"]" {
		t.Fatalf("got %v, want %s", got, want)
	}
}

func pass(d time.Duration) { <-time.After(d) }

func TestANoisyCallerAndASlowToolLeaveRoom(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q, ctx := NewQueue(Size{Name: "calls", Seats: 8, Line: 8, Wait: time.Minute, Weights: []int{1, 3}}), t.Context()
		noisy := visit(ctx, q, 80, "noisy", "slow")
		expect(t, noisy, "seated:4 waiting:76")
		pass(greedPause)
		expect(t, noisy, "seated:4 too_many:68 waiting:8")

		var others []*visitor
		for n := range 3 {
			others = append(others, visit(ctx, q, 1, fmt.Sprint(n), "slow")...)
		}
		expect(t, others, "seated:2 waiting:1")
		quick := visit(ctx, q, 1, "quiet", "quick")
		expect(t, quick, "seated:1")
		quick[0].leave()

		// The last to come has pushed one out of the line, and is the first to be served.
		noisy[0].leave()
		pass(greedPause)
		expect(t, others, "seated:3")
		expect(t, noisy[1:], "seated:3 too_many:69 waiting:7")

		late := visit(ctx, q, 1, "late", "slow")
		pass(time.Minute)
		expect(t, late, "unavailable:1")
	})
}

func TestCallersWithALineTakeTurns(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q := NewQueue(Size{Seats: 1, Line: 10, Wait: time.Minute, Weights: []int{1}})
		a, b := visit(t.Context(), q, 4, "a"), visit(t.Context(), q, 2, "b")
		for _, v := range []*visitor{a[0], a[1], b[0], a[2], b[1], a[3]} {
			expect(t, []*visitor{v}, "seated:1")
			v.leave()
		}
	})
}

func TestACallerWhoLeavesGivesUpItsPlace(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q := NewQueue(Size{Seats: 1, Line: 1, Wait: time.Minute, Weights: []int{1}})
		ctx, hangUp := context.WithCancel(t.Context())
		first, gone := visit(t.Context(), q, 1, "a"), visit(ctx, q, 1, "b")
		hangUp()
		if synctest.Wait(); !errors.Is(gone[0].err, context.Canceled) {
			t.Fatalf("got %v", gone[0].err)
		}
		next := visit(t.Context(), q, 1, "c")
		first[0].leave()
		expect(t, next, "seated:1")
	})
}

func TestAQueueKeepsItsBoundAndEndsEmpty(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const seats = 6
		q, dice := NewQueue(Size{Seats: seats, Line: 5, Wait: 20 * time.Millisecond, Weights: []int{1, 3}}), rand.New(rand.NewPCG(1, 0))
		span := func(most int) time.Duration { return time.Duration(dice.IntN(most)) * time.Millisecond }
		var (
			visitors       sync.WaitGroup
			inside, served atomic.Int64
		)
		for range 5000 {
			comes, stays, bears, parties := span(5000), span(20), span(40), []string{fmt.Sprint(dice.IntN(9)), fmt.Sprint(dice.IntN(3))}
			visitors.Go(func() {
				pass(comes)
				ctx, cancel := context.WithTimeout(t.Context(), bears)
				defer cancel()
				if leave, err := q.Enter(ctx, parties...); err == nil {
					if served.Add(1); inside.Add(1) > seats {
						t.Error("more are inside than there are seats")
					}
					pass(stays)
					inside.Add(-1)
					leave()
				}
			})
		}
		visitors.Wait()
		if left := []int{seats - q.free, len(q.line), len(q.parties[0]), len(q.parties[1])}; slices.Max(left) != 0 || served.Load() < 1000 || served.Load() == 5000 {
			t.Errorf("%d were served, and the seats, tickets and parties that are left are %v", served.Load(), left)
		}
	})
}

func BenchmarkQueueWithRoom(b *testing.B) {
	q := NewQueue(Size{Seats: 1024, Weights: []int{1, 3, 7}})
	for b.Loop() {
		leave, err := q.Enter(b.Context(), "task", "tool", "server")
		if err != nil {
			b.Fatal(err)
		}
		leave()
	}
}
