package agent

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync/atomic"
	"time"
)

// ErrLaunchEnded means that this launch can do no more: its token ran out, it was
// revoked, or the task has to wait. A step returns it, and the graph suspends.
var ErrLaunchEnded = errors.New("the launch has ended")

const (
	firstRetry        = 50 * time.Millisecond
	longestRetry      = 2 * time.Second
	longestRetryAfter = time.Minute
)

// Importing net/http for these would double the size of a WebAssembly agent.
const (
	statusFirstRefusal = 300
	statusUnauthorized = 401
	statusForbidden    = 403
	statusTooMany      = 429
	statusUnavailable  = 503
)

// runner is the client of the local API at BEHALF_URL.
type runner struct {
	url string
	end atomic.Pointer[error]
}

func (r *runner) ended() error {
	if end := r.end.Load(); end != nil {
		return *end
	}
	return nil
}

// A response is the runner's answer to one request.
type response struct {
	status     int
	body       []byte
	retryAfter time.Duration
}

// pause is at least what was asked for. Its random part keeps those who were refused
// together from coming back together.
func (r response) pause(backoff time.Duration) time.Duration {
	wait := max(backoff, min(r.retryAfter, longestRetryAfter))
	return wait + rand.N(wait/2)
}

// do waits out an outage or an overload: the runner treats a repeat after a 503 or a 429
// as the same request.
func (r *runner) do(ctx context.Context, method, path string, request, reply any) error {
	var body []byte
	if request != nil {
		var err error
		if body, err = marshal(request); err != nil {
			return fmt.Errorf("encode the request to %s: %w", path, err)
		}
	}
	for wait := firstRetry; ; wait = min(2*wait, longestRetry) {
		answer, err := r.send(ctx, method, path, body)
		if err != nil {
			return err
		}
		if answer.status != statusUnavailable && answer.status != statusTooMany {
			return r.read(path, answer.status, answer.body, reply)
		}
		select {
		case <-time.After(answer.pause(wait)):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

func (r *runner) read(path string, status int, answer []byte, reply any) error {
	if status < statusFirstRefusal {
		if reply == nil {
			return nil
		}
		return json.Unmarshal(answer, reply)
	}
	var refusal struct {
		Code    string `json:"error"`
		Message string `json:"message"`
	}
	if json.Unmarshal(answer, &refusal) != nil {
		refusal.Message = string(answer)
	}
	if status == statusUnauthorized || status == statusForbidden {
		end := fmt.Errorf("%w: %s", ErrLaunchEnded, refusal.Code)
		r.end.Store(&end)
		return end
	}
	return fmt.Errorf("%s was refused with %d: %s", path, status, refusal.Message)
}

// marshal leaves <, > and & as they are, since escaping them can push a value
// past the size limit.
func marshal(v any) ([]byte, error) {
	var out bytes.Buffer
	encoder := json.NewEncoder(&out)
	encoder.SetEscapeHTML(false)
	err := encoder.Encode(v)
	return bytes.TrimSpace(out.Bytes()), err
}
