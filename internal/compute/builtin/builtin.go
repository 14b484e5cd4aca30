// Package builtin is the agent of a manifest that has a prompt and no program. It runs
// in the server's process, and has no more than any other agent: the runner's API.
//
// A step makes the calls that the model last asked for, and asks the model again. Each
// reply is saved before anything is done about it, so a relaunch makes the very same
// calls and meets their recorded results.
package builtin

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"regexp"
	"runtime/debug"

	"github.com/behalf/behalf/internal/compute"
	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/wire"
)

// Backend runs built-in agents.
type Backend struct {
	Host   compute.Host
	Models map[string]config.Model
}

// Run implements compute.Backend. The agent talks to the first of its manifest's models.
func (b Backend) Run(ctx context.Context, spec compute.Spec) wire.Exit {
	model := spec.Agent.Models[0]
	return b.Host.Run(ctx, spec, agent{Prompt: spec.Agent.Prompt, Model: model, API: b.Models[model].API}.program)
}

// An agent is a prompt, and the model that follows it.
type agent struct {
	Prompt string
	// Model is behalf's name for the model, and API the one that it speaks.
	Model, API string
}

func (a agent) program(ctx context.Context, handler http.Handler, _, _ io.Writer) (err error) {
	defer func() {
		// One launch must not take the server down.
		if cause := recover(); cause != nil {
			err = fmt.Errorf("the built-in agent failed: %v\n%.2000s", cause, debug.Stack())
		}
	}()
	l := &launch{agent: a, api: api{handler}, dialect: dialects[a.API]}
	if l.dialect == nil {
		// A released manifest may outlive a model.
		return fmt.Errorf("the settings no longer have the model %q", a.Model)
	}
	if err = l.run(ctx); errors.Is(err, errEnded) {
		return nil
	}
	return err
}

type launch struct {
	agent
	api     api
	dialect dialect
	input   string
	// listed lasts for the launch, once no server is missing from it.
	listed listing
}

func (l *launch) run(ctx context.Context) error {
	var task wire.Task
	if err := l.api.do(ctx, http.MethodGet, "/task", nil, &task); err != nil {
		return err
	}
	l.input = inputText(task.Input)
	at, err := resume(task.Checkpoint, l.API)
	if err != nil {
		return err
	}
	at, err = l.work(ctx, at)
	if errors.Is(err, errEnded) && at.Replies > 0 {
		return l.api.do(ctx, http.MethodPost, "/suspend", at.checkpoint(), nil)
	}
	return err
}

// work returns the state from which the next launch would have to go on.
func (l *launch) work(ctx context.Context, at state) (state, error) {
	for at.Answer == nil {
		next, err := l.step(ctx, at)
		if err != nil {
			return at, err
		}
		if at = next; at.Answer == nil {
			if err := l.api.do(ctx, http.MethodPut, "/checkpoint", at.checkpoint(), nil); err != nil {
				return at, err
			}
		}
	}
	return at, l.api.do(ctx, http.MethodPost, "/result", resultOf(*at.Answer), nil)
}

// maxCuts is how many replies in a row may run out of room.
const maxCuts = 3

func (l *launch) step(ctx context.Context, s state) (_ state, err error) {
	if s.Asked != nil {
		results := make([]result, len(s.Asked.Calls))
		for i, call := range s.Asked.Calls {
			if results[i], err = l.api.call(ctx, call); err != nil {
				return s, err
			}
			results[i].cutTo(min(maxResult, maxResults/len(results)))
		}
		s.add(append(turn{s.Asked.Message}, l.dialect.results(results)...))
	}
	said, err := l.ask(ctx, &s)
	if err != nil {
		return s, err
	}
	s.Replies, s.Asked = s.Replies+1, nil
	switch {
	case said.cut && s.Cuts+1 == maxCuts:
		return s, fmt.Errorf("%d replies in a row were cut off at the model's limit of output", maxCuts)
	case said.cut:
		// Half a call must not be made, nor half an answer handed in.
		s.Cuts++
		s.add(turn{userMessage("[Your reply was cut off at the limit of its length, and was discarded. Write a shorter one.]")})
	case len(said.Calls) > 0:
		s.Cuts, s.Asked = 0, &said
	default:
		s.Turns, s.Answer = nil, &said.text
	}
	return s, nil
}

// tooLong is how the providers say that a conversation does not fit.
var tooLong = regexp.MustCompile(`(?i)context.(length|window|size|limit)|prompt is too long`)

func (l *launch) ask(ctx context.Context, s *state) (said reply, err error) {
	if l.listed.Tools == nil || l.listed.caveat() != "" {
		if l.listed, err = l.api.list(ctx); err != nil {
			return said, err
		}
	}
	for {
		var body json.RawMessage
		request := l.dialect.request(l.agent, s.messages(l.input+l.listed.caveat()), l.listed.Tools)
		err := l.api.do(ctx, http.MethodPost, l.dialect.path(), request, &body)
		if err != nil && tooLong.MatchString(err.Error()) && len(s.Turns) > 1 {
			s.dropTo(s.size() / 2)
			continue
		}
		if err != nil {
			return said, fmt.Errorf("ask the model: %w", err)
		}
		if said, err = l.dialect.read(body); err != nil {
			return said, fmt.Errorf("read the model's reply: %w", err)
		}
		said.Message = plain(said.Message)
		for i := range said.Calls {
			said.Calls[i].Tool = l.listed.realName(said.Calls[i].Tool)
		}
		return said, nil
	}
}

// inputText gives the model a string as it is, and any other input as JSON.
func inputText(input json.RawMessage) string {
	var text string
	if len(input) > 0 && json.Unmarshal(input, &text) != nil {
		return string(input)
	}
	return cmp.Or(text, "Begin.")
}

// resultOf takes an answer that is JSON as it is, and any other as a string.
func resultOf(answer string) json.RawMessage {
	if json.Valid([]byte(answer)) && wire.CheckValue([]byte(answer), wire.ResultLimit) == nil {
		return json.RawMessage(answer)
	}
	return httpjson.Encode(answer)
}
