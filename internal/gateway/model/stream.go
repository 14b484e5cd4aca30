package model

import (
	"bufio"
	"bytes"
	"io"
	"iter"
	"strings"
)

// A role is what an event does in its stream.
type role int

const (
	middle role = iota
	// closing tells the agent that the reply is whole, though more events follow.
	closing
	// usageOnly is there only if it was asked for.
	usageOnly
	last
	failed
)

// relay reads a stream to its end. From the closing event on it sends nothing, so that
// the agent acts on no reply before the caller has recorded it.
func (p *Provider) relay(request *Request, from io.Reader, reply *Reply, noted *notes, send func([]byte)) *Failure {
	reply.Stream = true
	closed, key := false, speller{key: p.settings.Key}
	for e, err := range events(from) {
		if err != nil {
			return p.brokeOff(err)
		}
		e.name = p.mask.Text(e.name)
		e.data, _ = p.masked(e.data)
		noted.piece.Reset()
		does := request.protocol.event(noted, e.data)
		switch {
		case does == failed || e.name == "error" || reportsError(e.data):
			words, usual := complaint(e.data)
			failure := p.broke("failed: %s", words)
			if usual || does == failed {
				failure.event = &e
			}
			return failure
		case key.completedBy(noted.piece.String()):
			return p.unfit("spelled out behalf's key in pieces, so the rest is withheld")
		case does == usageOnly && !request.wantsUsage():
			continue
		}
		reply.Body = append(reply.Body, e.encode()...)
		if does == last {
			return nil
		}
		if closed = closed || does == closing; !closed && !key.underWay() {
			send(reply.Body[reply.Sent:])
			reply.Sent = len(reply.Body)
		}
	}
	if closed && request.protocol == chat {
		// Some servers end a chat without the marker.
		reply.Body = append(reply.Body, event{data: []byte(chatEnd)}.encode()...)
		return nil
	}
	return p.brokeOff(io.ErrUnexpectedEOF)
}

// A speller watches for a key that comes a few letters in each event, where no mask finds it.
type speller struct{ key, begun string }

const (
	// A shorter key is a placeholder, and may well be a word.
	shortestKey = 16
	// Keys begin with this much that is no secret, such as "sk-proj-".
	harmless = 8
)

// completedBy reports whether the next piece of a reply makes the key whole.
func (s *speller) completedBy(piece string) bool {
	if len(s.key) < shortestKey {
		return false
	}
	s.begun += piece
	if strings.Contains(s.begun, s.key) {
		return true
	}
	for !strings.HasPrefix(s.key, s.begun) {
		s.begun = s.begun[1:]
	}
	return false
}

func (s *speller) underWay() bool { return len(s.begun) > harmless }

// An event is one of a stream of server-sent events.
type event struct {
	name string
	data []byte
}

func (e event) encode() []byte {
	var out []byte
	if e.name != "" {
		out = append(append(append(out, "event: "...), e.name...), '\n')
	}
	for line := range bytes.SplitSeq(e.data, []byte("\n")) {
		out = append(append(append(out, "data: "...), line...), '\n')
	}
	return append(out, '\n')
}

// events leaves out comments, ids, and an event that the stream's end has cut short.
func events(from io.Reader) iter.Seq2[event, error] {
	return func(yield func(event, error) bool) {
		lines := bufio.NewScanner(from)
		lines.Buffer(nil, maxReply+1)
		lines.Split(anyLineEnd())
		var (
			name string
			data []byte
		)
		for lines.Scan() {
			field, value, _ := bytes.Cut(bytes.TrimPrefix(lines.Bytes(), []byte("\uFEFF")), []byte(":"))
			value = bytes.TrimPrefix(value, []byte(" "))
			switch {
			case string(field) == "event":
				name = string(value)
			case string(field) == "data":
				data = append(append(data, value...), '\n')
			case len(lines.Bytes()) == 0:
				if data != nil && !yield(event{name, data[:len(data)-1]}, nil) {
					return
				}
				name, data = "", nil
			}
		}
		if err := lines.Err(); err != nil {
			yield(event{}, err)
		}
	}
}

// anyLineEnd ends a line at CR too, as the agent's SDK will. It would otherwise find events
// that were never looked at.
func anyLineEnd() bufio.SplitFunc {
	// searched spares a long line from being searched again after each read.
	afterCR, searched := false, 0
	return func(data []byte, _ bool) (int, []byte, error) {
		start := 0
		if afterCR && bytes.HasPrefix(data, []byte("\n")) {
			start = 1
		}
		from := max(start, searched)
		end := from + bytes.IndexAny(data[from:], "\r\n")
		if end < from {
			searched = len(data)
			return 0, nil, nil
		}
		afterCR, searched = data[end] == '\r', 0
		return end + 1, data[start:end], nil
	}
}
