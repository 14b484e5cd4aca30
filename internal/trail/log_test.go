package trail

import (
	"fmt"
	"strings"
	"sync"
	"testing"

	"github.com/segmentio/kafka-go"

	"github.com/behalf/behalf/internal/refusal"
)

func TestEachTaskKeepsItsOrder(t *testing.T) {
	onBoth(t, func(w *world) {
		w.growTopic(3)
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
		w.ok(w.log.Flush(w.Context()))
		w.drain()
		for _, events := range tasks {
			w.expect(events...)
		}
		w.equal("events in the whole trail", len(w.read(&Cursor{})), len(tasks)*pageEvents/4)
	})
}

// Earlier releases wrote through kafka.Writer. A task in two partitions would lose its order.
func TestEachTaskHasThePartitionThatAWriterWouldGiveIt(t *testing.T) {
	onBoth(t, func(w *world) {
		w.growTopic(3)
		var events []Event
		for task := range 30 {
			events = append(events, thought(fmt.Sprint("hunt-", task), "twice"))
		}
		w.post(events...)
		c := w.log.client
		writer := &kafka.Writer{Addr: c.Addr, Transport: c.transport, Topic: c.topic, Balancer: &kafka.Hash{}, RequiredAcks: kafka.RequireAll, BatchTimeout: linger}
		w.ok(writer.WriteMessages(w.Context(), must(toMessages(events))...))
		w.ok(writer.Close())

		sink, homes := NewSink(w.cluster, w.store), map[string][]int{}
		defer sink.Close()
		for partition := range 3 {
			for offset, end := int64(0), must(c.bounds(w.Context(), partition)).next; offset < end; {
				for _, p := range must(sink.fetch(w.Context(), partition, "", offset, fetchBytes)) {
					homes[p.task], offset = append(homes[p.task], partition), p.offset+1
				}
			}
		}
		for _, event := range events {
			in := homes[event.Task]
			w.equal("the partitions of "+event.Task, in, []int{in[0], in[0]})
		}
	})
}

func TestLargestEventArrivesExactly(t *testing.T) {
	onBoth(t, func(w *world) {
		large, after := thought("hunt", "large"), thought("hunt", "after")
		large.State = []byte(`{"n":12345678901234567890.10,"text":"` + strings.Repeat("<é🙂", 16<<20/7) + `"}`)
		w.post(large, after)
		w.drain()
		w.expect(large, after)
	})
}

func TestOutageRefusesOffersAndKeepsPosts(t *testing.T) {
	onBoth(t, func(w *world) {
		w.startSink()
		before, during, after := thought("hunt", "before"), thought("hunt", "during"), thought("hunt", "after")
		w.post(before)

		w.down.Store(true)
		w.log.Post(during)
		for _, err := range []error{w.log.Offer(thought("hunt", "refused")).Wait(w.Context()), w.log.Flush(w.Context())} {
			if !refusal.Is(err) || refusal.CodeOf(err) != refusal.Unavailable {
				w.Errorf("got %v, want a refusal that says to try again", err)
			}
		}
		w.down.Store(false)
		w.post(after)
		w.await(after)
		w.expect(before, during, after)
	})
}

func TestOrderSurvivesAFailureInALongWrite(t *testing.T) {
	onBoth(t, func(w *world) {
		for _, failing := range []int{0, 5} {
			var events []Event
			for i := range 12 {
				events = append(events, thought(fmt.Sprint("hunt-", failing), fmt.Sprint(i, strings.Repeat(".", 200<<10))))
			}
			w.cutAt.Store(new([]byte(events[failing].ID)))
			w.post(events...)
			if w.cutAt.Load() != nil {
				w.Fatal("no write failed")
			}
			w.drain()
			w.expect(events...)
		}
	})
}

func TestEventThatCannotBeEncodedHoldsUpNoOther(t *testing.T) {
	onBoth(t, func(w *world) {
		malformed, overlong, good := thought("hunt", "bad"), thought(strings.Repeat("x", requestBytes), "bad"), thought("hunt", "good")
		malformed.State = []byte("{")
		for _, bad := range []Event{malformed, overlong} {
			if err := w.log.Post(bad).Wait(w.Context()); err == nil || refusal.Is(err) {
				w.Fatalf("got %v, want an error that is final", err)
			}
		}
		w.post(good)
		w.drain()
		w.expect(good)
	})
}

func TestLogCreatesTheTopic(t *testing.T) {
	onBoth(t, func(w *world) {
		w.deleteTopic()
		w.awaitPartitions(0)
		event := thought("hunt", "first")
		w.post(event)
		w.awaitPartitions(partitions)
		w.drain()
		w.expect(event)
	})
}

func TestAnEventThatLingersKeepsItsPlaceAndNeedsNoOther(t *testing.T) {
	onBoth(t, func(w *world) {
		w.startSink()
		events := []Event{thought("hunt", "taken along"), thought("hunt", "waited for"), thought("hunt", "left alone")}
		w.log.PostSoon(events[0])
		w.post(events[1])
		w.log.PostSoon(events[2])
		_, err := w.store.Await(w.Context(), "hunt", events[2].ID)
		w.ok(err)
		w.expect(events...)
	})
}
