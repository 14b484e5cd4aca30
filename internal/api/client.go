package api

import (
	"bytes"
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"net/http"
	"net/url"

	"github.com/behalf/behalf/internal/home"
	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/signin"
	"github.com/behalf/behalf/internal/trail"
)

var (
	// ErrNoServer means that the request was not sent.
	ErrNoServer = errors.New("no behalf server is running")
	// ErrServerLost means that the server went away before it had answered.
	ErrServerLost = errors.New("the server stopped before it answered")
	// errBehind follows a listing that may lack the newest events.
	errBehind = errors.New("the trail's store is behind its log, so the newest events may be missing")
)

// Client reaches the server of one home folder, or the one that a person has signed in to.
type Client struct {
	Home home.Dir
	// As is the local account to act as. If empty, the client is the administrator.
	As string
	// Remote, if set, is used in place of the home folder's socket.
	Remote *signin.Login
}

// Call calls the method.
func (m Method[Request, Reply]) Call(ctx context.Context, c Client, request Request) (reply Reply, err error) {
	response, err := c.post(ctx, string(m), request)
	if err != nil {
		return reply, err
	}
	defer response.Body.Close()
	if json.NewDecoder(response.Body).Decode(&reply) != nil {
		return reply, lost(ctx)
	}
	return reply, nil
}

// Trail passes each event that was asked for to visit.
func (c Client) Trail(ctx context.Context, request TrailRequest, visit func(trail.Event) error) error {
	response, err := c.post(ctx, trailPath, request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	for decoder := json.NewDecoder(response.Body); ; {
		var event trail.Event
		if err := decoder.Decode(&event); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return lost(ctx)
		}
		if err := visit(event); err != nil {
			return err
		}
	}
	if response.Header.Get(behindHeader) != "" {
		return errBehind
	}
	return nil
}

func (c Client) post(ctx context.Context, path string, request any) (*http.Response, error) {
	body, err := httpjson.Marshal(request)
	if err != nil {
		return nil, err
	}
	send := c.sendLocally
	if c.Remote != nil {
		send = c.sendRemotely
	}
	response, err := send(ctx, path, body)
	if err != nil {
		return nil, err
	}
	if response.StatusCode == http.StatusOK {
		return response, nil
	}
	defer response.Body.Close()
	if body, err = io.ReadAll(response.Body); err != nil {
		return nil, lost(ctx)
	}
	return nil, httpjson.Refusal(response.StatusCode, body)
}

func (c Client) sendLocally(ctx context.Context, path string, body []byte) (*http.Response, error) {
	conn, err := c.Home.Dial(ctx)
	if errors.Is(err, fs.ErrPermission) {
		return nil, fmt.Errorf("the home folder %s belongs to another user, who alone can use its server", c.Home)
	}
	if err != nil {
		return nil, fmt.Errorf("%w on the home folder %s; start one with `behalf serve --config FILE`, name another folder with --home, or use `behalf login URL`", ErrNoServer, c.Home)
	}
	post, err := http.NewRequestWithContext(ctx, http.MethodPost, "http://behalf"+path, bytes.NewReader(body))
	if err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	post.Header.Set(actorHeader, url.QueryEscape(c.As))
	transport := &http.Transport{DisableKeepAlives: true, DialContext: func(context.Context, string, string) (net.Conn, error) { return conn, nil }}
	response, err := transport.RoundTrip(post)
	if err != nil {
		conn.Close()
		return nil, lost(ctx)
	}
	return response, nil
}

func (c Client) sendRemotely(ctx context.Context, path string, body []byte) (*http.Response, error) {
	response, err := c.Remote.Post(ctx, remotePath+path, body)
	if dial, ok := errors.AsType[*net.OpError](err); ok && dial.Op == "dial" && ctx.Err() == nil {
		return nil, fmt.Errorf("%w at %s, to which you are signed in (%w); `behalf logout` goes back to the home folder's server", ErrNoServer, c.Remote.URL, dial.Err)
	}
	if errors.As(err, new(*url.Error)) && !errors.As(err, new(*tls.CertificateVerificationError)) {
		return nil, lost(ctx)
	}
	if err == nil && response.StatusCode >= http.StatusMultipleChoices && response.StatusCode < http.StatusBadRequest {
		response.Body.Close()
		return nil, fmt.Errorf("%s answers with a redirect; sign in again, at the address in its settings", c.Remote.URL)
	}
	return response, err
}

func lost(ctx context.Context) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	return ErrServerLost
}
