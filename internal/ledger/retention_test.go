package ledger

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/behalf/behalf/internal/step"
)

const kept = 10 * time.Minute

// furnish stores a task under a delegation of its own, with a row of every kind that a task has.
func (r *replica) furnish(id string, lineage Lineage, effects int) {
	r.w.Helper()
	r.change(func(tx *Tx) error {
		value := func() Ref { return must(tx.Store([]byte(`{}`))) }
		task := &Task{ID: id, Delegation: "dlg_" + id, Person: "ana", Created: tx.Now, Input: value(), Result: value(), Lineage: lineage}
		err := errors.Join(tx.PutDelegation(&Delegation{ID: task.Delegation, Person: "ana", Expires: tx.Now.Add(48 * time.Hour), Tasks: 1, Used: 1}),
			tx.PutTask(task), tx.PutToken(&Token{ID: id, Task: id}), budgets.put(tx, &budget{ID: id}), memos.put(tx, &Memo{ID: id, Task: id}),
			tx.PutMessage(&Message{ID: id, Delegation: task.Delegation}))
		for n := range effects {
			err = errors.Join(err, tx.PutCall(&Call{ID: fmt.Sprint(id, n), Task: id, State: Finished, Arguments: value(), Result: value()}))
		}
		return errors.Join(err, tx.PutApproval(&Approval{ID: id, Task: id, Call: id + "0", State: Approved, Settled: tx.Now}),
			votes.put(tx, &Vote{ID: id, Approval: id, Person: "omar"}), alerts.put(tx, &Alert{ID: id, Request: id}), tx.Send(ChaseQueue, id, id))
	})
}

func (r *replica) finish(id string) {
	r.w.Helper()
	r.change(func(tx *Tx) error {
		return errors.Join(tx.End(must(tx.Task(id)), step.Failed, ""), tx.exec(`DELETE FROM errands WHERE approval = ''`))
	})
}

// expireIn moves the clock on, applies the retention, and returns the tasks that are left.
func (r *replica) expireIn(d time.Duration) []string {
	r.w.Helper()
	r.w.ahead.Add(int64(d))
	check(r.w, errOf(r.Expire(r.w.Context(), kept)))
	return r.column(`SELECT id FROM tasks`)
}

func (r *replica) sizes() map[string]string {
	sizes := map[string]string{}
	for _, table := range []string{"delegations", "tasks", "tokens", "budgets", "memos", "messages", "calls", "blobs", "approvals", "votes", "alerts", "errands"} {
		sizes[table] = r.column(`SELECT count(*) FROM ` + table)[0]
	}
	return sizes
}

func TestRetentionLeavesOnlyTheIDsOfEndedTasks(t *testing.T) {
	onBoth(t, func(w *world) {
		both := w.pair()
		r := both[0]
		r.furnish("live", Lineage{}, 3)
		ofLive := r.sizes()
		for id, effects := range map[string]int{"small": 1, "even": expireAtOnce, "large": 2*expireAtOnce + 1} {
			r.furnish(id, Lineage{}, effects)
			r.finish(id)
		}
		same(w, "the tasks before their time", len(r.expireIn(kept/2)), 4)

		w.ahead.Add(int64(kept))
		var deleted [2]int
		check(w, errors.Join(race(2, func(i int) (err error) {
			deleted[i], err = both[i].Expire(w.Context(), kept)
			return err
		})...))

		same(w, "the tasks that two replicas deleted", deleted[0]+deleted[1], 3)
		same(w, "the rows", r.sizes(), ofLive)
		same(w, "the live task's input", string(read(r, func(tx *Tx) ([]byte, error) { return tx.Load(must(tx.Task("live")).Input) })), `{}`)
		same(w, "a deleted task's person", read(r, func(tx *Tx) (string, error) { return tx.PersonOf("large") }), "ana")
		same(w, "an id that is free", IsNotFound(r.View(w.Context(), func(tx *Tx) error { return errOf(tx.PersonOf("new")) })), true)

		r.finish("live")
		same(w, "the tasks", r.expireIn(2*kept), nil)
		for _, name := range []string{"ana", "omar"} {
			same(w, "whether the name was used: "+name, read(r, func(tx *Tx) (bool, error) { return tx.NameWasUsed(name) }), true)
		}
	})
}

func TestRetentionTakesATreeOnlyAfterItsRoot(t *testing.T) {
	onBoth(t, func(w *world) {
		r := w.open()
		r.furnish("root", Lineage{}, 1)
		r.furnish("child", Lineage{Parent: "root", Root: "root"}, 1)
		r.furnish("grandchild", Lineage{Parent: "child", Root: "root"}, 1)
		r.finish("child")
		same(w, "the tasks under a live root", len(r.expireIn(2*kept)), 3)
		r.finish("root")
		same(w, "the tasks under a root that has just ended", len(r.expireIn(kept/2)), 3)
		same(w, "the tasks", r.expireIn(kept), nil)
	})
}

func TestRetentionWaitsForLooseEnds(t *testing.T) {
	onBoth(t, func(w *world) {
		r := w.open()
		for _, id := range []string{"attached", "denied", "dispatched", "lender", "tried", "unwoken"} {
			r.furnish(id, Lineage{}, 1)
			r.finish(id)
		}
		r.change(func(tx *Tx) error {
			return errors.Join(attachedCalls.put(tx, &attachedCall{ID: "attached0", Task: "attached"}),
				tx.exec(`UPDATE approvals SET state = ? WHERE id = 'denied'`, Denied),
				tx.exec(`UPDATE calls SET state = ? WHERE task = 'dispatched'`, Dispatched),
				tx.PutTask(&Task{ID: "borrower", Delegation: "dlg_lender", Input: must(tx.Task("lender")).Result}),
				tx.PutTrial(&Trial{ID: "tried"}), tx.Send(WakeQueue, "unwoken", ""))
		})
		same(w, "the tasks", len(r.expireIn(2*kept)), 7)
		same(w, "the tasks after a day", r.expireIn(answerComes), []string{"attached", "borrower", "lender", "tried", "unwoken"})

		r.change(func(tx *Tx) error { return errors.Join(tx.forgetAttachedCall("attached0"), tx.DeleteTrial("tried")) })
		r.finish("borrower")
		same(w, "the tasks at last", r.expireIn(2*kept), nil)
	})
}

func TestRetentionTakesDelegationsAndAnomaliesThatCountNoMore(t *testing.T) {
	onBoth(t, func(w *world) {
		r := w.open()
		for _, id := range []string{"held", "live", "roomy", "tokened"} {
			if r.furnish(id, Lineage{}, 1); id != "live" {
				r.finish(id)
			}
		}
		r.change(func(tx *Tx) error {
			return errors.Join(tx.PutHolder(&Holder{ID: "h", Delegation: "dlg_held"}), tx.exec(`UPDATE delegations SET tasks = 2 WHERE id = 'dlg_roomy'`),
				tx.PutCredential(&Credential{ID: "c", Delegation: "dlg_tokened"}), tx.PutAnomaly(&Anomaly{ID: "odd", Created: tx.Now}))
		})
		const left = `SELECT id FROM delegations UNION SELECT id FROM deviations`
		r.expireIn(2 * kept)
		same(w, "what is left", r.column(left), []string{"dlg_held", "dlg_live", "dlg_roomy", "dlg_tokened", "odd"})
		r.expireIn(48 * time.Hour)
		same(w, "what is left after the expiry", r.column(left), []string{"dlg_live", "dlg_tokened", "odd"})
		r.expireIn(anomalyCounts)
		same(w, "what is left at last", r.column(left), []string{"dlg_live", "dlg_tokened"})
	})
}

func TestRetentionWaitsForOlderReplicas(t *testing.T) {
	onBoth(t, func(w *world) {
		r := w.open()
		r.furnish("t", Lineage{}, 1)
		r.finish("t")
		w.ahead.Add(int64(2 * kept))
		r.change(func(tx *Tx) error { return replicas.put(tx, &Replica{ID: "old", Seen: tx.Now, Format: 8}) })
		deleted, err := r.Expire(w.Context(), kept)
		same(w, "whether it refused", deleted == 0 && err != nil, true)
		same(w, "the tasks once that is gone", r.expireIn(kept), nil)
	})
}

func TestRetentionSparesAValueThatAnotherTaskShares(t *testing.T) {
	onBoth(t, func(w *world) {
		r := w.open()
		r.furnish("root", Lineage{}, 1)
		r.furnish("child", Lineage{Parent: "root", Root: "root"}, 1)
		r.finish("child")
		shared := r.task("child").Result
		r.change(func(tx *Tx) error { return tx.PutTask(&Task{ID: "borrower", Delegation: "dlg_root", Input: shared}) })
		r.finish("borrower")
		same(w, "the tasks", r.expireIn(2*kept), []string{"child", "root"})
		same(w, "the child's result", string(read(r, func(tx *Tx) ([]byte, error) { return tx.Load(shared) })), `{}`)
		r.finish("root")
		r.expireIn(2 * kept)
		same(w, "the values at last", r.sizes()["blobs"], "0")
	})
}
