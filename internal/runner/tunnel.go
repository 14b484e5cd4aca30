package runner

import (
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"sync"
	"time"

	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/wire"
)

const (
	// openWithin leaves the gateway time to record a connection, and to dial.
	openWithin = time.Minute
	// unreadBytes is the most that a tunnel holds for an agent that does not read.
	unreadBytes = 512 << 10
)

var errCut = errors.New("the connection was cut before the host closed it")

// A tunnel is a connection to a host, which the gateway has made.
type tunnel struct {
	// Conn is nil. An http.Transport asks only for the methods below.
	net.Conn
	runner   *Runner
	out      *io.PipeWriter
	response *http.Response
	close    func()
}

// openTunnel returns one that lives until it is closed, or ctx or the runner ends.
func (r *Runner) openTunnel(ctx context.Context, host string) (*tunnel, error) {
	if err := r.admit(false); err != nil {
		return nil, err
	}
	if !r.allowance.connections.TryAcquire(1) {
		return nil, wire.ErrTooManyConnections
	}
	ctx, cancel := context.WithCancel(ctx)
	detach := context.AfterFunc(r.life, cancel)
	body, out := io.Pipe()
	// The client waits for its read of the body, even when it gives up.
	context.AfterFunc(ctx, func() { out.CloseWithError(errCut) })
	t := &tunnel{runner: r, out: out, close: sync.OnceFunc(func() {
		detach()
		cancel()
		r.allowance.connections.Release(1)
	})}
	defer time.AfterFunc(openWithin, cancel).Stop()
	var err error
	if t.response, err = r.link.open(ctx, host, body); err != nil {
		t.close()
		return nil, err
	}
	return t, nil
}

// open returns the gateway's answer, which is to be read until ctx ends.
func (l *link) open(ctx context.Context, host string, body io.Reader) (*http.Response, error) {
	request, err := l.request(ctx, http.MethodPost, wire.EgressPath, http.Header{wire.HostHeader: {host}}, body)
	if err != nil {
		return nil, err
	}
	// Each has a connection to itself: in HTTP/2, a host that reads nothing would hold up every other request.
	request.Close, request.ContentLength = true, -1
	client := *l.client
	if shared, ok := client.Transport.(*http.Transport); ok {
		own := shared.Clone()
		own.DisableKeepAlives = true
		own.HTTP2 = &http.HTTP2Config{SendPingTimeout: pingAfter, PingTimeout: patience, MaxReceiveBufferPerStream: unreadBytes}
		client.Transport = own
	}
	response, err := do(&client, request)
	if err != nil {
		return nil, err
	}
	context.AfterFunc(ctx, func() { response.Body.Close() })
	if response.StatusCode == http.StatusOK && response.Header.Get(wire.GatewayHeader) != "" {
		return response, nil
	}
	answer, _ := io.ReadAll(io.LimitReader(response.Body, smallBody))
	if refused := httpjson.Refusal(response.StatusCode, answer); refusal.Is(refused) {
		return nil, refused
	}
	return nil, errNoReply
}

// Read gives io.EOF only if the host has closed the connection.
func (t *tunnel) Read(p []byte) (int, error) {
	n, err := t.response.Body.Read(p)
	if err == nil {
		return n, nil
	}
	if !errors.Is(err, io.EOF) {
		return n, errCut
	}
	end := t.response.Trailer.Get(wire.EndTrailer)
	if end == wire.HostClosed {
		return n, io.EOF
	}
	if refusal.Code(end).EndsLaunch() {
		t.runner.noteCut(end)
	}
	return n, errCut
}

func (t *tunnel) Write(p []byte) (int, error) { return t.out.Write(p) }

func (t *tunnel) Close() error {
	t.close()
	return nil
}
