// Package outbound makes the HTTP clients that carry behalf's own credentials.
package outbound

import (
	"crypto/tls"
	"errors"
	"net/http"
	"net/url"
	"time"
)

const (
	// Patience bounds one request, with its answer.
	Patience  = 10 * time.Second
	maxAnswer = 1 << 20
)

// Default is the client that trusts the system's authorities.
var Default = Client(nil)

// Client follows no redirect, and reads only small answers.
func Client(secure *tls.Config) *http.Client {
	transport := http.DefaultTransport.(*http.Transport).Clone()
	transport.TLSClientConfig = secure
	// These requests cannot be repeated, so we let go of a connection before its server does.
	transport.IdleConnTimeout = 4 * time.Second
	return &http.Client{
		Timeout: Patience, Transport: Bounded(transport, maxAnswer),
		CheckRedirect: func(*http.Request, []*http.Request) error { return errRedirect },
	}
}

var errRedirect = errors.New("it answers with a redirect, which a credential does not follow")

// Bounded fails the reading of an answer that is over so many bytes, with an [*http.MaxBytesError].
func Bounded(next http.RoundTripper, most int64) http.RoundTripper { return bounded{next, most} }

type bounded struct {
	next http.RoundTripper
	most int64
}

func (b bounded) RoundTrip(r *http.Request) (*http.Response, error) {
	response, err := b.next.RoundTrip(r)
	if err == nil {
		response.Body = http.MaxBytesReader(nil, response.Body, b.most)
	}
	return response, err
}

// WithoutURL drops the address from a client's error. It may hold a secret, and after a
// redirect it is the other side's choice.
func WithoutURL(err error) error {
	if failed, ok := errors.AsType[*url.Error](err); ok {
		return failed.Err
	}
	return err
}
