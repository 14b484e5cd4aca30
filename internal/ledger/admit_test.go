package ledger

import (
	"errors"
	"fmt"
	"slices"
	"testing"

	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/trail"
)

func TestRacingTasksNeverOverspendADelegation(t *testing.T) {
	onBoth(t, func(w *world) {
		pair, usedUp := w.pair(), errors.New("used up")
		pair[0].seed()
		for _, err := range race(30, func(i int) error {
			id := fmt.Sprint("t", i)
			return pair[i%2].UpdateTask(w.Context(), id, func(tx *Tx) error {
				delegation, err := tx.LockDelegation("dlg")
				if err != nil {
					return err
				}
				if delegation.Used++; delegation.Used > delegation.Tasks {
					return usedUp
				}
				return errors.Join(tx.PutDelegation(delegation), tx.PutTask(&Task{ID: id, Delegation: "dlg"}))
			})
		}) {
			if !errors.Is(err, usedUp) {
				check(w, err)
			}
		}
		same(w, "the tasks", len(read(pair[0], (*Tx).AllLiveTasks)), 5)
		same(w, "the uses", loadRow(pair[0], delegations, "dlg").Used, 5)
	})
}

func TestNothingIsAdmittedOffTheRecord(t *testing.T) {
	onBoth(t, func(w *world) {
		r := w.open().seed("t")
		check(w, r.admit("t", "recorded"))
		same(w, "the trail", w.texts("t"), []string{"recorded"})
		r.cutOff.Store(true)
		same(w, "with Kafka down", refusal.CodeOf(r.admit("t", "unrecorded")), refusal.Unavailable)
		check(w, r.revoke("t"))
		same(w, "once revoked", refusal.CodeOf(r.admit("t", "late")), refusal.Revoked)
		r.cutOff.Store(false)
		same(w, "the trail", w.texts("t", r), []string{"recorded", "revoked"})
	})
}

// failedOrFirst is what Admit promises of a race with a revocation.
func (w *world) failedOrFirst(texts []string, text string, err error) {
	w.Helper()
	if at := slices.Index(texts, text); err == nil && (at < 0 || at > slices.Index(texts, "revoked")) {
		w.Fatalf("%s was admitted, and the trail is %q", text, texts)
	}
}

func TestAdmissionsRacingARevocation(t *testing.T) {
	onBoth(t, func(w *world) {
		pair := w.pair()
		for _, id := range numbers(10) {
			pair[0].seed(id)
			errs := race(9, func(i int) error {
				if i == 4 {
					return pair[0].revoke(id)
				}
				return pair[i%2].admit(id, fmt.Sprint(i))
			})
			check(w, errs[4])
			texts := w.texts(id, pair[:]...)
			for i, err := range errs {
				if i != 4 {
					w.failedOrFirst(texts, fmt.Sprint(i), err)
				}
			}
		}
	})
}

func TestAFlushDoesNotPutARevocationAheadOfAnAdmission(t *testing.T) {
	onBoth(t, func(w *world) {
		r, hang := w.open().seed("t"), w.newHang()
		admitted := inBackground(func() error { return r.Admit(w.Context(), thought("t", "call"), hang.after(stands("t"))) })
		receive(w, "the check", hang.reached)
		revoked := inBackground(func() error { return r.revoke("t") })
		eventually(w, "the revocation has committed", func() bool { return r.task("t").Outcome != "" })

		// A flush that is right may wait for the admission, so it is only given many chances to overtake.
		flushed := inBackground(func() error { return r.FlushAll(w.Context()) })
		for i := 0; i < 200 && len(flushed) == 0; i++ {
			w.texts("t")
		}
		hang.release()
		err := receive(w, "the admission", admitted)
		check(w, errors.Join(receive(w, "the revocation", revoked), receive(w, "the flush", flushed)))
		w.failedOrFirst(w.texts("t", r), "call", err)
	})
}

func TestAnAdmissionThatKafkaTakesAfterARevocationIsDenied(t *testing.T) {
	w := postgresWorld(t)
	slow, quick, checked := w.open().seed("t", "other"), w.open(), w.newHang()
	checked.release()
	resume := slow.stall()
	event := thought("t", "call")
	event.Type = trail.CallAdmitted
	admitted := inBackground(func() error { return slow.Admit(w.Context(), event, checked.after(stands("t"))) })
	other := inBackground(func() error { return slow.admit("other", "call") })
	receive(w, "the check", checked.reached)
	check(w, errors.Join(quick.revoke("t"), quick.Flush(w.Context())))
	resume()

	same(w, "the admission", refusal.CodeOf(receive(w, "the admission", admitted)), refusal.Revoked)
	check(w, receive(w, "another task's admission", other))
	var types []trail.Type
	for _, event := range w.events("t", slow) {
		types = append(types, event.Type)
	}
	same(w, "the trail", types, []trail.Type{trail.Thought, trail.CallAdmitted, trail.CallDenied})
}
