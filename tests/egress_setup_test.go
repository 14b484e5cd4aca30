package tests

import (
	"bufio"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/runner"
	"github.com/behalf/behalf/internal/trail"
	"github.com/behalf/behalf/internal/wire"
)

// A farHost is a host on loopback, whose end of each connection the test holds.
type farHost struct {
	t       *testing.T
	address string
	conns   chan *net.TCPConn
}

func newFarHost(t *testing.T) farHost {
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	check(t, err)
	t.Cleanup(func() { listener.Close() })
	h := farHost{t, listener.Addr().String(), make(chan *net.TCPConn, 2*wire.MaxConnections)}
	go func() {
		for {
			conn, err := listener.AcceptTCP()
			if err != nil {
				return
			}
			context.AfterFunc(t.Context(), func() { conn.Close() })
			_ = conn.SetDeadline(time.Now().Add(patience))
			h.conns <- conn
		}
	}()
	return h
}

func (h farHost) byName() string { return strings.Replace(h.address, "127.0.0.1", "localhost", 1) }

func (h farHost) accept() *net.TCPConn {
	h.t.Helper()
	return receive(h.t, "a connection at the host", h.conns)
}

func (h farHost) sawNobody() {
	h.t.Helper()
	same(h.t, "the connections at the host", len(h.conns), 0)
}

// reaching lists hosts in triage's manifest, and opens the one address that the tests' hosts have.
func reaching(hosts ...string) func(*config.Config) {
	return func(c *config.Config) {
		triage := c.Agents["triage"]
		triage.Egress = hosts
		c.Agents["triage"], c.Egress.Private = triage, []netip.Prefix{netip.MustParsePrefix("127.0.0.1/32")}
	}
}

// mutualTicket is nextTicket for a runner that speaks HTTP/2 over mTLS, as the server's own do.
func (p *parts) mutualTicket(id string) runner.Ticket {
	mux := http.NewServeMux()
	p.Routes(mux)
	server := httptest.NewUnstartedServer(mux)
	server.Listener = tls.NewListener(server.Listener, p.Identity.GatewayTLS())
	server.Start()
	p.t.Cleanup(server.Close)
	ticket := p.nextTicket(id)
	ticket.Dial = func(ctx context.Context) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, "tcp", server.Listener.Addr().String())
	}
	return ticket
}

// A proxied is an agent's end of a connection through its runner.
type proxied struct {
	*net.TCPConn
	in *bufio.Reader
}

func (c proxied) Read(p []byte) (int, error) { return c.in.Read(p) }

// sendRaw sends the runner a request as it is written, and reads the head of the answer.
func (a agent) sendRaw(request string) (proxied, *http.Response) {
	a.t.Helper()
	conn, err := new(net.Dialer).DialContext(a.t.Context(), "tcp", strings.TrimPrefix(a.url, "http://"))
	check(a.t, err)
	a.t.Cleanup(func() { conn.Close() })
	check(a.t, conn.SetDeadline(time.Now().Add(patience)))
	_, err = io.WriteString(conn, request)
	check(a.t, err)
	c := proxied{conn.(*net.TCPConn), bufio.NewReader(conn)}
	response, err := http.ReadResponse(c.in, nil)
	check(a.t, err)
	return c, response
}

func connectTo(host string) string {
	return fmt.Sprintf("CONNECT %s HTTP/1.1\r\nHost: %[1]s\r\n\r\n", host)
}

func (a agent) connect(host string) proxied {
	a.t.Helper()
	c, response := a.sendRaw(connectTo(host))
	if response.StatusCode != http.StatusOK {
		a.t.Fatalf("CONNECT %s gave %d: %s", host, response.StatusCode, readAll(a.t, response.Body))
	}
	return c
}

func (a agent) cannotConnect(host string, status int, why string) {
	a.t.Helper()
	_, response := a.sendRaw(connectTo(host))
	same(a.t, "the status of CONNECT "+host, response.StatusCode, status)
	mentions(a.t, readAll(a.t, response.Body), why)
}

func readAll(t testing.TB, from io.Reader) string {
	t.Helper()
	text, err := io.ReadAll(from)
	check(t, err)
	return string(text)
}

// isReset reads what is left of a connection, which must neither end cleanly nor stay open.
func isReset(t testing.TB, conn io.Reader) {
	t.Helper()
	if _, err := io.ReadAll(conn); !errors.Is(err, syscall.ECONNRESET) {
		t.Fatalf("the connection ended with %v; want a reset", err)
	}
}

// egressEvents waits until a task has n events of a type about connections.
func (p *parts) egressEvents(task string, eventType trail.Type, n int) (events []trail.Event) {
	p.t.Helper()
	eventually(p.t, fmt.Sprintf("%s has %d of %s", task, n, eventType), func() bool {
		events = nil
		check(p.t, p.Store.Read(p.t.Context(), &trail.Cursor{Task: task}, func(e trail.Event) error {
			if e.Type == eventType && e.Tool == wire.EgressTool {
				events = append(events, e)
			}
			return nil
		}))
		return len(events) == n
	})
	return events
}
