package ledger

import (
	"errors"
	"testing"

	"github.com/behalf/behalf/internal/step"
)

func TestLaunchesThatAskTogetherEachHearOfTheirOwnTask(t *testing.T) {
	onBoth(t, func(w *world) {
		r := w.open().seed()
		r.change(func(tx *Tx) error {
			return errors.Join(
				tx.PutTask(&Task{ID: "running", Delegation: "dlg", Launch: Launch{LaunchID: "new"}}),
				tx.PutTask(&Task{ID: "revoked", Delegation: "dlg", Outcome: step.Revoked}),
				tx.PutTask(&Task{ID: "completed", Delegation: "dlg", Outcome: step.Completed}))
		})
		asked := [][2]string{{"running", "new"}, {"running", "old"}, {"revoked", "last"}, {"completed", "last"}, {"deleted", "last"}}
		heard := make([]bool, len(asked))
		check(w, errors.Join(race(len(asked), func(i int) (err error) {
			heard[i], err = r.ShutOut(w.Context(), asked[i][0], asked[i][1])
			return err
		})...))
		same(w, "who is shut out", heard, []bool{false, true, true, false, true})
	})
}
