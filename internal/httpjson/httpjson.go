// Package httpjson reads and writes the JSON of behalf's HTTP APIs.
package httpjson

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"time"
	"unicode/utf8"

	"github.com/behalf/behalf/internal/refusal"
)

// Marshal is json.Marshal without the escaping of <, > and &, which would alter
// relayed values and can make them six times as large.
func Marshal(v any) ([]byte, error) {
	var out bytes.Buffer
	encoder := json.NewEncoder(&out)
	encoder.SetEscapeHTML(false)
	err := encoder.Encode(v)
	return bytes.TrimSuffix(out.Bytes(), []byte("\n")), err
}

// Encode is Marshal for values that always encode: those made of Go's plain types and valid JSON.
func Encode(v any) json.RawMessage {
	encoded, _ := Marshal(v)
	return encoded
}

// A Limit is the most bytes that a request may carry, and the words for saying so.
type Limit struct {
	Bytes int
	// Envelope is room for the JSON around the limited value.
	Envelope int
	Name     string
}

// Check refuses a value of the given size if it is over the limit.
func (l Limit) Check(size int) error {
	if size <= l.Bytes {
		return nil
	}
	if l.Bytes >= 1<<20 {
		return refusal.New(refusal.TooLarge, "%s is over the limit of %d MiB", l.Name, l.Bytes>>20)
	}
	return refusal.New(refusal.TooLarge, "%s is over the limit of %d KiB", l.Name, l.Bytes>>10)
}

const drainFor = 2 * time.Second

// Body reads a request's body, and stops at the limit.
func Body(r *http.Request, limit Limit) ([]byte, error) {
	if kept, ok := r.Body.(peeked); ok {
		return kept.body, limit.Check(len(kept.body) - limit.Envelope)
	}
	body, err := io.ReadAll(io.LimitReader(r.Body, int64(limit.Bytes+limit.Envelope)+1))
	if err != nil {
		return nil, refusal.New(refusal.Invalid, "the request was cut short")
	}
	if err := limit.Check(len(body) - limit.Envelope); err != nil {
		// Most clients read no answer until they have sent everything.
		for giveUp := time.Now().Add(drainFor); time.Now().Before(giveUp); {
			if _, err := io.CopyN(io.Discard, r.Body, 64<<10); err != nil {
				break
			}
		}
		return nil, err
	}
	return body, nil
}

// Peek is Body, and leaves the body to be read again.
func Peek(r *http.Request, limit Limit) ([]byte, error) {
	body, err := Body(r, limit)
	if err == nil {
		r.Body = peeked{bytes.NewReader(body), r.Body, body}
	}
	return body, err
}

type peeked struct {
	io.Reader
	io.Closer
	body []byte
}

// Read decodes a request's body into v.
func Read(r *http.Request, limit Limit, v any) error {
	body, err := Body(r, limit)
	if err != nil {
		return err
	}
	return Decode(body, v)
}

// Decode decodes a caller's JSON into v.
func Decode(body []byte, v any) error {
	if !utf8.Valid(body) {
		return refusal.New(refusal.Invalid, "the body is not UTF-8")
	}
	err := json.Unmarshal(body, v)
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		if wrong.Field == "" {
			return refusal.New(refusal.Invalid, "the body must be a JSON object, not a JSON %s", wrong.Value)
		}
		return refusal.New(refusal.Invalid, "%q cannot be a JSON %s", wrong.Field, wrong.Value)
	}
	if err != nil {
		return refusal.New(refusal.Invalid, "the body is not JSON: %v", err)
	}
	return nil
}

// Write sends v with the given status.
func Write(w http.ResponseWriter, status int, v any) error {
	body, err := Marshal(v)
	if err != nil {
		return err
	}
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("Cache-Control", "no-store")
	w.WriteHeader(status)
	// The caller may have left, and there is nobody else to tell.
	_, _ = w.Write(body)
	return nil
}

// A Mux takes routes, as http.ServeMux does.
type Mux interface {
	Handle(pattern string, handler http.Handler)
}

// A Handler answers a request, or returns the error to answer it with.
type Handler func(w http.ResponseWriter, r *http.Request) error

func (h Handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	err := h(w, r)
	if err == nil {
		return
	}
	refused, ok := errors.AsType[*refusal.Error](err)
	if !ok {
		if !errors.Is(err, context.Canceled) {
			slog.ErrorContext(r.Context(), "request failed", "route", r.Pattern, "error", err)
		}
		refused = &refusal.Error{Code: refusal.Unavailable, Message: "behalf cannot do this now; try again, and see the server's log for the cause"}
	}
	if refused.Code == refusal.Unavailable || refused.Code == refusal.TooMany {
		w.Header().Set("Retry-After", "1")
	}
	_ = Write(w, refused.Code.Status(), refused)
}

// Refusal returns the error that a Handler answered with, or nil if it succeeded.
func Refusal(status int, body []byte) error {
	if status < http.StatusBadRequest {
		return nil
	}
	refused := &refusal.Error{}
	if json.Unmarshal(body, refused) != nil || refused.Code == "" {
		return fmt.Errorf("behalf answered %d %s", status, http.StatusText(status))
	}
	return refused
}

// NewServer returns a server that gives up on callers who never finish their headers.
func NewServer(handler http.Handler) *http.Server {
	return &http.Server{
		Handler: handler, ReadHeaderTimeout: 10 * time.Second, MaxHeaderBytes: 64 << 10,
		// More than a launch has calls open. Past it, each request of a burst would cost a TLS handshake.
		HTTP2: &http.HTTP2Config{MaxConcurrentStreams: 4096},
	}
}
