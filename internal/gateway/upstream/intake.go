package upstream

import (
	"bytes"
	"context"
	"errors"
	"io"

	"github.com/behalf/behalf/internal/wire"
)

const (
	// maxAnswer leaves room for the message around the largest result.
	maxAnswer = wire.MaxValue + 1<<20
	// Only so many of one server's answers are read past largeAnswer at once, beside those to effects.
	largeAnswer     = 1 << 20
	maxLargeAnswers = 8
)

// An intake reads one request's messages within the bounds on memory.
type intake struct {
	ctx     context.Context
	large   chan struct{}
	isLarge bool
	// forEffect spares it the wait for a place. Its time could run out there, and the
	// task would hold over an outcome that the tool has sent.
	forEffect bool
}

// allow waits until a message may be as large as size.
func (in *intake) allow(size int) error {
	if size > maxAnswer {
		return errTooLarge
	}
	if size <= largeAnswer || in.isLarge || in.forEffect {
		return nil
	}
	select {
	case in.large <- struct{}{}:
		in.isLarge = true
		return nil
	case <-in.ctx.Done():
		return in.ctx.Err()
	}
}

// done gives back the last message's place, if it took one.
func (in *intake) done() {
	if in.isLarge {
		in.isLarge = false
		<-in.large
	}
}

func (in *intake) all(body io.Reader) ([]byte, error) {
	var read bytes.Buffer
	for {
		if _, err := io.CopyN(&read, body, largeAnswer/4); errors.Is(err, io.EOF) {
			return read.Bytes(), nil
		} else if err != nil {
			return nil, err
		}
		if err := in.allow(read.Len()); err != nil {
			return nil, err
		}
	}
}
