package upstream

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"slices"
	"strings"
	"time"

	"github.com/modelcontextprotocol/go-sdk/mcp"

	"github.com/behalf/behalf/internal/proctree"
)

const (
	// A program that installs itself first, as under npx, takes long to start.
	minStartTimeout = 30 * time.Second
	exitGrace       = 2 * time.Second
)

// A session is one connection to a server, from the start of the attempt to make it.
type session struct {
	// ready is closed once the fields below it are set.
	ready  chan struct{}
	client *mcp.ClientSession
	err    error

	// kill ends the server's program, if it has one, and exited says that it has.
	kill   func()
	exited chan struct{}
	stderr proctree.Tail
}

// connect returns the current session. An attempt to make one goes on if its
// caller leaves, or a server that starts slowly might never get to finish.
func (s *Server) connect(ctx context.Context) (*session, error) {
	s.mu.Lock()
	if s.current == nil && s.life.Err() == nil {
		s.current = &session{ready: make(chan struct{}), kill: func() {}}
		current := s.current
		s.sessions.Go(func() { s.keep(current) })
	}
	current := s.current
	s.mu.Unlock()
	if current == nil {
		return nil, errors.New("behalf is stopping")
	}
	select {
	case <-current.ready:
		return current, current.err
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// keep opens a session, and clears up when it ends.
func (s *Server) keep(session *session) {
	if session.err = s.dial(session); session.err != nil {
		session.stop(0)
		if said := session.stderr.String(); said != "" {
			if session.stderr.Cut() {
				said = "..." + s.masker.afterCut(said)
			}
			session.err = fmt.Errorf("%w; it said: %s", session.err, said)
		}
		s.forget(session)
		close(session.ready)
		return
	}
	close(session.ready)
	ended := make(chan struct{})
	go func() {
		_ = session.client.Wait()
		close(ended)
	}()
	select {
	case <-ended:
	case <-s.life.Done():
		go session.client.Close()
	}
	s.forget(session)
	session.stop(exitGrace)
}

func (s *Server) dial(session *session) error {
	ctx, cancel := context.WithTimeout(s.life, max(s.settings.Timeout, minStartTimeout))
	defer cancel()
	headers := &roundTripper{next: s.http, headers: s.settings.Headers}
	var transport mcp.Transport = &mcp.StreamableClientTransport{
		Endpoint: s.settings.URL,
		HTTPClient: &http.Client{
			Transport: headers,
			// A redirect would carry the credentials to an address that nobody configured.
			CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
		},
		DisableStandaloneSSE: true,
		MaxEventSize:         2 * maxMessage,
	}
	var err error
	if s.settings.URL == "" {
		if transport, err = s.start(session); err != nil {
			return err
		}
	}
	client := mcp.NewClient(&mcp.Implementation{Name: "behalf", Version: "1"}, &mcp.ClientOptions{
		Capabilities:   &mcp.ClientCapabilities{},
		MultiRoundTrip: &mcp.MultiRoundTripOptions{Disabled: true},
	})
	if session.client, err = client.Connect(ctx, tapTransport{transport}, nil); err != nil {
		return withoutURL(err)
	}
	headers.version.Store(&session.client.InitializeResult().ProtocolVersion)
	return nil
}

func (s *Server) start(session *session) (mcp.Transport, error) {
	cmd := exec.Command(s.settings.Command[0], s.settings.Command[1:]...) //nolint:noctx // The session kills it.
	cmd.Dir, cmd.Stderr, cmd.WaitDelay = s.settings.Dir, &session.stderr, time.Second
	cmd.Env = slices.DeleteFunc(os.Environ(), func(entry string) bool {
		name, _, _ := strings.Cut(entry, "=")
		return slices.Contains(s.hidden, name)
	})
	for name, value := range s.settings.Env {
		cmd.Env = append(cmd.Env, name+"="+value)
	}
	stdin, err := cmd.StdinPipe()
	if err != nil {
		return nil, err
	}
	// Not StdoutPipe, which Wait closes, losing an answer sent just before an exit.
	stdout, theirs, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer theirs.Close()
	cmd.Stdout = theirs
	kill, err := proctree.Start(cmd)
	if err != nil {
		stdout.Close()
		return nil, err
	}
	session.kill, session.exited = kill, make(chan struct{})
	go func() {
		_ = cmd.Wait()
		kill()
		close(session.exited)
	}()
	return &mcp.IOTransport{Reader: onlyMessages(stdout), Writer: stdin, MaxLineLength: 2 * maxMessage}, nil
}

// stop gives the program, whose input is closed, some time to exit by itself.
func (s *session) stop(grace time.Duration) {
	if s.exited == nil {
		return
	}
	select {
	case <-s.exited:
	case <-time.After(grace):
		s.kill()
		<-s.exited
	}
}

func (s *Server) forget(session *session) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.current == session {
		s.current = nil
	}
}

// retire makes the next call connect anew. Calls under way finish first.
func (s *Server) retire(session *session) {
	s.forget(session)
	go session.client.Close()
}

// Close ends the server's sessions and programs.
func (s *Server) Close() {
	s.mu.Lock()
	s.end()
	s.mu.Unlock()
	s.sessions.Wait()
	s.http.CloseIdleConnections()
}
