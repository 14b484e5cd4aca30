package trail

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/segmentio/kafka-go"
)

func TestDuplicatesTakeNoNumber(t *testing.T) {
	onBoth(t, func(w *world) {
		small, large, last := thought("hunt", "small"), thought("hunt", strings.Repeat("x", 2*partSize)), thought("hunt", "last")
		w.post(small, large, small)
		w.drain()
		w.post(large, small, last)
		w.drain()
		w.expect(small, large, last)
		w.equal("parts left over", w.column(`SELECT event FROM parts`), []string(nil))
	})
}

func TestPartsOutliveASinksRestart(t *testing.T) {
	onBoth(t, func(w *world) {
		large := thought("hunt", strings.Repeat("0123456789", partSize/4))
		parts := must(toMessages([]Event{large}))
		w.send(parts[0], parts[1], parts[0])
		w.drain()
		if got := w.read(&Cursor{}); len(got) != 0 {
			w.Fatal("an event is stored before its last part")
		}
		w.send(parts[2:]...)
		w.drain()
		// The end of a second attempt, mingled with the first.
		w.send(parts[1:]...)
		w.drain()
		w.expect(large)
		w.equal("messages set aside", must(w.store.SetAside(w.Context())), 0)
	})
}

func TestWhatIsNoEventIsSetAside(t *testing.T) {
	const headers, notJSON, wrongName, badTime = "its headers do not name an event and a part", "it is not an event's JSON", "its id or its task is wrong", "its time is out of range"
	field := func(name, value string) func(*kafka.Message) {
		return func(m *kafka.Message) {
			m.Value = fmt.Appendf(bytes.TrimSuffix(m.Value, []byte("}")), `,%q:%s}`, name, value)
		}
	}
	cases := []struct {
		why   string
		spoil func(*kafka.Message)
	}{
		{headers, func(m *kafka.Message) { m.Headers = nil }},
		{headers, func(m *kafka.Message) { m.Headers[1].Value = []byte("1") }},
		{headers, func(m *kafka.Message) { m.Headers[2].Value = []byte("1025") }},
		{headers, func(m *kafka.Message) { m.Key = bytes.Repeat([]byte("x"), maxName+1) }},
		{notJSON, func(m *kafka.Message) { m.Value = nil }},
		{notJSON, func(m *kafka.Message) { m.Value = []byte("hello\xff\x00") }},
		{"its format is another version's", field("v", "2")},
		{wrongName, func(m *kafka.Message) { m.Headers[0].Value = []byte("evt_other") }},
		{wrongName, func(m *kafka.Message) { m.Key = []byte(keyPrefix + "other") }},
		{"the event's other parts are missing", func(m *kafka.Message) {
			m.Headers[0].Value, m.Headers[1].Value, m.Headers[2].Value = []byte("'\xff\x00\\"), []byte("1"), []byte("2")
		}},
		{badTime, field("time", `"0001-01-01T00:00:00Z"`)},
		{badTime, field("time", `"1970-12-31T23:59:59Z"`)},
		{badTime, field("time", `"2262-01-01T00:00:00Z"`)},
		{badTime, field("started", `"1900-01-01T00:00:00Z"`)},
		{badTime, field("ended", `"9999-01-01T00:00:00Z"`)},
	}
	onBoth(t, func(w *world) {
		before, after := thought("hunt", "before"), thought("hunt", "after")
		var whys, kept []string
		w.post(before)
		for _, c := range cases {
			message := must(toMessages([]Event{thought("hunt", "spoilt")}))[0]
			c.spoil(&message)
			w.send(message)
			whys, kept = append(whys, c.why), append(kept, string(message.Value))
		}
		w.post(after)
		w.drain()
		w.expect(before, after)
		w.equal("reasons", w.column(`SELECT why FROM set_aside ORDER BY log_offset`), whys)
		w.equal("messages", w.column(`SELECT coalesce(data, '') FROM set_aside ORDER BY log_offset`), kept)
		w.equal("count", must(w.store.SetAside(w.Context())), len(cases))
	})
}

func TestTimesAtTheEdgesAreStored(t *testing.T) {
	onBoth(t, func(w *world) {
		first, last := time.Date(firstYear, 1, 1, 0, 0, 0, 0, time.UTC), time.Date(lastYear+1, 1, 1, 0, 0, 0, -1, time.UTC)
		events := []Event{eventAt(Thought, "hunt", last), eventAt(Thought, "hunt", first)}
		// A backlog may span more months than ClickHouse takes in one insert by default.
		for month := range 101 {
			events = append(events, eventAt(Thought, "hunt", first.AddDate(30, month, 0)))
		}
		w.post(events...)
		w.drain()
		w.post(events[0])
		w.drain()
		w.expect(events...)
	})
}

func TestFailedWritesLoseAndRepeatNothing(t *testing.T) {
	onBoth(t, func(w *world) {
		// Each load fails with nothing stored, then with all of it stored, and then goes through.
		attempts := 0
		w.startFaultySink(func(_ *load, write func() error) error {
			if attempts++; attempts%3 == 0 {
				return write()
			}
			if attempts%3 == 2 {
				_ = write()
			}
			return errInjected
		})
		var events []Event
		for _, text := range []string{"first", strings.Repeat("x", partSize), "last"} {
			events = append(events, thought("hunt", text))
			w.post(events...)
			w.eventually("the sink", func() bool { return w.lag() == 0 })
		}
		w.expect(events...)
	})
}

func TestSinkCreatesTheTopic(t *testing.T) {
	onBoth(t, func(w *world) {
		w.deleteTopic()
		w.startSink()
		w.awaitPartitions(partitions)
		var tasks crowd
		w.post(tasks.more()...)
		w.expectCrowd(&tasks)
	})
}

func TestSinkFollowsNewPartitions(t *testing.T) {
	t.Parallel()
	// Without a consumer group, nothing else would tell the sink.
	w := newWorld(t, realKafka(t), newSQLite(t))
	w.createTopic(1)
	w.startSink()
	var tasks crowd
	w.post(tasks.more()...)
	w.expectCrowd(&tasks)
	w.growTopic(3)
	w.post(tasks.more()...)
	w.expectCrowd(&tasks)
}

func TestSinkGoesOnPastExpiredRecords(t *testing.T) {
	onBoth(t, func(w *world) {
		w.post(thought("hunt", "expired"))
		w.expire(1)
		// There is nothing to wait for, although the sink has not reached the log's end.
		w.drain()
		kept := thought("hunt", "kept")
		w.post(kept)
		w.equal("lag", w.lag(), int64(1))
		w.drain()
		w.expect(kept)
	})
}

func TestLogMadeAnewIsReadFromItsStart(t *testing.T) {
	for name, length := range map[string]int{"shorter": 2, "as long": 3, "longer": 5} {
		t.Run(name, func(t *testing.T) {
			onBoth(t, func(w *world) {
				old := []Event{thought("hunt", "a"), thought("hunt", "b"), thought("hunt", "c")}
				w.post(old...)
				w.drain()
				w.replaceTopic()
				// An outbox may send again what the old log had.
				anew := []Event{old[2]}
				for i := range length - 1 {
					anew = append(anew, thought("hunt", fmt.Sprint(i)))
				}
				w.post(anew...)
				w.equal("lag", w.lag(), int64(length))
				w.drain()
				w.expect(slices.Concat(old, anew[1:])...)
			})
		})
	}
}

func TestRunningSinkOutlivesItsTopic(t *testing.T) {
	onBoth(t, func(w *world) {
		w.startSink()
		var tasks crowd
		w.post(tasks.more()...)
		w.expectCrowd(&tasks)
		w.deleteTopic()
		w.awaitPartitions(partitions)
		w.post(tasks.more()...)
		w.expectCrowd(&tasks)
	})
}
