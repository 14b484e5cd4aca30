package httpjson_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/refusal"
)

type endless struct{}

func (endless) Read(p []byte) (int, error) { return len(p), nil }

func TestRead(t *testing.T) {
	t.Parallel()
	limit := httpjson.Limit{Name: "the note", Bytes: 1 << 10, Envelope: len(`{"text":""}`)}
	note := func(text string) io.Reader { return strings.NewReader(`{"text":"` + text + `"}`) }
	full := strings.Repeat("x", limit.Bytes)
	tests := []struct {
		name string
		body io.Reader
		code refusal.Code
		want string
	}{
		{"at the limit", note(full), "", full},
		{"past the limit", note(full + "x"), refusal.TooLarge, "the note is over the limit of 1 KiB"},
		{"endless", endless{}, refusal.TooLarge, "the note is over the limit of 1 KiB"},
		{"cut short", iotest.ErrReader(io.ErrUnexpectedEOF), refusal.Invalid, "the request was cut short"},
		{"code page", note("Zo\xeb"), refusal.Invalid, "the body is not UTF-8"},
		{"empty", http.NoBody, refusal.Invalid, "the body is not JSON: unexpected end of JSON input"},
		{"list", strings.NewReader(`[]`), refusal.Invalid, "the body must be a JSON object, not a JSON array"},
		{"wrong type", strings.NewReader(`{"text":7}`), refusal.Invalid, `"text" cannot be a JSON number`},
	}
	for _, test := range tests {
		var read struct {
			Text string `json:"text"`
		}
		err := httpjson.Read(httptest.NewRequestWithContext(t.Context(), http.MethodPost, "/", test.body), limit, &read)
		got := read.Text
		if err != nil {
			got = err.Error()
		}
		if refusal.CodeOf(err) != test.code || got != test.want {
			t.Errorf("%s: got %q, %s; want %q, %s", test.name, refusal.CodeOf(err), got, test.code, test.want)
		}
	}
}

func TestWriteRelaysValuesExactly(t *testing.T) {
	t.Parallel()
	const value = `{"n":12345678901234567890.10,"text":"<a&b>"}`
	w := httptest.NewRecorder()
	err := httpjson.Write(w, http.StatusCreated, json.RawMessage(value))
	if err != nil || w.Code != http.StatusCreated || w.Body.String() != value || w.Header().Get("Cache-Control") != "no-store" {
		t.Errorf("got %d %v %s, %v", w.Code, w.Header(), w.Body, err)
	}
}

func TestErrorsReachTheCallerWithoutTheirCause(t *testing.T) {
	t.Parallel()
	tests := []struct {
		err        error
		status     int
		retryAfter string
	}{
		{nil, 200, ""},
		{refusal.New(refusal.TokenExpired, "too late"), 401, ""},
		{fmt.Errorf("private: %w", refusal.New(refusal.Conflict, "decided")), 409, ""},
		{refusal.New(refusal.TooMany, "slow down"), 429, "1"},
		{refusal.New(refusal.InDoubt, "unknown"), 500, ""},
		{errors.New("private: the disk is full"), 503, "1"},
	}
	for _, test := range tests {
		w := httptest.NewRecorder()
		handler := httpjson.Handler(func(http.ResponseWriter, *http.Request) error { return test.err })
		handler.ServeHTTP(w, httptest.NewRequestWithContext(t.Context(), http.MethodGet, "/", nil))
		if w.Code != test.status || w.Header().Get("Retry-After") != test.retryAfter || strings.Contains(w.Body.String(), "private") {
			t.Errorf("%v: got %d %v %s", test.err, w.Code, w.Header(), w.Body)
		}
		if got := httpjson.Refusal(w.Code, w.Body.Bytes()); refusal.CodeOf(got) != refusal.CodeOf(test.err) {
			t.Errorf("%v: the caller reads the code %q", test.err, refusal.CodeOf(got))
		}
	}
}

func TestAProxysErrorIsNoRefusal(t *testing.T) {
	t.Parallel()
	for _, body := range []string{"<html>", "{}", `{"error":{"code":1}}`} {
		err := httpjson.Refusal(http.StatusBadGateway, []byte(body))
		if err == nil || refusal.Is(err) || err.Error() != "behalf answered 502 Bad Gateway" {
			t.Errorf("%s: got %v", body, err)
		}
	}
}
