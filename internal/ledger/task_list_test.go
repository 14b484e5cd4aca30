package ledger

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/behalf/behalf/internal/step"
)

func TestAListGivesEachTaskTheStatusThatItHasAlone(t *testing.T) {
	onBoth(t, func(w *world) {
		r, want := w.open().seed(), map[step.Status]map[string]bool{}
		r.change(func(tx *Tx) error {
			check(w, errors.Join(tx.PutHold("held", Paused, "a test"), tx.PutDelegation(&Delegation{ID: "dlg", Expires: tx.Now.Add(time.Hour)})))
			// Each bit is one of the things that a status depends on.
			for bits := range 1 << 8 {
				task := &Task{ID: fmt.Sprint("task-", bits), Delegation: "dlg", Created: tx.Now, Launches: bits & 1}
				task.TokenID, task.Outcome = []string{"", "tok"}[bits>>1&1], []step.Status{"", step.Failed}[bits>>2&1]
				task.Agent, task.Above = []string{"unheld", "held"}[bits>>6&1], []Words{nil, {"parent", "held"}}[bits>>7&1]
				err := tx.PutTask(task)
				for i, state := range []CallState{Awaiting, Unknown, Waiting} {
					if bits>>(3+i)&1 == 1 {
						err = errors.Join(err, tx.PutCall(&Call{ID: task.ID + string(state), Task: task.ID, State: state}))
					}
				}
				check(w, err)
				status := must(tx.Status(task))
				if want[status] == nil {
					want[status] = map[string]bool{}
				}
				want[status][task.ID] = true
			}
			return nil
		})
		same(w, "the statuses met", len(want), 5)
		for status, ids := range want {
			got := map[string]bool{}
			for _, row := range read(r, func(tx *Tx) ([]TaskRow, error) { return tx.FindTasks(TaskFilter{Status: status}, 1<<8) }) {
				got[row.ID] = row.Status == status
			}
			same(w, string(status), got, ids)
		}
	})
}

func TestAFamilyOverTheLimitLosesItsDeepest(t *testing.T) {
	onBoth(t, func(w *world) {
		r := w.open().seed("root", "stranger")
		r.change(func(tx *Tx) (err error) {
			for place, pair := range [][2]string{{"a", "root"}, {"a1", "a"}, {"b", "root"}} {
				err = errors.Join(err, tx.PutTask(&Task{ID: pair[0], Delegation: "dlg", Created: tx.Now, Lineage: Lineage{Parent: pair[1], Place: place}}))
			}
			return err
		})
		family := func(id string, limit int) (ids []string) {
			for _, row := range read(r, func(tx *Tx) ([]TaskRow, error) { return tx.Family(id, limit) }) {
				ids = append(ids, row.ID)
			}
			return ids
		}
		same(w, "the whole tree", family("root", 9), []string{"root", "a", "a1", "b"})
		same(w, "three of it", family("root", 3), []string{"root", "a", "b"})
		same(w, "a branch", family("a", 9), []string{"a", "a1"})
	})
}
