package egress

import (
	"cmp"
	"context"
	"errors"
	"io"
	"net"
	"sync"
	"sync/atomic"
	"time"
)

// Limits bound one connection. Zero stands for the default.
type Limits struct {
	// Bytes is how many it may carry, in and out together: 64 MiB by default. The trail
	// learns of them when it ends, so this is also the most that it can carry unseen.
	Bytes int64
	// Idle is how long it may carry nothing: 5m by default.
	Idle time.Duration
}

// The ends of a connection, beside io.EOF for a host that has closed it.
var (
	ErrHungUp = errors.New("the agent hung up")
	ErrIdle   = errors.New("the connection was idle for longer than egress.idle")
	ErrFull   = errors.New("the connection reached its limit of bytes, egress.bytes")
)

// An Agent is the near end of a connection.
type Agent interface {
	io.ReadWriter
	// Interrupt ends the read and the write that are under way.
	Interrupt()
}

// Traffic counts the bytes that came from a host, and those that went to it.
type Traffic struct{ In, Out int64 }

// Relay carries bytes both ways, closes host, and says why it ended: perhaps with the cause
// of ctx. When the agent has no more to send, the host may still answer.
func Relay(ctx context.Context, agent Agent, host *net.TCPConn, limits Limits) (traffic Traffic, why error) {
	ctx, end := context.WithCancelCause(ctx)
	r := relay{end: end, idle: cmp.Or(limits.Idle, 5*time.Minute)}
	r.left.Store(cmp.Or(limits.Bytes, 64<<20))
	r.timer = time.AfterFunc(r.idle, func() { end(ErrIdle) })
	defer r.timer.Stop()

	var both sync.WaitGroup
	both.Go(func() {
		// A host that takes no more may have said why, so that ends nothing.
		if read, _ := r.copy(host, agent, &traffic.Out); errors.Is(read, io.EOF) {
			_ = host.CloseWrite()
		} else if read != nil {
			end(ErrHungUp)
		}
	})
	both.Go(func() {
		read, _ := r.copy(agent, host, &traffic.In)
		end(cmp.Or(withoutAddresses(read), ErrHungUp))
	})
	<-ctx.Done()
	if why = context.Cause(ctx); !errors.Is(why, io.EOF) && !errors.Is(why, ErrHungUp) {
		// What the kernel still holds must not leave after the end, nor half an upload pass for all.
		_ = host.SetLinger(0)
	}
	host.Close()
	agent.Interrupt()
	both.Wait()
	return traffic, why
}

type relay struct {
	end   context.CancelCauseFunc
	left  atomic.Int64
	idle  time.Duration
	timer *time.Timer
}

// copy stops at the first error of either side.
func (r *relay) copy(to io.Writer, from io.Reader, count *int64) (read, written error) {
	buffer := make([]byte, 32<<10)
	for read == nil && written == nil {
		var n int
		if n, read = from.Read(buffer); n == 0 {
			continue
		}
		if r.left.Add(-int64(n)) < 0 {
			r.end(ErrFull)
			return ErrFull, nil
		}
		r.timer.Reset(r.idle)
		n, written = to.Write(buffer[:n])
		*count += int64(n)
	}
	return read, written
}
