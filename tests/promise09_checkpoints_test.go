package tests

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
)

func TestPromise09AnAcknowledgedCheckpointSurvivesAKill(t *testing.T) {
	w := newWorld(t).start()
	_, l := w.begin()
	acknowledged := make(chan int, 1<<16)
	go func() {
		defer close(acknowledged)
		for n := 1; l.save("count", fmt.Sprint(n)).status == http.StatusNoContent; n++ {
			acknowledged <- n
		}
	}()
	last := 0
	for last < 30 {
		last = receive(t, "a save", acknowledged)
	}

	w.crash()

	for n := range acknowledged {
		last = n
	}
	// The save that the kill cut short may have been kept as well.
	if resumed := decode[int](t, string(w.launch().task().Checkpoint.State)); resumed != last && resumed != last+1 {
		t.Fatalf("the launch starts from save %d, but save %d was acknowledged", resumed, last)
	}
}

func TestPromise09NoLaunchStartsFromAnOlderCheckpointWhileTheSinkLags(t *testing.T) {
	w := newWorld(t)
	kafka := w.useFaultyKafka()
	k, l := w.start().begin()
	l.save("older", "1").is(http.StatusNoContent)
	l.resumesAt("older", "1")

	kafka.refusesReads.Store(true)
	// A fetch that was already waiting may still bring the first of these.
	l.save("newer", "2").is(http.StatusNoContent)
	receive(t, "the sink to be turned away", kafka.refusedRead)
	// It is too large for the gateway to keep, so only the store can give it back.
	newest := `"` + strings.Repeat("s", 64<<10) + `"`
	l.suspendAndExit("newest", newest)
	k.retries("RequestToken")
	same(t, "the launches", k.show().Launches, 1)

	kafka.refusesReads.Store(false)
	w.launch().resumesAt("newest", newest)
}

func TestPromise09ASuspensionThatTheGatewayKeptServesOnlyWhileItIsTheHead(t *testing.T) {
	w := newWorld(t)
	kafka := w.useFaultyKafka()
	k, l := w.start().begin()
	kafka.refusesReads.Store(true)
	l.save("older", "1").is(http.StatusNoContent)
	receive(t, "the sink to be turned away", kafka.refusedRead)
	l.suspendAndExit("kept", "2")

	l = w.launch()
	l.resumesAt("kept", "2")
	l.save("newest", "3").is(http.StatusNoContent)
	l.crash()
	k.retries("RequestToken")
	same(t, "the launches", k.show().Launches, 2)

	kafka.refusesReads.Store(false)
	w.launch().resumesAt("newest", "3")
}

func TestPromise09ASaveThatKafkaRefusedIsNotAcknowledged(t *testing.T) {
	w := newWorld(t)
	kafka := w.useFaultyKafka()
	_, l := w.start().begin()
	l.save("kept", "1").is(http.StatusNoContent)

	kafka.refusesWrites.Store(true)
	l.save("refused", "2").is(http.StatusServiceUnavailable)
	l.crash()
	kafka.refusesWrites.Store(false)

	w.launch().resumesAt("kept", "1")
}

func TestPromise09TheLargestCheckpointComesBackExactly(t *testing.T) {
	w := newWorld(t).start()
	_, l := w.begin()
	const start = `{"n":123456789012345678901234567890,"text":"<é>`
	state := start + strings.Repeat("s", 16<<20-len(start)-len(`"}`)) + `"}`
	l.save("large", state).is(http.StatusNoContent)

	w.crash()

	same(t, "whether the state is the same", string(w.launch().task().Checkpoint.State) == state, true)
}
