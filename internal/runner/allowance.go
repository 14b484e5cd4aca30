package runner

import (
	"bufio"
	"context"
	"io"
	"net/http"

	"golang.org/x/sync/semaphore"

	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/wire"
)

const (
	// A body of this size costs about what its connection does, and is not counted.
	smallBody     = 16 << 10
	heldRequests  = 128 << 20
	unreadAnswers = 256 << 20
	// A task's input and checkpoint are large, and cost the agent nothing to ask for.
	taskReaders = 2
)

var (
	largestBody = int64(wire.StateLimit.Bytes + wire.StateLimit.Envelope)
	errUnread   = refusal.New(refusal.TooMany, "the agent has over %d MiB of answers to read; read them, and ask again", unreadAnswers>>20)
)

// An allowance bounds the memory that one agent can tie up in its runner, which may
// live in the server.
type allowance struct{ requests, answers, task, connections *semaphore.Weighted }

func newAllowance() allowance {
	return allowance{
		semaphore.NewWeighted(heldRequests), semaphore.NewWeighted(unreadAnswers),
		semaphore.NewWeighted(taskReaders), semaphore.NewWeighted(wire.MaxConnections),
	}
}

// await returns once there is room for the request's body.
func (a allowance) await(request *http.Request) (release func(), err error) {
	size := min(request.ContentLength, largestBody)
	if size < 0 {
		body := bufio.NewReaderSize(request.Body, smallBody)
		if _, err := body.Peek(smallBody); err == nil {
			size = largestBody
		}
		request.Body = io.NopCloser(body)
	}
	room := a.requests
	switch {
	case request.URL.Path == "/task":
		room, size = a.task, 1
	case size <= smallBody:
		return func() {}, nil
	}
	return func() { room.Release(size) }, room.Acquire(request.Context(), size)
}

// keep counts an answer until ctx ends. It cannot wait, since the answer is in memory already.
func (a allowance) keep(ctx context.Context, answer []byte) error {
	size := int64(len(answer))
	if size <= smallBody {
		return nil
	}
	if !a.answers.TryAcquire(size) {
		return errUnread
	}
	context.AfterFunc(ctx, func() { a.answers.Release(size) })
	return nil
}
