package upstream

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"time"

	"github.com/behalf/behalf/internal/gateway/protocol"
	"github.com/behalf/behalf/internal/httpjson"
)

// chorePatience bounds a message that no call depends on.
const chorePatience = 2 * time.Second

// An outgoing is a message on its way to a link.
type outgoing struct {
	protocol.Message
	header   http.Header
	forAgent bool
	isEffect bool
	// hear, if set, gets the request's notifications, one at a time and before its answer.
	hear func(protocol.Message)
}

func (s *session) nextID() json.RawMessage { return strconv.AppendInt(nil, s.lastID.Add(1), 10) }

func (l *Line) header() http.Header {
	header := http.Header{}
	for _, headers := range []map[string]string{l.server.settings.Headers, l.credential.Headers} {
		for name, value := range headers {
			header.Set(name, value)
		}
	}
	return header
}

func (l *Line) request(version, method string, params protocol.Object) outgoing {
	return l.message(l.session.nextID(), version, method, params, nil)
}

// message adds the credential, and what the version wants each message to say.
func (l *Line) message(id json.RawMessage, version, method string, params, meta protocol.Object) outgoing {
	header := l.header()
	if version != "" {
		header.Set(protocol.VersionHeader, version)
	}
	if version == protocol.Stateless {
		header.Set(protocol.MethodHeader, method)
		if subject, has := protocol.Subject(method, params); has {
			header.Set(protocol.NameHeader, protocol.EncodeHeader(subject))
		}
		meta = meta.With(protocol.VersionField, version).With(protocol.ClientField, protocol.Identity).
			With(protocol.CapabilitiesField, meta.Object(protocol.CapabilitiesField))
	}
	for _, name := range slices.Sorted(maps.Keys(l.credential.Meta)) {
		meta = meta.With(name, l.credential.Meta[name])
	}
	if len(meta) > 0 {
		params = params.With("_meta", meta)
	}
	return outgoing{Message: protocol.Message{ID: id, Method: method, Params: params.JSON()}, header: header}
}

func (l *Line) exchange(ctx context.Context, out outgoing) (protocol.Message, error) {
	answer, err := l.session.link.exchange(ctx, out)
	if refused, ok := errors.AsType[*statusError](err); ok && refused.status == http.StatusUnauthorized && l.credential.Refused != nil {
		l.credential.Refused()
		return answer, unsent{fmt.Errorf("it refused the credential: %w", err)}
	}
	return answer, err
}

// ask makes a request of behalf's own.
func (l *Line) ask(ctx context.Context, out outgoing) (protocol.Object, error) {
	answer, err := l.exchange(ctx, out)
	if err != nil {
		return nil, err
	}
	if failure := answer.Failure(); failure != nil {
		return nil, failure
	}
	result := protocol.ParseObject(answer.Result)
	if result == nil {
		return nil, errors.New("its answer is not an MCP result")
	}
	return result, nil
}

func (l *Line) tell(ctx context.Context, method string, params protocol.Object) error {
	_, err := l.exchange(ctx, l.message(nil, l.session.version, method, params, nil))
	return err
}

// replyTo answers a server's own request at once, so that its tool fails and does not hang.
func replyTo(request protocol.Message) protocol.Message {
	if request.Method == protocol.Ping {
		return protocol.Message{ID: request.ID, Result: json.RawMessage("{}")}
	}
	refusal := protocol.Errorf(protocol.MethodNotFound, "behalf does not relay %.100s to agents", request.Method)
	return protocol.Message{ID: request.ID, Error: httpjson.Encode(refusal)}
}
