package builtin

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"time"

	"github.com/behalf/behalf/internal/chore"
	"github.com/behalf/behalf/internal/httpjson"
)

var (
	errEnded   = errors.New("the launch has ended")
	errRefused = errors.New("refused")
)

const (
	firstRetry   = 100 * time.Millisecond
	longestRetry = time.Minute
)

// api is the client of the runner's API.
type api struct{ handler http.Handler }

// do waits out an outage or a rate limit, which the token's expiry ends if nothing else does.
func (a api) do(ctx context.Context, method, path string, request, reply any) (err error) {
	var body []byte
	if request != nil {
		if body, err = httpjson.Marshal(request); err != nil {
			return err
		}
	}
	for wait := firstRetry; ctx.Err() == nil; wait = min(2*wait, longestRetry) {
		answer, err := a.send(ctx, method, path, body)
		if err != nil {
			return err
		}
		if !answer.mayPass() {
			return cmp.Or(ctx.Err(), answer.read(reply))
		}
		asked, _ := strconv.ParseUint(answer.header.Get("Retry-After"), 10, 16)
		chore.Pause(ctx, min(max(wait, time.Duration(asked)*time.Second), longestRetry))
	}
	return ctx.Err()
}

func (a api) send(ctx context.Context, method, path string, body []byte) (*answer, error) {
	r, err := http.NewRequestWithContext(ctx, method, "http://localhost:80"+path, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	r.Header.Set("Content-Type", "application/json")
	got := &answer{header: http.Header{}, status: http.StatusOK}
	a.handler.ServeHTTP(got, r)
	return got, nil
}

// An answer is the ResponseWriter of one request.
type answer struct {
	bytes.Buffer
	header http.Header
	status int
}

func (a *answer) Header() http.Header    { return a.header }
func (a *answer) WriteHeader(status int) { a.status = status }

// Flush is there because the runner counts a call as answered only once that has succeeded.
func (a *answer) Flush() {}

func (a *answer) mayPass() bool {
	return a.status == http.StatusTooManyRequests || a.status == http.StatusRequestTimeout ||
		a.status >= http.StatusInternalServerError && a.status != http.StatusNotImplemented
}

func (a *answer) read(reply any) error {
	switch {
	case a.status == http.StatusUnauthorized || a.status == http.StatusForbidden:
		return errEnded
	case a.status >= http.StatusMultipleChoices:
		// behalf's refusals have their message at the top, and a provider's inside the error.
		var said struct {
			Message string
			Error   struct{ Message string }
		}
		_ = json.Unmarshal(a.Bytes(), &said)
		return fmt.Errorf("%w with %d: %.1000s", errRefused, a.status, cmp.Or(said.Message, said.Error.Message, a.String()))
	case reply == nil:
		return nil
	default:
		return json.Unmarshal(a.Bytes(), reply)
	}
}
