package tests

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/runner"
	"github.com/behalf/behalf/internal/trail"
	"github.com/behalf/behalf/internal/wire"
)

// onBothLinks runs a test with a runner that speaks HTTP/1.1 to the gateway, and one that has mTLS.
func onBothLinks(t *testing.T, test func(*parts, farHost, func(task string) agent), changes ...func(*config.Config)) {
	t.Parallel()
	for name, ticket := range map[string]func(*parts, string) runner.Ticket{"plain": (*parts).nextTicket, "mTLS": (*parts).mutualTicket} {
		t.Run(name, func(t *testing.T) {
			host := newFarHost(t)
			p := newParts(t, append([]func(*config.Config){reaching(host.address, host.byName())}, changes...)...)
			test(p, host, func(task string) agent {
				p.startTask(task)
				return p.startRunner(ticket(p, task))
			})
		})
	}
}

func TestEgressCarriesBytesBothWaysAndCountsThem(t *testing.T) {
	onBothLinks(t, func(p *parts, host farHost, launch func(string) agent) {
		t, a := p.t, launch("hunt")
		// The first bytes come with the request, and the host answers only after the last.
		near, response := a.sendRaw(connectTo(strings.ToUpper(host.byName())) + "early, ")
		same(t, "the status", response.StatusCode, http.StatusOK)
		far, long := host.accept(), strings.Repeat("0123456789", 300_000)
		go func() {
			_, _ = io.WriteString(near, long)
			_ = near.CloseWrite()
		}()
		same(t, "whether the host got it all", readAll(t, far) == "early, "+long, true)
		go func() {
			_, _ = io.WriteString(far, long)
			far.Close()
		}()
		same(t, "whether the agent got it all", readAll(t, near) == long, true)

		admitted, finished := p.egressEvents("hunt", trail.CallAdmitted, 1)[0], p.egressEvents("hunt", trail.CallFinished, 1)[0]
		same(t, "the admission", []string{admitted.Target, string(admitted.Arguments), admitted.Sub, admitted.Call},
			[]string{"localhost", `{"host":"localhost","port":` + strings.TrimPrefix(host.byName(), "localhost:") + "}", "ana", finished.Call})
		same(t, "the end", []any{finished.Target, finished.Address, finished.Bytes, finished.Sent, finished.Error},
			[]any{"localhost", "127.0.0.1", int64(3_000_000), int64(3_000_007), ""})

		answered := inBackground(func() *http.Response {
			_, response := a.sendRaw("POST http://" + host.address + "/a?b=1;c HTTP/1.1\r\nHost: other\r\nProxy-Authorization: x\r\nContent-Length: 4\r\n\r\nping")
			return response
		})
		far = host.accept()
		got, err := http.ReadRequest(bufio.NewReader(far))
		check(t, err)
		same(t, "the plain request", []any{got.RequestURI, got.Host, got.Header, readAll(t, got.Body)},
			[]any{"/a?b=1;c", host.address, http.Header{"Connection": {"close"}, "Content-Length": {"4"}}, "ping"})
		_, err = io.WriteString(far, "HTTP/1.0 200 OK\r\n\r\npong")
		check(t, errors.Join(err, far.Close()))
		same(t, "its answer", readAll(t, receive(t, "the answer", answered).Body), "pong")

		_, response = a.sendRaw("GET " + a.url + "/task HTTP/1.1\r\nHost: x\r\n\r\n")
		mentions(t, readAll(t, response.Body), `"id":"hunt"`)
	})
}

func TestEgressDiesWithItsLaunch(t *testing.T) {
	onBothLinks(t, func(p *parts, host farHost, launch func(string) agent) {
		for _, c := range []struct {
			task, reason string
			status       int
			end          func()
		}{
			{"revocation", "revoked", http.StatusForbidden, func() { p.revoke("revocation") }},
			{"relaunch", "revoked", http.StatusForbidden, func() { p.nextTicket("relaunch") }},
			{"expiry", "token_expired", http.StatusUnauthorized, func() { p.skew.Add(int64(11 * time.Second)) }},
		} {
			a := launch(c.task)
			near, far := a.connect(host.address), host.accept()
			c.end()
			isReset(p.t, far)
			isReset(p.t, near)
			same(p.t, "the reason", p.egressEvents(c.task, trail.CallFinished, 1)[0].Reason, c.reason)
			a.cannotConnect(host.address, c.status, c.reason)
			p.skew.Store(0)
		}
		launch("pause").connect(host.address)
		far := host.accept()
		check(p.t, p.Ledger.Update(p.t.Context(), func(tx *ledger.Tx) error {
			return p.Identity.Hold(tx, administrator, "triage", ledger.Paused, "it is a test")
		}))
		isReset(p.t, far)
		host.sawNobody()
	}, func(c *config.Config) { c.TokenTTL = 10 * time.Second })
}

func TestAnAgentThatIsCutOffAtExpiryHasNotCrashed(t *testing.T) {
	host := newFarHost(t)
	p := newParts(t, reaching(host.address))
	p.startTask("hunt")
	local, err := runner.Start(t.Context(), p.mutualTicket("hunt"))
	check(t, err)
	defer local.Close()

	exit := local.Supervise(t.Context(), time.Hour, nil, func(_ context.Context, api http.Handler, _, _ io.Writer) error {
		server := httptest.NewServer(api)
		defer server.Close()
		near := agent{t, server.URL}.connect(host.address)
		p.skew.Add(int64(time.Hour))
		_, err := io.ReadAll(near)
		return err
	})

	same(t, "the exit", exit.Departure, wire.Departure{Reason: "token_expired"})
}

func TestEgressEndsWhenTheLedgerCannotVouchForIt(t *testing.T) {
	host := newFarHost(t)
	p := newParts(t, reaching(host.address))
	p.startTask("hunt")
	p.startRunner(p.mutualTicket("hunt")).connect(host.address)

	check(t, p.Ledger.Close())

	isReset(t, host.accept())
}

func TestEgressHasLimits(t *testing.T) {
	const most = 1 << 20
	onBothLinks(t, func(p *parts, host farHost, launch func(string) agent) {
		t := p.t
		near, far := launch("greedy").connect(host.address), host.accept()
		go func() { _, _ = far.Write(make([]byte, 2*most)) }()
		isReset(t, near)
		finished := p.egressEvents("greedy", trail.CallFinished, 1)[0]
		mentions(t, finished.Error, "egress.bytes")
		same(t, fmt.Sprint("whether ", finished.Bytes, " bytes are just within the limit"), finished.Bytes <= most && finished.Bytes > most/2, true)

		// This answer has no length, so only the runner can tell that it is short.
		a := launch("busy")
		go func() { _, _ = io.WriteString(<-host.conns, "HTTP/1.0 200 OK\r\n\r\n"+strings.Repeat("x", 2*most)) }()
		_, response := a.sendRaw("GET http://" + host.address + "/ HTTP/1.1\r\nHost: x\r\n\r\n")
		_, err := io.ReadAll(response.Body)
		same(t, "whether a short answer fails", errors.Is(err, io.ErrUnexpectedEOF), true)
		p.egressEvents("busy", trail.CallFinished, 1)

		for range wire.MaxConnections {
			near = a.connect(host.address)
			far = host.accept()
		}
		a.cannotConnect(host.address, http.StatusTooManyRequests, "64 connections")
		far.Close()
		readAll(t, near)
		a.connect(host.address)
	}, func(c *config.Config) { c.Egress.Bytes = most })
}

func TestAHostThatReadsNothingHoldsUpNoCallAndIsDroppedWhenIdle(t *testing.T) {
	host := newFarHost(t)
	p := newParts(t, reaching(host.address), func(c *config.Config) { c.Egress.Idle = 3 * time.Second })
	p.startTask("hunt")
	a := p.startRunner(p.mutualTicket("hunt"))
	near := a.connect(host.address)
	for err := error(nil); err == nil; {
		check(t, near.SetWriteDeadline(time.Now().Add(200*time.Millisecond)))
		_, err = near.Write(make([]byte, 64<<10))
	}

	a.save("next", `"`+strings.Repeat("x", 100_000)+`"`).is(http.StatusNoContent)
	saved := time.Now()

	finished := p.egressEvents("hunt", trail.CallFinished, 1)[0]
	same(t, "the reason, and whether the save came first", []any{finished.Reason, saved.Before(finished.Ended)}, []any{"idle", true})
}

func TestEgressIsRefusedBeforeTheHostSeesIt(t *testing.T) {
	listed, unlisted, named, barred, childs := newFarHost(t), newFarHost(t), newFarHost(t), newFarHost(t), newFarHost(t)
	policies := t.TempDir()
	check(t, os.WriteFile(filepath.Join(policies, "egress.rego"), []byte(`package behalf.agent_capability

deny contains "not that one" if {
	input.call.tool == "behalf__egress"
	sprintf("%s:%d", [input.call.arguments.host, input.call.arguments.port]) == "`+barred.address+`"
}`), 0o600))
	p := newParts(t, reaching(listed.address, named.byName(), barred.address), func(c *config.Config) {
		triage := c.Agents["triage"]
		triage.DelegatesTo, triage.Limits.Depth, triage.Limits.Children = []string{"scout"}, 1, 1
		c.Agents["triage"], c.Policies = triage, policies
		c.Agents["scout"] = config.Agent{Name: "scout", Egress: []string{listed.address, childs.address}, Limits: config.Limits{Calls: 3, Launch: time.Hour}}
	})
	p.startTask("hunt")
	a := p.startRunner(p.mutualTicket("hunt"))

	a.cannotConnect(unlisted.address, http.StatusForbidden, "the manifest of triage does not list "+unlisted.address)
	a.cannotConnect(barred.address, http.StatusForbidden, "not that one")
	a.cannotConnect("127.0.0.1:0", http.StatusBadRequest, "not a host")
	same(t, "the target of a denial", p.egressEvents("hunt", trail.CallDenied, 2)[0].Target, "127.0.0.1")
	a.cannotConnect(named.byName(), http.StatusForbidden, "localhost leads to an address that is not public")
	mentions(t, p.egressEvents("hunt", trail.CallFinished, 1)[0].Error, "not public")
	_, response := a.sendRaw("GET http://" + unlisted.address + "/ HTTP/1.1\r\nHost: " + listed.address + "\r\n\r\n")
	same(t, "the status of a plain request", response.StatusCode, http.StatusForbidden)

	a.send(http.MethodPost, "/mcp", `{"jsonrpc":"2.0","id":1,"method":"tools/call","params":{"name":"behalf__delegate","arguments":{"agent":"scout"}}}`).endsLaunch("waiting")
	var tasks []*ledger.Task
	check(t, p.Ledger.View(t.Context(), func(tx *ledger.Tx) (err error) {
		tasks, err = tx.LiveTasksThrough("scout")
		return err
	}))
	child := p.startRunner(p.mutualTicket(tasks[0].ID))
	child.cannotConnect(childs.address, http.StatusForbidden, "the manifest of triage does not list")
	child.cannotConnect(barred.address, http.StatusForbidden, "the manifest of scout does not list")
	child.connect(listed.address)
	listed.accept()
	child.cannotConnect(listed.address, http.StatusForbidden, "limit of calls")

	p.startTask("unrecorded")
	a = p.startRunner(p.mutualTicket("unrecorded"))
	p.Log.Close()
	a.cannotConnect(listed.address, http.StatusServiceUnavailable, "unavailable")
	for _, host := range []farHost{listed, unlisted, named, barred, childs} {
		host.sawNobody()
	}
}

func TestAManifestAloneOpensNoAddressInsideAndAMaskHidesTheHost(t *testing.T) {
	host := newFarHost(t)
	p := newParts(t, reaching(host.address, host.byName()), func(c *config.Config) { c.Egress.Private = nil })
	p.Log.Masks = trail.Masks{wire.EgressTool: {"host"}}
	p.startTask("hunt")
	a := p.startRunner(p.mutualTicket("hunt"))

	a.cannotConnect(host.address, http.StatusForbidden, "the server's settings do not list it under egress.private")
	a.cannotConnect(host.byName(), http.StatusForbidden, "not public")

	host.sawNobody()
	for _, eventType := range []trail.Type{trail.CallDenied, trail.CallAdmitted, trail.CallFinished} {
		e := p.egressEvents("hunt", eventType, 1)[0]
		if said := e.Target + e.Address + e.Error + string(e.Arguments); strings.Contains(said, "127.0") || strings.Contains(said, "localhost") {
			t.Errorf("%s gives the host away: %s", eventType, said)
		}
	}
}
