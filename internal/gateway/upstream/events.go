package upstream

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"io"
	"net/http"
	"strconv"
	"time"

	"github.com/behalf/behalf/internal/gateway/protocol"
)

const minRetry = 100 * time.Millisecond

// events reads server-sent events, and keeps what is needed to resume them.
type events struct {
	*intake
	lines  *bufio.Reader
	lastID string
	retry  time.Duration
}

// next returns the next event's data.
func (s *events) next() (data []byte, _ error) {
	for id := s.lastID; ; {
		line, err := s.line(len(data))
		if errors.Is(err, io.EOF) && len(data)+len(line) > 0 {
			// Some servers leave out the blank line after their last event.
			err = nil
		}
		if err != nil {
			return nil, err
		}
		field, value, _ := bytes.Cut(line, []byte(":"))
		switch value = bytes.TrimPrefix(value, []byte(" ")); string(field) {
		case "data":
			data = append(append(data, value...), '\n')
		case "id":
			id = string(value)
		case "retry":
			millis, _ := strconv.ParseInt(string(value), 10, 32)
			s.retry = time.Duration(millis) * time.Millisecond
		}
		if len(line) == 0 {
			s.lastID = id
			return data, nil
		}
	}
}

func (s *events) line(held int) (line []byte, err error) {
	for err = bufio.ErrBufferFull; errors.Is(err, bufio.ErrBufferFull); {
		var more []byte
		more, err = s.lines.ReadSlice('\n')
		line = append(line, more...)
		if err := s.allow(held + len(line)); err != nil {
			return nil, err
		}
	}
	return bytes.TrimPrefix(bytes.TrimRight(line, "\r\n"), byteOrderMark), err
}

// follow reads a request's stream up to its answer.
func (e *endpoint) follow(ctx context.Context, in *intake, response *http.Response, out outgoing) (protocol.Message, error) {
	stream := &events{intake: in, lines: bufio.NewReader(response.Body), retry: time.Second}
	for {
		// A stream may go on for long after a large event.
		in.done()
		data, err := stream.next()
		if err != nil {
			response.Body.Close()
			if response, err = e.resume(ctx, stream, out, err); err != nil {
				return protocol.Message{}, err
			}
			stream.lines.Reset(response.Body)
			continue
		}
		switch message, ok := protocol.ParseMessage(data); {
		case !ok:
		case answers(message, out):
			go drain(response.Body)
			return message, nil
		case message.Method != "" && message.ID != nil:
			_, _ = e.exchange(ctx, outgoing{Message: replyTo(message), header: out.header})
		case message.Method != "" && out.hear != nil:
			out.hear(message)
		}
	}
}

// resume asks for the rest of a stream that has ended early, if the server numbers its
// events. That never makes the request again.
func (e *endpoint) resume(ctx context.Context, stream *events, out outgoing, cause error) (*http.Response, error) {
	if errors.Is(cause, io.EOF) {
		cause = errors.New("its stream ended")
	}
	if stream.lastID == "" || errors.Is(cause, errTooLarge) || out.header.Get(protocol.VersionHeader) == protocol.Stateless {
		return nil, cause
	}
	select {
	case <-time.After(max(stream.retry, minRetry)):
	case <-ctx.Done():
		return nil, cause
	}
	header := out.header.Clone()
	header.Set("Last-Event-ID", stream.lastID)
	response, err := e.send(ctx, http.MethodGet, header, nil)
	if err != nil {
		return nil, cause
	}
	if response.StatusCode != http.StatusOK || !isStream(response) {
		response.Body.Close()
		return nil, cause
	}
	return response, nil
}
