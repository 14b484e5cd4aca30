package upstream

import (
	"errors"
	"io"
	"net/http"
	"net/http/httptrace"
	"sync/atomic"
	"time"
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
	return response, nil
}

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
