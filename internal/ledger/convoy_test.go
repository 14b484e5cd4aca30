package ledger

import (
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"

	"golang.org/x/sync/semaphore"

	"github.com/behalf/behalf/internal/wire"
)

// queued waits until n callers wait behind a task's transaction.
func queued[J any](w *world, c *convoy[J], task string, n int) {
	eventually(w, "they queue", func() bool {
		c.mu.Lock()
		defer c.mu.Unlock()
		return len(c.waiting[task]) == n
	})
}

func TestViewsThatShareATransactionSeeEveryCommitBeforeThem(t *testing.T) {
	onBoth(t, func(w *world) {
		r, hang := w.open().seed("t"), w.newHang()
		first := inBackground(func() error { return r.ViewCall(w.Context(), "t", wire.Slot{}, hang.after(stands("t"))) })
		receive(w, "the first view", hang.reached)
		check(w, r.UpdateTask(w.Context(), "t", count("t")))

		seen, calls := make([]*Tx, 8), make([]int, 8)
		rest := inBackground(func() error {
			return errors.Join(race(len(seen), func(i int) error {
				return r.ViewCall(w.Context(), "t", wire.Slot{}, func(tx *Tx) error {
					task, err := tx.Task("t")
					if err == nil {
						seen[i], calls[i], task.Calls = tx, task.Calls, 99
					}
					return err
				})
			})...)
		})
		queued(w, &r.views, "t", len(seen))
		hang.release()
		check(w, errors.Join(receive(w, "the first", first), receive(w, "the rest", rest)))
		same(w, "the transactions", len(slices.Compact(seen)), 1)
		same(w, "the counts", slices.Compact(calls), []int{1})
		same(w, "the tasks remembered", len(r.views.waiting), 0)
	})
}

func TestEachAdmissionInATransactionHasItsOwnVerdict(t *testing.T) {
	onBoth(t, func(w *world) {
		r, hang, refused := w.open().seed("t"), w.newHang(), errors.New("refused")
		first := inBackground(func() error { return r.Admit(w.Context(), thought("t", "first"), hang.after(stands("t"))) })
		receive(w, "the first check", hang.reached)
		denied := inBackground(func() error { return r.Admit(w.Context(), thought("t", "denied"), func(*Tx) error { return refused }) })
		queued(w, &r.admissions, "t", 1)
		admitted := inBackground(func() error { return r.admit("t", "admitted") })
		queued(w, &r.admissions, "t", 2)
		hang.release()
		check(w, errors.Join(receive(w, "the first", first), receive(w, "the last", admitted)))
		same(w, "the refusal", errors.Is(receive(w, "the refusal", denied), refused), true)
		same(w, "the trail", w.texts("t", r), []string{"first", "admitted"})
	})
}

func TestAPanicInAConvoyHoldsUpNobody(t *testing.T) {
	var c convoy[int]
	var ran atomic.Int32
	race(50, func(i int) error {
		defer func() { _ = recover() }()
		c.join("t", i, func(jobs []int) {
			ran.Add(int32(len(jobs)))
			panic("a fault")
		})
		return nil
	})
	if ran.Load() != 50 || len(c.waiting) != 0 {
		t.Errorf("%d jobs ran, and %d tasks are remembered", ran.Load(), len(c.waiting))
	}
}

func TestTwinReadsGetOneReplyAndCountOnce(t *testing.T) {
	onBoth(t, func(w *world) {
		pair := w.pair()
		pair[0].seed("t")
		replies := make([]string, 40)
		check(w, errors.Join(race(len(replies), func(i int) error {
			kept, err := pair[i%2].RememberRead(w.Context(), &Memo{ID: fmt.Sprint(i / 4), Task: "t", Reply: fmt.Appendf(nil, "%03d", i)})
			if err == nil {
				replies[i] = string(kept.Reply)
			}
			return err
		})...))
		same(w, "the replies", len(slices.Compact(replies)), 10)
		same(w, "the bytes", pair[0].task("t").MemoBytes, 30)

		check(w, pair[0].revoke("t"))
		same(w, "an ended task's memo", must(pair[1].RememberRead(w.Context(), &Memo{ID: "late", Task: "t", Reply: []byte("late")})), nil)
	})
}

func TestRepliesOfSeveralTasksAreEachKeptByTheirOwn(t *testing.T) {
	onBoth(t, func(w *world) {
		r, ids := w.open().seed("a", "b", "ended"), []string{"a", "b", "ended", "deleted"}
		check(w, r.revoke("ended"))
		var all []*reply
		for i := range len(ids) * (rowsAtOnce + 1) {
			all = append(all, &reply{memo: &Memo{ID: fmt.Sprint(i), Task: ids[i%len(ids)], Reply: make([]byte, 1+i%len(ids))}})
		}
		r.change(func(tx *Tx) error { return tx.rememberByTask(all) })
		for i, one := range all {
			stored := read(r, func(tx *Tx) (*Memo, error) { return tx.Memo(one.memo.ID) })
			same(w, "whether it is kept, and stored", []bool{one.kept == one.memo, stored != nil}, []bool{i%len(ids) < 2, i%len(ids) < 2})
		}
		same(w, "the bytes", []int{r.task("a").MemoBytes, r.task("b").MemoBytes}, []int{rowsAtOnce + 1, 2 * (rowsAtOnce + 1)})
	})
}

func TestCallsThatAreLookedUpTogetherEachFindWhatIsTheirs(t *testing.T) {
	onBoth(t, func(w *world) {
		r, all := w.open().seed("t"), make([]*lookup, 3*rowsAtOnce)
		key := func(i int) string { return all[i].slot.Key("dlg", "t") }
		r.change(func(tx *Tx) (err error) {
			for i := range all {
				switch all[i] = (&lookup{slot: wire.Slot{Ordinal: i}}); i % 3 {
				case 1:
					err = errors.Join(err, tx.PutCall(&Call{ID: key(i), Task: "t"}))
				case 2:
					err = errors.Join(err, memos.put(tx, &Memo{ID: key(i), Task: "t"}))
				}
			}
			return err
		})
		check(w, r.View(w.Context(), func(tx *Tx) error {
			tx.loaded = loaded{}
			check(w, tx.noteNewCalls("t", all))
			for i := range all {
				_, err := tx.Call(key(i))
				same(w, "whether it has an entry, and a memo", []bool{err == nil, must(tx.Memo(key(i))) != nil}, []bool{i%3 == 1, i%3 == 2})
			}
			return nil
		}))
	})
}

func TestOnSQLiteARevocationWaitsOnlyForTheFirstInLine(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := onSQLite{turn: semaphore.NewWeighted(1), line: semaphore.NewWeighted(1)}
		check(t, s.awaitTurn(t.Context(), changingTask))
		var order []access
		for _, kind := range []access{noting, changingTask, noting, changingAll} {
			go func() {
				if s.awaitTurn(t.Context(), kind) == nil {
					order = append(order, kind)
					s.turn.Release(1)
				}
			}()
			synctest.Wait()
		}
		s.turn.Release(1)
		synctest.Wait()
		same(t, "the order", order, []access{noting, changingAll, changingTask, noting})
	})
}
