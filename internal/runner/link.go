package runner

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"io"
	"log/slog"
	"maps"
	"net/http"
	"sync"
	"time"

	"github.com/behalf/behalf/identity/dpop"
	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/wire"
)

// errNoReply is the one failure after which a request may still have been carried out.
var errNoReply = refusal.New(refusal.InDoubt, "the gateway did not answer")

// A link is the runner's line to the gateway. It alone holds the key and the token.
type link struct {
	// issuer is the name that proofs carry, and address where requests go.
	issuer, address string
	close           func()
	client          *http.Client
	key             *dpop.Key
	token           string
	// signing has a burst wait here, and not in the queue for the processors, ahead of other launches.
	signing *sync.Mutex
	// expires is the end of the SVID, unless that is renewed from outside.
	expires time.Time
	// span names the launch, as the parent of its calls.
	span http.Header
}

type reply struct {
	status int
	header http.Header
	body   []byte
	// partial means that more of the body follows, and begun that some came before.
	partial, begun bool
	recorded       bool
}

func (r reply) fromGateway() bool { return r.header.Get(wire.GatewayHeader) != "" }

func (l *link) send(ctx context.Context, method, path string, header http.Header, body []byte) (reply, error) {
	return l.stream(ctx, method, path, header, body, nil)
}

// request returns one that bears the token, and a proof of its key.
func (l *link) request(ctx context.Context, method, path string, header http.Header, body io.Reader) (*http.Request, error) {
	// A failed handshake would pass for an outage, which the agent would wait out.
	if !l.expires.IsZero() && time.Now().After(l.expires) {
		return nil, refusal.New(refusal.TokenExpired, "the token and the SVID have expired; exit")
	}
	request, err := http.NewRequestWithContext(ctx, method, l.address+path, body)
	if err != nil {
		return nil, err
	}
	l.signing.Lock()
	proof, err := l.key.Proof(method, l.issuer+path, l.token, time.Now())
	l.signing.Unlock()
	if err != nil {
		return nil, err
	}
	request.Header = header
	maps.Copy(header, l.span)
	request.Header.Set(dpop.Header, proof)
	if l.token != "" {
		request.Header.Set("Authorization", "DPoP "+l.token)
	}
	return request, nil
}

func do(client *http.Client, request *http.Request) (*http.Response, error) {
	response, err := client.Do(request)
	if errors.Is(err, errDistrusted) {
		return nil, errDistrusted
	}
	if err != nil {
		if ctx := request.Context(); ctx.Err() == nil {
			slog.WarnContext(ctx, "a runner got no answer", "error", err)
		}
		return nil, errNoReply
	}
	return response, nil
}

// stream is send for an answer whose first events early takes as they come.
func (l *link) stream(ctx context.Context, method, path string, header http.Header, body []byte, early func(reply)) (reply, error) {
	request, err := l.request(ctx, method, path, header, bytes.NewReader(body))
	if err != nil {
		return reply{}, err
	}
	response, err := do(l.client, request)
	if err != nil {
		return reply{}, err
	}
	defer response.Body.Close()
	answer := reply{status: response.StatusCode, header: response.Header, recorded: response.Header.Get(wire.RecordedHeader) != ""}
	if early != nil && response.Header.Get(wire.StreamHeader) != "" {
		return readEvents(bufio.NewReader(response.Body), answer, early)
	}
	if answer.body, err = io.ReadAll(response.Body); err != nil {
		return reply{}, errNoReply
	}
	// A load balancer's own page says only that the gateway is gone.
	if answer.status >= http.StatusInternalServerError && !answer.fromGateway() && !refusal.Is(httpjson.Refusal(answer.status, answer.body)) {
		return reply{}, errNoReply
	}
	return answer, nil
}

// readEvents passes on whole events up to the end mark, and returns the rest.
func readEvents(lines *bufio.Reader, answer reply, early func(reply)) (reply, error) {
	answer.partial = true
	for {
		line, err := lines.ReadBytes('\n')
		if err != nil {
			return reply{}, errNoReply
		}
		if mark, last := bytes.CutPrefix(line, []byte(wire.EndMark)); last {
			var end wire.End
			rest, err := io.ReadAll(lines)
			if err != nil || json.Unmarshal(mark, &end) != nil {
				return reply{}, errNoReply
			}
			if end.Refusal != nil {
				return reply{}, end.Refusal
			}
			answer.body, answer.recorded = append(answer.body, rest...), end.Recorded
			return answer, nil
		}
		if answer.body = append(answer.body, line...); len(bytes.TrimSpace(line)) == 0 {
			early(answer)
			answer.body, answer.begun = nil, true
		}
	}
}

// exchange sends request, if any, as JSON and decodes the answer into response.
func (l *link) exchange(ctx context.Context, method, path string, request, response any) error {
	var body []byte
	if request != nil {
		var err error
		if body, err = httpjson.Marshal(request); err != nil {
			return err
		}
	}
	answer, err := l.send(ctx, method, path, jsonHeader(), body)
	if err != nil {
		return err
	}
	if err := httpjson.Refusal(answer.status, answer.body); refusal.Is(err) {
		return err
	}
	if answer.status != http.StatusOK || json.Unmarshal(answer.body, response) != nil {
		return errNoReply
	}
	return nil
}

func jsonHeader() http.Header { return http.Header{"Content-Type": {"application/json"}} }
