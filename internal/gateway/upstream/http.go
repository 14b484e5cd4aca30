package upstream

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"mime"
	"net/http"
	"net/http/httptrace"
	"regexp"
	"sync/atomic"
	"time"

	"github.com/modelcontextprotocol/go-sdk/jsonrpc"

	"github.com/behalf/behalf/internal/telemetry"
)

const versionHeader = "Mcp-Protocol-Version"

func newHTTPTransport() *http.Transport {
	transport := http.DefaultTransport.(*http.Transport).Clone()
	transport.MaxIdleConnsPerHost = 64
	// Node and uvicorn close an idle connection after 5 s. A call that met that
	// close would have an unknown outcome, so we let go first.
	transport.IdleConnTimeout = 4 * time.Second
	return transport
}

// roundTripper adds the server's credentials and the call's key.
type roundTripper struct {
	next    http.RoundTripper
	headers map[string]string
	// version is the agreed protocol version, which the client cannot set through a tap.
	version atomic.Pointer[string]
}

func (t *roundTripper) RoundTrip(r *http.Request) (*http.Response, error) {
	ctx, d := r.Context(), deliveryOf(r.Context())
	isCall := d != nil && r.Method == http.MethodPost
	if isCall {
		ctx = httptrace.WithClientTrace(ctx, &httptrace.ClientTrace{
			GotConn: func(httptrace.GotConnInfo) { d.note(func() { d.sent = true }) },
		})
	}
	r = r.Clone(ctx)
	for name, value := range t.headers {
		r.Header.Set(name, value)
	}
	if version := t.version.Load(); version != nil && r.Header.Get(versionHeader) == "" {
		r.Header.Set(versionHeader, *version)
	}
	if isCall {
		r.Header.Set("Idempotency-Key", d.key)
		telemetry.Inject(ctx, r.Header)
		// net/http takes that header as leave to send the request again after a
		// broken connection, if it can rewind the body.
		r.GetBody = nil
	}
	response, err := t.next.RoundTrip(r)
	if err != nil {
		return nil, err
	}
	if isCall {
		d.note(func() { d.status = response.StatusCode })
	}
	response.Body = &boundedBody{ReadCloser: response.Body, left: maxMessage, delivery: d}
	if r.Method == http.MethodPost && t.version.Load() != nil {
		if err := vet(r, response); err != nil {
			return nil, err
		}
	}
	return response, nil
}

var errSessionLost = errors.New("it has forgotten the session")

// vet turns a bad answer into an error of this one request. The MCP client would
// give up the whole session, and with it the other tasks' calls that are under way.
func vet(r *http.Request, response *http.Response) error {
	status := response.StatusCode
	media, _, _ := mime.ParseMediaType(response.Header.Get("Content-Type"))
	if status == http.StatusAccepted || status == http.StatusNoContent || status < http.StatusMultipleChoices && media != "application/json" {
		return nil
	}
	body, err := io.ReadAll(response.Body)
	response.Body.Close()
	response.Body = io.NopCloser(bytes.NewReader(body))
	message, _ := jsonrpc.DecodeMessage(body)
	answer, isAnswer := message.(*jsonrpc.Response)
	switch {
	// The specification says 404, and many servers say 400.
	case r.Header.Get("Mcp-Session-Id") != "" && (status == http.StatusNotFound ||
		status == http.StatusBadRequest && lostSession.Match(body)):
		return errSessionLost
	case status >= http.StatusMultipleChoices && isAnswer && answer.Error != nil:
		return fmt.Errorf("%s: %v", http.StatusText(status), answer.Error) //nolint:errorlint // Wrapped, it would pass for the tool's own answer.
	case status >= http.StatusMultipleChoices:
		return errors.New(http.StatusText(status))
	case err != nil:
		return err
	case !isAnswer:
		return errors.New("its answer is not JSON-RPC")
	default:
		return nil
	}
}

var lostSession = regexp.MustCompile(`(?i)session.?id|(invalid|unknown|expired) session|session (not found|expired)|not initialized`)

type boundedBody struct {
	io.ReadCloser
	left     int
	delivery *delivery
}

func (b *boundedBody) Read(p []byte) (int, error) {
	n, err := b.ReadCloser.Read(p)
	if b.left -= n; b.left >= 0 {
		return n, err
	}
	if b.delivery != nil {
		b.delivery.tooLarge.Store(true)
	}
	return 0, errors.New("the answer is too large")
}
