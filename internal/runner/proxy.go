package runner

import (
	"bytes"
	"cmp"
	"context"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httputil"
	"time"

	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/refusal"
)

// lingerFor is how long an agent has to notice that its host is done.
const lingerFor = 2 * time.Second

// asksForProxy tells a request for another host from one that names the runner in full.
func asksForProxy(request *http.Request) bool {
	own, listens := request.Context().Value(http.LocalAddrContextKey).(*net.TCPAddr)
	return listens && (request.Method == http.MethodConnect || request.URL.IsAbs() && request.URL.Host != own.String())
}

// serveProxy makes the runner its agent's HTTP proxy.
func (r *Runner) serveProxy(w http.ResponseWriter, request *http.Request) error {
	ctx, host := request.Context(), request.URL.Host
	tunnels := request.Method == http.MethodConnect
	if !tunnels && request.URL.Scheme != "http" {
		return refusal.New(refusal.Invalid, "this proxy takes http:// addresses, and CONNECT for all else")
	}
	if !tunnels {
		host = net.JoinHostPort(request.URL.Hostname(), cmp.Or(request.URL.Port(), "80"))
	}
	t, err := r.openTunnel(ctx, host)
	if err != nil {
		// What the agent has sent ahead must not be taken for its next request.
		w.Header().Set("Connection", "close")
		if ctx.Err() != nil {
			// An agent that hung up has met no outage.
			panic(http.ErrAbortHandler)
		}
		return r.note(err)
	}
	defer t.Close()
	if tunnels {
		return t.splice(w)
	}
	t.forward(w, request)
	return nil
}

// splice joins the agent's connection to the tunnel.
func (t *tunnel) splice(w http.ResponseWriter) error {
	agent, buffered, err := http.NewResponseController(w).Hijack()
	if err != nil {
		return err
	}
	defer agent.Close()
	defer context.AfterFunc(t.runner.life, func() { agent.Close() })()
	_, _ = io.WriteString(agent, "HTTP/1.1 200 Connection established\r\n\r\n")
	early, _ := buffered.Peek(buffered.Reader.Buffered())
	sent := make(chan struct{})
	go func() {
		defer close(sent)
		_, err := io.Copy(t, io.MultiReader(bytes.NewReader(early), agent))
		t.out.CloseWithError(err)
		// Closing with unread bytes would reset the connection, and lose the end of the host's answer.
		_, _ = io.Copy(io.Discard, agent)
	}()
	_, err = io.Copy(agent, t)
	t.Close()
	switch socket, ok := agent.(socket); {
	case !ok:
	case err != nil:
		// A short answer must not pass for the whole.
		_ = socket.SetLinger(0)
	case socket.CloseWrite() == nil:
		_ = agent.SetReadDeadline(time.Now().Add(lingerFor))
		<-sent
	}
	return nil
}

type socket interface {
	SetLinger(seconds int) error
	CloseWrite() error
}

// forward sends one plain request through the tunnel.
func (t *tunnel) forward(w http.ResponseWriter, request *http.Request) {
	proxy := httputil.ReverseProxy{
		Rewrite: func(r *httputil.ProxyRequest) { r.Out.URL.RawQuery = r.In.URL.RawQuery },
		Transport: &http.Transport{
			DialContext:       func(context.Context, string, string) (net.Conn, error) { return t, nil },
			DisableKeepAlives: true, DisableCompression: true, MaxResponseHeaderBytes: 64 << 10,
		},
		FlushInterval: -1,
		// What an agent and its host say is not for the server's log.
		ErrorLog: log.New(io.Discard, "", 0),
		ErrorHandler: func(w http.ResponseWriter, _ *http.Request, err error) {
			_ = httpjson.Write(w, http.StatusBadGateway, refusal.New(refusal.Unreachable, "%s gave no answer: %.200v", request.URL.Host, err))
		},
	}
	proxy.ServeHTTP(w, request)
}
