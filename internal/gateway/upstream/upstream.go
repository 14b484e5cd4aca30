// Package upstream talks to the MCP servers behind the gateway. It is the only
// place where their credentials are added, and it masks any that they echo.
package upstream

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"sync"
	"time"

	"github.com/modelcontextprotocol/go-sdk/mcp"
	"go.opentelemetry.io/otel/trace"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/telemetry"
	"github.com/behalf/behalf/internal/wire"
)

const (
	// KeyField is the field of _meta that carries a call's key.
	KeyField = "behalf/idempotency-key"
	// maxMessage is above the limit of a result, so that an oversized one is
	// usually read to its end and refused without losing the connection.
	maxMessage = 4 * wire.MaxValue
	maxTools   = 10_000
)

// Fate is what is known of a call.
type Fate int

const (
	// Lost means that the tool may or may not have acted.
	Lost Fate = iota
	// NotSent means that the tool cannot have acted.
	NotSent
	// Answered means that the server answered, with a result or an error.
	Answered
)

var fateNames = [...]string{Lost: "lost", NotSent: "not_sent", Answered: "answered"}

// Outcome is how one attempt at a call went.
type Outcome struct {
	Fate Fate
	// Result is the MCP result for the agent. If there is none from the tool, it
	// is an error result that gives Problem.
	Result  json.RawMessage
	Problem string
}

// Server is one MCP server. It connects, or starts the program, when first needed
// and again after a failure.
type Server struct {
	name     string
	settings config.Server
	hidden   []string
	masker   masker
	http     *http.Transport

	life     context.Context
	end      context.CancelFunc
	sessions sync.WaitGroup
	mu       sync.Mutex
	current  *session
}

// New returns a server. A program does not inherit the hidden variables.
func New(name string, settings config.Server, hidden []string) *Server {
	s := &Server{name: name, settings: settings, hidden: hidden, masker: newMasker(settings.Secrets), http: newHTTPTransport()}
	s.life, s.end = context.WithCancel(context.Background())
	return s
}

// Prepare connects ahead of a call, and returns the function that makes it. The
// wait for a server to start is then no part of the time in which a crash leaves
// a call's outcome unknown.
func (s *Server) Prepare(ctx context.Context) func(ctx context.Context, tool, key string, arguments json.RawMessage) Outcome {
	session, err := s.connect(ctx)
	return func(ctx context.Context, tool, key string, arguments json.RawMessage) (outcome Outcome) {
		ctx, end := telemetry.Span(ctx, trace.SpanKindClient, tool, key)
		defer func(began time.Time) {
			end(fateNames[outcome.Fate], outcome.Problem != "")
			telemetry.ToolSeconds.WithLabelValues(s.name, fateNames[outcome.Fate]).Observe(time.Since(began).Seconds())
		}(time.Now())
		if err != nil {
			return s.failed(NotSent, "cannot be reached: %v", err)
		}
		return s.call(ctx, session, tool, key, arguments)
	}
}

func (s *Server) call(ctx context.Context, session *session, tool, key string, arguments json.RawMessage) Outcome {
	ctx, cancel := context.WithTimeout(ctx, s.settings.Timeout)
	defer cancel()
	sending := &delivery{key: key}
	returned := make(chan error, 1)
	go func() {
		params := &mcp.CallToolParams{Name: tool, Arguments: arguments, Meta: mcp.Meta{KeyField: key}}
		traced := http.Header{}
		if telemetry.Inject(ctx, traced); len(traced) > 0 {
			params.Meta["traceparent"] = traced.Get("Traceparent")
		}
		_, err := session.client.CallTool(withDelivery(ctx, sending), params)
		returned <- err
	}()
	var err error
	select {
	case err = <-returned:
	case <-ctx.Done():
		err = ctx.Err()
		go s.dropIfStuck(session, returned)
	}

	result, refused, sent, status := sending.state()
	switch {
	case result != nil:
		return s.answered(result)
	case refused != nil:
		return s.failed(Answered, "answered with error %d: %s", refused.Code, refused.Message)
	case errors.Is(ctx.Err(), context.DeadlineExceeded):
		return s.failed(Lost, "gave no answer within %s", s.settings.Timeout)
	case ctx.Err() != nil:
		return s.failed(Lost, "was not waited for, because the caller left")
	case errors.Is(err, errSessionLost), !sent:
		s.retire(session)
		return s.failed(NotSent, "cannot be reached: %v", withoutURL(err))
	case status >= http.StatusMultipleChoices && status < http.StatusInternalServerError:
		return s.failed(Answered, "refused the call: %v", withoutURL(err))
	case sending.tooLarge.Load():
		return s.failed(Answered, "ran the call, but %v", wire.ResultLimit.Check(maxMessage))
	default:
		return s.failed(Lost, "broke off before it answered: %v", withoutURL(err))
	}
}

// dropIfStuck ends a program that has stopped reading, since a write to its pipe
// cannot be cancelled and would block every later call.
func (s *Server) dropIfStuck(session *session, returned <-chan error) {
	select {
	case <-returned: //nolint:errcheck // The caller has had its outcome.
	case <-time.After(10 * time.Second):
		s.retire(session)
		session.kill()
	}
}

func (s *Server) answered(result json.RawMessage) Outcome {
	if err := wire.CheckValue(result, wire.RelayedLimit); err != nil {
		return s.failed(Answered, "ran the call, but %v", err)
	}
	result, err := s.masker.json(result)
	var read struct {
		wire.ToolResult
		Type string `json:"resultType"`
	}
	if err != nil || result[0] != '{' || json.Unmarshal(result, &read) != nil {
		return s.failed(Answered, "ran the call, but its answer is not an MCP result")
	}
	if read.Type == "input_required" {
		return s.failed(Answered, "asks for more input, which behalf does not relay")
	}
	outcome := Outcome{Fate: Answered, Result: result}
	if read.IsError {
		outcome.Problem = "the tool reported an error"
		if len(read.Content) > 0 && read.Content[0].Text != "" {
			outcome.Problem = fmt.Sprintf("%.1000s", read.Content[0].Text)
		}
	}
	return outcome
}

func (s *Server) failed(fate Fate, format string, args ...any) Outcome {
	problem := fmt.Sprintf("the server %s %.3000s", s.name, s.masker.text(fmt.Sprintf(format, args...)))
	return Outcome{Fate: fate, Result: wire.ErrorResult(problem), Problem: problem}
}

// withoutURL drops the address from an HTTP error, since agents read these.
func withoutURL(err error) error {
	if failed, ok := errors.AsType[*url.Error](err); ok {
		return failed.Err
	}
	return err
}

// Tools returns the definitions of the tools for which rename gives a name.
func (s *Server) Tools(ctx context.Context, rename func(string) string) ([]json.RawMessage, error) {
	session, err := s.connect(ctx)
	if err != nil {
		return nil, errors.New(s.masker.text(err.Error()))
	}
	ctx, cancel := context.WithTimeout(ctx, s.settings.Timeout)
	defer cancel()
	var definitions []json.RawMessage
	seen := 0
	for tool, err := range session.client.Tools(ctx, nil) {
		if seen++; seen > maxTools {
			return nil, fmt.Errorf("it lists more than the limit of %d tools", maxTools)
		}
		if err != nil {
			s.retire(session)
			return nil, errors.New(s.masker.text(withoutURL(err).Error()))
		}
		renamed := *tool
		if renamed.Name = rename(tool.Name); renamed.Name == "" {
			continue
		}
		definition, err := json.Marshal(renamed)
		if err == nil {
			definition, err = s.masker.json(definition)
		}
		if err != nil {
			return nil, err
		}
		definitions = append(definitions, definition)
	}
	return definitions, nil
}
