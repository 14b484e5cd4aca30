package gateway

import (
	"cmp"
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"time"

	"go.opentelemetry.io/otel/trace"

	"github.com/behalf/behalf/identity"
	"github.com/behalf/behalf/internal/canonical"
	"github.com/behalf/behalf/internal/egress"
	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/ident"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/policy"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/telemetry"
	"github.com/behalf/behalf/internal/trail"
	"github.com/behalf/behalf/internal/wire"
)

// A connection is a call that joins an agent to a host. It has no slot, since no record can stand in for it.
type connection struct {
	*request
	to     egress.Destination
	rights egress.Rights
}

func (g *Gateway) serveEgress(w http.ResponseWriter, sent *http.Request, caller identity.Caller) error {
	// HTTP/2 is so by itself.
	_ = http.NewResponseController(w).EnableFullDuplex()
	to, err := egress.Parse(sent.Header.Get(wire.HostHeader))
	if err != nil {
		return refusal.New(refusal.Invalid, "that is not a host; %v", err)
	}
	arguments := httpjson.Encode(to)
	c := connection{request: g.newRequest(caller, wire.Signature{Tool: wire.EgressTool, Digest: canonical.Digest(string(arguments))}), to: to}
	c.arguments = arguments

	ctx, end := telemetry.Span(telemetry.Extract(sent), trace.SpanKindServer, wire.EgressTool, caller.Task())
	err = c.serve(ctx, runnerEnd{sent.Body, w})
	how := cmp.Or(string(refusal.CodeOf(err)), "result")
	if refusal.CodeOf(err) == refusal.Forbidden {
		how = "denied"
	}
	end(how, err != nil && !refusal.Final(err))
	telemetry.Calls.WithLabelValues(wire.EgressTool, how).Inc()
	return err
}

func (c *connection) serve(ctx context.Context, agent runnerEnd) error {
	var (
		question policy.Input
		denial   error
	)
	err := c.view(ctx, c.caller.Active, func(tx *ledger.Tx, task *ledger.Task) error {
		c.task, c.entry = task, c.newEntry(task)
		c.entry.ID = ident.New("call")
		question, c.rights, denial = c.Identity.EgressQuestion(tx, task, c.arguments)
		return nil
	})
	if err != nil {
		return err
	}
	life, release, err := c.tether(ctx, c.caller, c.task.TokenID)
	if err != nil {
		return err
	}
	defer release()
	if denial == nil {
		c.shadow(question)
		c.decision, denial = c.Identity.Judge(ctx, question)
	}
	if err := c.admit(ctx, denial); err != nil {
		return err
	}

	// Even the lookup comes after the record, since a name can carry data.
	started := c.Ledger.Now()
	host, address, err := c.rights.Dial(life, c.to)
	if err != nil {
		err = cmp.Or(context.Cause(life), err)
		c.finish(started, address, egress.Traffic{}, err)
		return err
	}
	traffic, why := agent.relay(life, host, c.rights.Limits)
	c.finish(started, address, traffic, why)
	return nil
}

// admit counts the connection, and records it or its denial. It returns nil only if Kafka has the admission.
func (c *connection) admit(ctx context.Context, denial error) error {
	if denial != nil && !refusal.Final(denial) {
		return denial
	}
	spent := c.count(ctx)
	if spent != nil && !refusal.Final(spent) {
		return spent
	}
	event := c.event(trail.CallAdmitted)
	if denial = cmp.Or(spent, denial); denial != nil {
		event.Type, event.Error = trail.CallDenied, denial.Error()
		denial = refusal.New(refusal.Forbidden, "denied: %v", denial)
	}
	event.Arguments = c.arguments
	err := c.Ledger.Admit(ctx, c.aimed(event), guard(c.caller.Active).pass)
	if err != nil && spent == nil {
		c.meter.keep(c.task.ID, 1)
	}
	return cmp.Or(err, denial)
}

func (c *connection) finish(started time.Time, address netip.Addr, traffic egress.Traffic, why error) {
	event := c.event(trail.CallFinished)
	event.Started, event.Ended, event.Bytes, event.Sent = started, event.Time, traffic.In, traffic.Out
	if address.IsValid() {
		event.Address = address.String()
	}
	// Clients keep connections for later, so one that is left over is no failure.
	switch {
	case errors.Is(why, io.EOF), errors.Is(why, egress.ErrHungUp), errors.Is(why, context.Canceled):
	case errors.Is(why, egress.ErrIdle):
		event.Reason = "idle"
	case refusal.CodeOf(why).EndsLaunch():
		event.Reason = string(refusal.CodeOf(why))
	default:
		event.Error = why.Error()
	}
	c.Log.Post(c.aimed(event))
}

// aimed names the host in an event, unless the settings mask it.
func (c *connection) aimed(event trail.Event) trail.Event {
	c.Log.Masks.Apply(&event, c.arguments)
	if event.Target = c.to.Host; slices.ContainsFunc(event.Masked, func(name string) bool { return strings.EqualFold(name, "host") }) {
		event.Target, event.Address = "", ""
	}
	return event
}

// A runnerEnd is a runner's request and the answer to it, as one end of a connection.
type runnerEnd struct {
	io.Reader
	w http.ResponseWriter
}

func (e runnerEnd) relay(ctx context.Context, host *net.TCPConn, limits egress.Limits) (egress.Traffic, error) {
	e.w.Header().Set("Content-Type", "application/octet-stream")
	e.w.Header().Set("X-Accel-Buffering", "no")
	// If the headers cannot leave, the relay finds the runner gone.
	_, _ = e.Write(nil)
	traffic, why := egress.Relay(ctx, e, host, limits)
	if code := refusal.CodeOf(why); code.EndsLaunch() {
		e.w.Header().Set(http.TrailerPrefix+wire.EndTrailer, string(code))
	} else if errors.Is(why, io.EOF) {
		e.w.Header().Set(http.TrailerPrefix+wire.EndTrailer, wire.HostClosed)
	}
	return traffic, why
}

func (e runnerEnd) Write(p []byte) (int, error) {
	n, err := e.w.Write(p)
	return n, cmp.Or(err, http.NewResponseController(e.w).Flush())
}

// Interrupt leaves time for the trailer.
func (e runnerEnd) Interrupt() {
	control := http.NewResponseController(e.w)
	_ = control.SetReadDeadline(time.Unix(1, 0))
	_ = control.SetWriteDeadline(time.Now().Add(readWithin))
}
