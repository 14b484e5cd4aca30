package trail

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/segmentio/kafka-go"

	"github.com/behalf/behalf/internal/refusal"
)

func TestEachTaskKeepsItsOrder(t *testing.T) {
	t.Parallel()
	w := newWorld(t, 3)
	tasks := make([][]Event, 6)
	var writers sync.WaitGroup
	for task := range tasks {
		writers.Go(func() {
			for i := range pageEvents / 4 {
				tasks[task] = append(tasks[task], thought(fmt.Sprint("hunt-", task), fmt.Sprint(i)))
				w.log.Post(tasks[task][i])
			}
		})
	}
	writers.Wait()
	check(w.log.Flush(t.Context()))
	w.drain()
	for _, events := range tasks {
		w.expect(events...)
	}
	if all := w.read(&Cursor{}); len(all) != len(slices.Concat(tasks...)) {
		t.Errorf("the whole trail has %d events", len(all))
	}
}

func TestDuplicatesTakeNoNumber(t *testing.T) {
	t.Parallel()
	w := newWorld(t, 1)
	small, large, last := thought("hunt", "small"), thought("hunt", strings.Repeat("x", 2*partSize)), thought("hunt", "last")
	w.post(small, large, small)
	w.drain()
	w.post(large, small, last)
	w.drain()
	w.expect(small, large, last)
	if left := w.rows("parts"); left != 0 {
		t.Errorf("%d parts are left over", left)
	}
}

func TestLargestEventArrivesExactly(t *testing.T) {
	t.Parallel()
	w := newWorld(t, 1)
	large, after := thought("hunt", "large"), thought("hunt", "after")
	large.State = []byte(`{"n":12345678901234567890.10,"text":"` + strings.Repeat("<é🙂", 16<<20/7) + `"}`)
	w.post(large, after)
	w.drain()
	w.expect(large, after)
}

func TestPartsOutliveASinksRestart(t *testing.T) {
	t.Parallel()
	w := newWorld(t, 1)
	large := thought("hunt", strings.Repeat("0123456789", partSize/4))
	parts := must(toMessages([]Event{large}))
	check(w.log.writer.WriteMessages(t.Context(), parts[0], parts[1], parts[0]))
	w.drain()
	if got := w.read(&Cursor{}); len(got) != 0 {
		t.Fatal("an event is stored before its last part")
	}
	check(w.log.writer.WriteMessages(t.Context(), parts[2:]...))
	w.drain()
	w.expect(large)
}

func TestWhatIsNoEventIsSetAside(t *testing.T) {
	t.Parallel()
	for name, spoil := range map[string]func(*kafka.Message){
		"no headers":        func(m *kafka.Message) { m.Headers = nil },
		"no value":          func(m *kafka.Message) { m.Value = nil },
		"not JSON":          func(m *kafka.Message) { m.Value = []byte("hello") },
		"newer version":     func(m *kafka.Message) { m.Value = []byte(strings.Replace(string(m.Value), `"v":1`, `"v":2`, 1)) },
		"another id":        func(m *kafka.Message) { m.Headers[0].Value = []byte("evt_other") },
		"part past the end": func(m *kafka.Message) { m.Headers[1].Value = []byte("1") },
		"too many parts":    func(m *kafka.Message) { m.Headers[2].Value = []byte("1025") },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := newWorld(t, 1)
			before, after := thought("hunt", "before"), thought("hunt", "after")
			messages := must(toMessages([]Event{before, thought("hunt", "spoilt"), after}))
			spoil(&messages[1])
			check(w.log.writer.WriteMessages(t.Context(), messages...))
			w.drain()
			w.expect(before, after)
			var kept []byte
			check(w.store.db.(onSQLite).Reader.GetContext(t.Context(), &kept, `SELECT data FROM set_aside WHERE log_offset = 1`))
			if string(kept) != string(messages[1].Value) {
				t.Errorf("set aside %q, want %q", kept, messages[1].Value)
			}
		})
	}
}

func TestOutageRefusesOffersAndKeepsPosts(t *testing.T) {
	t.Parallel()
	w := newWorld(t, 1)
	w.startSink()
	before, during, after := thought("hunt", "before"), thought("hunt", "during"), thought("hunt", "after")
	w.post(before)

	w.down.Store(true)
	w.log.Post(during)
	for _, err := range []error{w.log.Offer(thought("hunt", "refused")).Wait(t.Context()), w.log.Flush(t.Context())} {
		if !refusal.Is(err) || refusal.CodeOf(err) != refusal.Unavailable {
			t.Errorf("got %v, want a refusal that says to try again", err)
		}
	}
	w.down.Store(false)
	w.post(after)
	must(w.store.Await(t.Context(), "hunt", after.ID))
	w.expect(before, during, after)
}

func TestOrderSurvivesAFailureInALongWrite(t *testing.T) {
	t.Parallel()
	for _, failing := range []int{0, 5} {
		w := newWorld(t, 1)
		var events []Event
		for i := range 12 {
			events = append(events, thought("hunt", fmt.Sprint(i, strings.Repeat(".", 200<<10))))
		}
		w.cutAt.Store(new([]byte(events[failing].ID)))
		w.post(events...)
		if w.cutAt.Load() != nil {
			t.Fatal("no write failed")
		}
		w.drain()
		w.expect(events...)
	}
}

func TestEventThatCannotBeEncodedHoldsUpNoOther(t *testing.T) {
	t.Parallel()
	w := newWorld(t, 1)
	bad, good := thought("hunt", "bad"), thought("hunt", "good")
	bad.State = []byte("{")
	if err := w.log.Post(bad).Wait(t.Context()); err == nil {
		t.Error("the event was acknowledged")
	}
	w.post(good)
	w.drain()
	w.expect(good)
}

func TestSinkCreatesTheTopic(t *testing.T) {
	t.Parallel()
	w := newWorld(t, 0)
	w.startSink()
	event := thought("hunt", "first")
	w.post(event)
	must(w.store.Await(t.Context(), "hunt", event.ID))
	w.expect(event)
}

func TestSinkGoesOnPastExpiredRecords(t *testing.T) {
	t.Parallel()
	w := newWorld(t, 1)
	w.post(thought("hunt", "expired"))
	check(w.broker.DeleteRecords(Topic, 0, 1))
	// There is nothing to wait for, although the sink has not reached the log's end.
	w.drain()
	kept := thought("hunt", "kept")
	w.post(kept)
	w.drain()
	w.expect(kept)
}

func TestCursorStaysBeforeAFailedVisit(t *testing.T) {
	t.Parallel()
	w := newWorld(t, 1)
	w.post(thought("hunt", "a"), thought("other", "b"), thought("hunt", "c"))
	w.drain()
	cursor, full := &Cursor{Task: "hunt"}, errors.New("full")
	err := w.store.Read(t.Context(), cursor, func(event Event) error {
		if event.Text == "c" {
			return full
		}
		return nil
	})
	if rest := w.read(cursor); !errors.Is(err, full) || len(rest) != 1 || rest[0].Text != "c" {
		t.Errorf("got %v, and then %+v", err, rest)
	}
}

func TestAwaitEndsWithItsContext(t *testing.T) {
	t.Parallel()
	w := newWorld(t, 1)
	ctx, cancel := context.WithCancel(t.Context())
	go cancel()
	if _, err := w.store.Await(ctx, "hunt", "evt_never"); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func TestCheckOwns(t *testing.T) {
	t.Parallel()
	for by, want := range map[string]refusal.Code{"ana": "", Administrator: "", "omar": refusal.Forbidden, "": refusal.Forbidden} {
		if err := (Actor{By: by}).CheckOwns("ana"); refusal.CodeOf(err) != want {
			t.Errorf("%q: got %v, want %q", by, err, want)
		}
	}
}
