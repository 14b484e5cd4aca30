package trail

import "testing"

// These tests stop the shared engines, so they run alone, before the parallel ones.

func TestSinkStartsBeforeItsEngines(t *testing.T) {
	s := engines(t)
	s.Kafka.Kill()
	w := newWorld(t, must(Outside(newTopic(t))), newClickHouse(t))
	store, _ := w.startFaultySink(nil)
	w.eventually("a try at Kafka", func() bool { return w.failedDials.Load() > 0 })
	var tasks crowd
	w.log.Post(tasks.more()...)

	s.ClickHouse.Kill()
	start(t, s.Kafka)
	w.post(tasks.more()...)
	w.eventually("a try at ClickHouse", func() bool { return store.failures() > 0 })
	start(t, s.ClickHouse)
	w.expectCrowd(&tasks)
}

func TestClickHouseKilledMidStream(t *testing.T) {
	s, w := engines(t), newWorld(t, realKafka(t), newClickHouse(t))
	w.createTopic(4)
	writing := make(chan struct{})
	store, _ := w.startFaultySink(func(_ *load, write func() error) error {
		select {
		case writing <- struct{}{}:
		default:
		}
		return write()
	})
	var tasks crowd
	w.post(tasks.more()...)
	w.expectCrowd(&tasks)

	for range 2 {
		failures := store.failures()
		go func() {
			select {
			case <-writing:
				s.ClickHouse.Kill()
			case <-t.Context().Done():
			}
		}()
		w.eventually("a write to fail", func() bool {
			w.post(tasks.more()...)
			return store.failures() > failures
		})
		start(t, s.ClickHouse)
		w.post(tasks.more()...)
		// The pool may still hold connections to the server that died.
		w.eventually("the store to answer", func() bool {
			_, err := w.store.SetAside(t.Context())
			return err == nil
		})
		w.expectCrowd(&tasks)
	}
	w.eventually("the sink", func() bool { return w.lag() == 0 })
	w.equal("the audit", w.column(`SELECT concat(task, '/', seq) AS e FROM audit FINAL ORDER BY e`), w.column(`SELECT concat(task, '/', seq) AS e FROM events FINAL ORDER BY e`))
}
