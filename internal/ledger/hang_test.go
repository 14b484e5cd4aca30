package ledger

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"testing"
	"time"
)

// A revocation that were held up for longer than txTimeout would fail these tests.

func TestAReplicaThatHangsLosesItsLocksAndFails(t *testing.T) {
	t.Parallel()
	for name, work := range map[string]func(*replica, *hang) error{
		"in Admit": func(r *replica, h *hang) error {
			return r.Admit(r.w.Context(), thought("t", "call"), h.after(stands("t")))
		},
		"in UpdateTask": func(r *replica, h *hang) error { return r.UpdateTask(r.w.Context(), "t", h.after(count("t"))) },
		// To the server, a session that is stuck in sending is not idle.
		"while it reads a large value": func(r *replica, h *hang) error {
			return r.UpdateTask(r.w.Context(), "t", h.after(func(tx *Tx) error {
				// The transaction's end closes the rows.
				_, err := tx.sql.QueryContext(r.w.Context(), `SELECT repeat('x', 1 << 20) FROM generate_series(1, 64)`)
				return err
			}))
		},
	} {
		t.Run(name, func(t *testing.T) {
			w := postgresWorld(t)
			hung, live, hang := w.open().seed("t"), w.open(), w.newHang()
			done := inBackground(func() error { return work(hung, hang) })
			receive(w, "the hang", hang.reached)
			check(w, live.revoke("t"))
			hang.release()

			same(w, "a failure", receive(w, "the replica", done) != nil, true)
			same(w, "the count", hung.task("t").Calls, 0)
			same(w, "the trail", w.texts("t", hung, live), []string{"revoked"})
		})
	}
}

func TestTheTimeoutsOfAHungReplicaDoNotAddUp(t *testing.T) {
	t.Parallel()
	const queued = 6
	for name, work := range map[string]func(*replica, *hang, int) error{
		"on one task": func(r *replica, h *hang, _ int) error { return r.UpdateTask(r.w.Context(), "t", h.after(count("t"))) },
		"on one delegation": func(r *replica, h *hang, i int) error {
			return r.UpdateTask(r.w.Context(), fmt.Sprint(i), h.after(func(tx *Tx) error { return errOf(tx.LockDelegation("dlg")) }))
		},
	} {
		t.Run(name, func(t *testing.T) {
			w := postgresWorld(t)
			hung, live, hang := w.open().seed("t"), w.open(), w.newHang()
			// A process that is frozen does not give up by itself either.
			hung.timeout = patience
			done := inBackground(func() error { return errors.Join(race(queued, func(i int) error { return work(hung, hang, i) })...) })
			eventually(w, "the changes queue", func() bool {
				return read(live, func(tx *Tx) (n int, err error) {
					return n, tx.get(&n, `SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND wait_event = 'advisory'`)
				}) >= queued-2
			})
			check(w, live.revoke("t"))
			hang.release()
			same(w, "a failure", receive(w, "the replica", done) != nil, true)
		})
	}
}

func TestAdmissionsThatHangLeaveAConnectionForARevocation(t *testing.T) {
	w := postgresWorld(t)
	r, hang := w.open().seed("t"), w.newHang()
	var began, checking atomic.Int32
	done := inBackground(func() error {
		return errors.Join(race(100, func(i int) error {
			began.Add(1)
			// One task's admissions would share a connection.
			return r.Admit(w.Context(), thought(fmt.Sprint(i), "call"), hang.after(func(*Tx) error {
				checking.Add(1)
				return nil
			}))
		})...)
	})
	eventually(w, "the admissions hang", func() bool { return began.Load() == 100 && checking.Load() >= admissionsAtOnce })
	check(w, receive(w, "the revocation", inBackground(func() error { return r.revoke("t") })))
	hang.release()
	same(w, "a failure", receive(w, "the admissions", done) != nil, true)
}

func TestOnlyAChangeThatMakesNoHeadwayTimesOut(t *testing.T) {
	onBoth(t, func(w *world) {
		r := w.open().seed("t")
		slow := &Ledger{db: r.db, log: r.log, now: r.now, timeout: 2 * time.Second, outbox: newOutbox()}
		check(w, slow.Update(w.Context(), func(tx *Tx) (err error) {
			for began := time.Now(); err == nil && time.Since(began) < slow.timeout+time.Second; {
				_, err = tx.Task("t")
			}
			return err
		}))

		err := slow.Update(w.Context(), func(tx *Tx) error {
			<-tx.ctx.Done()
			return count("t")(tx)
		})
		same(w, "a timeout", errors.Is(err, context.DeadlineExceeded), true)
	})
}
