package tests

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"strconv"
	"strings"
	"testing"
)

// scraped returns the value of one series.
func (w *world) scraped(series string) float64 {
	w.t.Helper()
	_, rest, _ := strings.Cut(w.get("/metrics").is(http.StatusOK).body, "\n"+series+" ")
	text, _, _ := strings.Cut(rest, "\n")
	value, err := strconv.ParseFloat(text, 64)
	check(w.t, err)
	return value
}

// queueHas waits until so many have room, and so many wait for it.
func (w *world) queueHas(of string, used, waiting float64) {
	w.t.Helper()
	eventually(w.t, fmt.Sprint(used, " ", of, " have room and ", waiting, " wait"), func() bool {
		return w.scraped(`behalf_capacity_used{of="`+of+`"}`) == used && w.scraped(`behalf_capacity_waiting{of="`+of+`"}`) == waiting
	})
}

// occupy makes a search that its tool holds, and returns a way to have it answered.
func (w *world) occupy(l *launch, arguments string) (release func()) {
	w.t.Helper()
	held := w.tool.hold("search")
	answer := l.startCall("search", arguments)
	held.reached()
	return func() {
		held.open()
		receive(w.t, "the answer", answer).is(http.StatusOK)
	}
}

func (r reply) asksToRetry(status int) {
	r.t.Helper()
	same(r.t, "Retry-After", r.is(status).header.Get("Retry-After"), "1")
}

func allAtOnce(times int, send func(n int) reply) <-chan reply {
	replies := make(chan reply, times)
	for n := range times {
		go func() { replies <- send(n) }()
	}
	return replies
}

func TestOverloadAtTenTimesTheCapacityStarvesNobodyAndPasses(t *testing.T) {
	w := newWorld(t).set("capacity: {calls: 8, wait: 10m}").start()
	loud, noisy := w.begin()
	_, second := w.begin()
	_, quiet := w.begin()

	// Of 80 calls, one task gets half of the seats and all of the line.
	for n := range 4 {
		w.occupy(noisy, fmt.Sprintf(`{"n":%d}`, n))
	}
	replies := allAtOnce(76, func(n int) reply { return noisy.call("search", fmt.Sprintf(`{"excess":%d}`, n)) })
	for range 68 {
		receive(t, "a refusal", replies).asksToRetry(http.StatusTooManyRequests)
	}
	w.queueHas("calls", 4, 8)
	same(t, "the refusals", w.scraped(`behalf_capacity_refused_total{of="calls"}`), 68)
	noisy.save("flood", "1").is(http.StatusNoContent)
	quiet.call("search", `{}`).gives("search 5")

	// The slow tool gets three quarters. A call that waits for it takes the place of a noisy one.
	first, last := w.occupy(second, `{"n":1}`), w.occupy(second, `{"n":2}`)
	waiting := quiet.startCall("search", `{}`)
	receive(t, "a refusal", replies).asksToRetry(http.StatusTooManyRequests)
	quiet.call("ticket", `{}`).gives("ticket 1")
	w.queueHas("calls", 6, 8)
	first()
	receive(t, "the quiet task's answer", waiting).gives("search 8")

	w.behalf("revoke", loud.ID)
	noisy.isKilled()
	last()
	w.queueHas("calls", 0, 0)
	quiet.call("search", `{}`).gives("search 9")
	same(t, "the calls that the tool has had", len(w.tool.record()), 10)
}

func TestOverloadRefusesACallThatIsTheSameWhenRepeated(t *testing.T) {
	w := newWorld(t).set("capacity: {calls: 2, wait: 1ms}").start()
	_, busy := w.begin()
	_, other := w.begin()
	k, l := w.begin()
	releaseOne, releaseOther := w.occupy(busy, `{}`), w.occupy(other, `{}`)

	busy.call("ticket", `{}`).asksToRetry(http.StatusTooManyRequests)
	l.call("ticket", `{}`).asksToRetry(http.StatusServiceUnavailable)
	l.send(http.MethodPost, "/thoughts", `{"text":"hm"}`).asksToRetry(http.StatusServiceUnavailable)
	// With every seat taken, a launch can still save, suspend and start.
	l.save("start", "0").is(http.StatusNoContent)
	l.suspendAndExit("act", "1")
	l = w.launch()
	l.resumesAt("act", "1")
	l.call("ticket", `{}`).asksToRetry(http.StatusServiceUnavailable)

	releaseOne()
	releaseOther()
	l.call("ticket", `{}`).gives("ticket 1")
	l.crash()
	w.launch().call("ticket", `{}`).gives("ticket 1")
	w.tool.ran("search {}", "search {}", "ticket {}")
	same(t, "the task's calls in the trail", typesOf(k.events("CALL_ADMITTED", "CALL_DENIED")), []string{"CALL_ADMITTED"})
}

func TestOverloadDoesNotHideThatATokenHasExpired(t *testing.T) {
	w := newWorld(t).set("capacity: {calls: 2, wait: 1ms}").withShortTokens().start()
	_, l := w.begin()
	w.occupy(l, `{}`)
	l.outlivesToken()

	// The token's own expiry is rounded up to a second.
	eventually(t, "the launch is told", func() bool { return l.call("ticket", `{}`).status == http.StatusUnauthorized })
}

func TestOverloadHoldsLaunchesBackAndThenRefusesAPersonsTasks(t *testing.T) {
	w := newWorld(t).set("capacity: {sandboxes: 1, backlog: 2}").start()
	_, running := w.begin()
	doomed := w.run()
	w.queueHas("sandboxes", 1, 1)
	next := w.run()
	w.queueHas("sandboxes", 1, 2)

	mentions(t, w.refused("run", "triage", "--as", "ana"), "capacity.backlog is 2")
	w.run("--as", "bo")
	w.queueHas("sandboxes", 1, 3)
	same(t, "the sandboxes", w.scraped("behalf_sandboxes"), 1)

	w.behalf("revoke", doomed.ID)
	w.queueHas("sandboxes", 1, 2)
	running.finish(`"done"`)
	same(t, "whose turn it is", w.launch().task().ID, next.ID)
	w.run()
}

func TestOverloadOfThePublicPortSparesRevocationAndLaunches(t *testing.T) {
	w := newWorld(t).set("capacity: {requests: 2, wait: 10m}").start()
	slow, err := new(net.Dialer).DialContext(t.Context(), "tcp", strings.TrimPrefix(w.URL, "http://"))
	check(t, err)
	defer slow.Close()
	_, err = io.WriteString(slow, "POST /webhooks/mobile HTTP/1.1\r\nHost: localhost\r\nContent-Length: 2\r\n\r\n{")
	check(t, err)
	w.queueHas("requests", 1, 0)

	replies := allAtOnce(19, func(int) reply { return w.get("/.well-known/oauth-authorization-server") })
	for range 17 {
		receive(t, "a refusal", replies).asksToRetry(http.StatusTooManyRequests)
	}
	w.get("/readyz").is(http.StatusOK)
	request(t.Context(), t, http.MethodPost, w.URL+"/api/revoke", nil, "{}").is(http.StatusUnauthorized)
	_, l := w.begin()
	l.call("search", `{}`).gives("search 1")

	slow.Close()
	for range 2 {
		receive(t, "an answer", replies).is(http.StatusOK)
	}
	w.queueHas("requests", 0, 0)
}

func TestOverloadLetsAnAttachedClientCancelACallThatWaitsForRoom(t *testing.T) {
	w := newWorld(t).withIDE().set("capacity: {calls: 2, wait: 10m}").start()
	c := w.publicApp("").selfRegistered().attach(w.browser("ana"), idePath)
	_, one := w.begin()
	_, other := w.begin()
	releaseOne, releaseOther := w.occupy(one, `{}`), w.occupy(other, `{}`)
	waiting := c.startCall("ticket", `{}`)
	w.queueHas("calls", 2, 1)

	c.sendUntil(t.Context(), `{"jsonrpc":"2.0","method":"notifications/cancelled","params":{"requestId":1}}`).is(http.StatusAccepted)
	mentions(t, receive(t, "the answer", waiting).body, "was cancelled")
	releaseOne()
	releaseOther()
	w.queueHas("calls", 0, 0)
	w.tool.ran("search {}", "search {}")
}

func TestOverloadIsNotBlamedOnAnAgentThatExitsOverIt(t *testing.T) {
	w := newWorld(t).set("capacity: {calls: 2, wait: 1ms}").start()
	k, l := w.begin()
	// Five launches in a row with no progress would fail the task.
	for n := range 6 {
		held := w.tool.hold("search")
		l.startCall("search", fmt.Sprintf(`{"n":%d}`, n))
		held.reached()
		l.call("ticket", `{}`).asksToRetry(http.StatusTooManyRequests)
		l.crash()
		w.queueHas("calls", 0, 0)
		held.open()
		l = w.launch()
	}
	l.finish(`"done"`)
	k.reaches("completed")
}
