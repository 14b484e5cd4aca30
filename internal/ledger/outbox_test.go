package ledger

import (
	"errors"
	"fmt"
	"strings"
	"testing"
)

func numbers(n int) (texts []string) {
	for i := range n {
		texts = append(texts, fmt.Sprint(i+1))
	}
	return texts
}

func TestAFailedChangeLeavesNoRowAndNoEvent(t *testing.T) {
	onBoth(t, func(w *world) {
		r := w.open().seed("t")
		for name, fail := range map[string]func(*Tx) error{
			"a refusal":    func(*Tx) error { return errors.New("no") },
			"a broken row": func(tx *Tx) error { return tx.PutToken(&Token{ID: "tok", Task: "none"}) },
			"a broken event": func(tx *Tx) error {
				event := thought("t", "")
				event.State = []byte("{")
				tx.Record(event)
				return nil
			},
		} {
			err := r.UpdateTask(w.Context(), "t", func(tx *Tx) error {
				return errors.Join(count("t")(tx), tx.Send(WakeQueue, "t", ""), fail(tx))
			})
			same(w, "a failure from "+name, err != nil, true)
		}
		same(w, "a failure from writing in a view", r.View(w.Context(), count("t")) != nil, true)
		same(w, "what is left", r.census(), Census{LiveTasks: 1})

		check(w, r.count("t"))
		same(w, "the trail", w.texts("t", r), numbers(1))
	})
}

func TestAnEventOutlivesKafkasOutageAndItsProcess(t *testing.T) {
	onBoth(t, func(w *world) {
		r := w.open().seed("t")
		r.cutOff.Store(true)
		check(w, errors.Join(r.count("t"), r.count("t")))
		large := thought("t", strings.Repeat("x", 2<<20))
		r.change(func(tx *Tx) error {
			tx.Record(large)
			return nil
		})
		same(w, "a failure to flush", r.Flush(w.Context()) != nil, true)
		r.end()
		same(w, "the trail in the outage", w.texts("t"), nil)

		r = w.open()
		same(w, "the count", r.task("t").Calls, 2)
		same(w, "the trail", w.texts("t", r), append(numbers(2), large.Text))
		eventually(w, "the outbox is empty", func() bool { return r.census().Outbox == 0 })
	})
}

func TestABacklogIsPostedInOrderAndSweptAway(t *testing.T) {
	onBoth(t, func(w *world) {
		r := w.open()
		r.cutOff.Store(true)
		want := numbers(sweepAtOnce + 10)
		r.change(func(tx *Tx) error {
			for _, text := range want {
				tx.Record(thought("t", text))
			}
			return nil
		})
		r.end()

		r = w.open()
		same(w, "the trail", w.texts("t", r), want)
		eventually(w, "the outbox is empty", func() bool { return r.census().Outbox == 0 })
	})
}

func TestConcurrentChangesToATaskAllCountInOrder(t *testing.T) {
	onBoth(t, func(w *world) {
		const changes = 60
		pair := w.pair()
		pair[0].seed("t")
		check(w, errors.Join(race(changes, func(i int) error {
			if i%5 == 0 {
				return pair[i%2].Update(w.Context(), count("t"))
			}
			return pair[i%2].count("t")
		})...))
		same(w, "the count", pair[0].task("t").Calls, changes)
		same(w, "the trail", w.texts("t", pair[:]...), numbers(changes))
	})
}

func TestAnEventWaitsForThoseOfAReplicaThatLags(t *testing.T) {
	w := postgresWorld(t)
	slow, quick := w.open().seed("t"), w.open()
	resume := slow.stall()
	check(w, errors.Join(slow.count("t"), quick.count("t"), slow.count("t"), quick.admit("t", "4")))
	same(w, "the trail", w.texts("t"), numbers(4))
	resume()
	same(w, "the trail with the late copies", w.texts("t", slow), numbers(4))
}

func TestADeadReplicasOutboxIsAdopted(t *testing.T) {
	w := postgresWorld(t)
	dead, live := w.open().seed("t"), w.open()
	dead.cutOff.Store(true)
	check(w, errors.Join(dead.count("t"), dead.count("t")))
	dead.end()
	eventually(w, "the outbox is empty", func() bool { return live.census().Outbox == 0 })
	same(w, "the trail", w.texts("t"), numbers(2))
}

func TestFlushAllCoversOtherReplicas(t *testing.T) {
	w := postgresWorld(t)
	slow, quick := w.open().seed("t"), w.open()
	slow.stall()
	check(w, errors.Join(slow.count("t"), quick.FlushAll(w.Context())))
	same(w, "the trail", w.texts("t"), numbers(1))
}
