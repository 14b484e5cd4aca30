package upstream

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"io"
	"mime"
	"net/http"
	"net/http/httptrace"
	"regexp"
	"sync/atomic"
	"time"

	"github.com/behalf/behalf/internal/gateway/protocol"
	"github.com/behalf/behalf/internal/outbound"
)

func newHTTPTransport() *http.Transport {
	transport := http.DefaultTransport.(*http.Transport).Clone()
	transport.MaxIdleConnsPerHost = 64
	// Node and uvicorn close an idle connection after 5 s. A call that met that
	// close would have an unknown outcome, so we let go first.
	transport.IdleConnTimeout = 4 * time.Second
	return transport
}

// An endpoint is a link over streamable HTTP.
type endpoint struct {
	server *Server
	client *http.Client
	// id is the server's name for the session, if it gave one.
	id atomic.Pointer[string]
	// farewell has the credential that opened the session.
	farewell http.Header
}

func newEndpoint(server *Server, header http.Header) *endpoint {
	return &endpoint{server: server, farewell: header, client: &http.Client{
		Transport: server.http,
		// A redirect would carry the credentials to an address that nobody configured.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}
}

func (e *endpoint) exchange(caller context.Context, out outgoing) (answer protocol.Message, err error) {
	// A stream ends a moment after its answer, and only then can its connection be used again.
	ctx, hangUp := context.WithCancel(context.WithoutCancel(caller))
	defer context.AfterFunc(caller, hangUp)()
	defer func() {
		if err == nil {
			time.AfterFunc(time.Second, hangUp)
			return
		}
		if hangUp(); caller.Err() != nil {
			err = caller.Err()
		}
	}()
	if err := caller.Err(); err != nil {
		return answer, err
	}
	response, err := e.send(ctx, http.MethodPost, out.header, out.JSON())
	if err != nil {
		return answer, err
	}
	if id := response.Header.Get(protocol.SessionHeader); id != "" && out.Method == protocol.Initialize {
		e.id.Store(&id)
	}
	in := &intake{ctx: ctx, large: e.server.large, forEffect: out.isEffect}
	defer in.done()
	accepted := response.StatusCode < http.StatusMultipleChoices
	switch {
	case accepted && (out.ID == nil || out.Method == ""):
		go drain(response.Body)
		return answer, nil
	case accepted && isStream(response):
		return e.follow(ctx, in, response, out)
	}
	defer response.Body.Close()
	body, err := in.all(response.Body)
	answer, _ = protocol.ParseMessage(body)
	switch {
	case !accepted:
		return e.refusal(response.StatusCode, body, answer, out)
	case err == nil && !answers(answer, out):
		err = errors.New("its answer is not JSON-RPC")
	}
	return answer, err
}

// answers allows for an error with no id, which is how a server refuses what it cannot read.
func answers(m protocol.Message, out outgoing) bool {
	return m.Method == "" && (bytes.Equal(m.ID, out.ID) || m.Error != nil && (m.ID == nil || string(m.ID) == "null"))
}

func isStream(response *http.Response) bool {
	media, _, _ := mime.ParseMediaType(response.Header.Get("Content-Type"))
	return media == "text/event-stream"
}

func drain(body io.ReadCloser) {
	_, _ = io.CopyN(io.Discard, body, 64<<10)
	body.Close()
}

func (e *endpoint) send(ctx context.Context, method string, header http.Header, body []byte) (*http.Response, error) {
	var connected atomic.Bool
	ctx = httptrace.WithClientTrace(ctx, &httptrace.ClientTrace{GotConn: func(httptrace.GotConnInfo) { connected.Store(true) }})
	request, err := http.NewRequestWithContext(ctx, method, e.server.settings.URL, bytes.NewReader(body))
	if err != nil {
		return nil, unsent{outbound.WithoutURL(err)}
	}
	// net/http takes Idempotency-Key as leave to send a request again after a broken
	// connection, if it can rewind the body.
	request.GetBody = nil
	request.Header = header.Clone()
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set("Accept", "application/json, text/event-stream")
	if id := e.id.Load(); id != nil {
		request.Header.Set(protocol.SessionHeader, *id)
	}
	response, err := e.client.Do(request)
	if err != nil && !connected.Load() {
		return nil, unsent{outbound.WithoutURL(err)}
	}
	return response, outbound.WithoutURL(err)
}

var lostSession = regexp.MustCompile(`(?i)session.?id|(invalid|unknown|expired) session|session (not found|expired)|not initialized`)

// refusal reads an answer whose status is not a success.
func (e *endpoint) refusal(status int, body []byte, answer protocol.Message, out outgoing) (protocol.Message, error) {
	// The specification says 404, and many servers say 400.
	if e.id.Load() != nil && (status == http.StatusNotFound || status == http.StatusBadRequest && lostSession.Match(body)) {
		return answer, unsent{errors.New("it has forgotten the session")}
	}
	failure := answer.Failure()
	// The stateless version gives these to some errors of the call itself. Those of this hop may have a cure.
	if (status == http.StatusBadRequest || status == http.StatusNotFound) && failure != nil && out.ID != nil && bytes.Equal(answer.ID, out.ID) &&
		failure.Code != protocol.HeaderMismatch && failure.Code != protocol.UnsupportedVersion {
		return answer, nil
	}
	return answer, &statusError{status, failure, answer.Error}
}

func (*endpoint) gone() <-chan struct{} { return nil }

func (e *endpoint) close() {
	if e.id.Load() == nil {
		return
	}
	ctx, cancel := context.WithTimeout(context.Background(), chorePatience)
	defer cancel()
	if response, err := e.send(ctx, http.MethodDelete, e.farewell, nil); err == nil {
		response.Body.Close()
	}
}

// A statusError is a refusal in HTTP's terms, with any JSON-RPC error in its body.
type statusError struct {
	status  int
	failure *protocol.Error
	sent    json.RawMessage
}

func (e *statusError) Error() string {
	if e.failure == nil {
		return http.StatusText(e.status)
	}
	return http.StatusText(e.status) + ": " + e.failure.Message
}

func (e *statusError) wantsOtherHeaders() bool {
	return e.status == http.StatusBadRequest && e.failure != nil && e.failure.Code == protocol.HeaderMismatch
}
