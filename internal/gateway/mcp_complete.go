package gateway

import (
	"context"
	"crypto/rand"
	"encoding/json"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/gateway/protocol"
	"github.com/behalf/behalf/internal/gateway/upstream"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/policy"
	"github.com/behalf/behalf/internal/trail"
	"github.com/behalf/behalf/internal/wire"
)

const (
	maxCompletionParams = 64 << 10
	// completionArgument is where policy and the trail have all that the server gets.
	completionArgument = "behalf/completion"
)

var noCompletions = json.RawMessage(`{"completion":{"values":[]}}`)

// complete asks a server to suggest values for an argument. That shows the server what the
// caller wrote, so it is governed, counted and recorded as a read of the prompt or resource.
func (v *visit) complete(ctx context.Context, task *ledger.Task) error {
	name, params, err := v.completionTarget()
	if err != nil {
		return err
	}
	r := v.newRequest(v.caller, wire.Signature{Tool: name, Digest: rand.Text()})
	r.task, r.entry, r.arguments = task, r.newEntry(task), completionArguments(params)
	r.masks = completionMasks(v.Log.Masks, name, r.arguments)
	answered, err := r.suggest(ctx, params)
	if err != nil {
		return err
	}
	return v.present(answered)
}

// completionTarget returns the name that governs a completion, and its params in the server's own terms.
func (v *visit) completionTarget() (name string, params protocol.Object, _ error) {
	if len(v.message.Params) > maxCompletionParams || unambiguous(v.message.Params) != nil {
		return "", nil, protocol.Errorf(protocol.InvalidParams, "%s needs params of at most %d KiB, with no name twice", v.Method, maxCompletionParams>>10)
	}
	var method string
	switch ref := v.Params.Object("ref"); ref.Text("type") {
	case "ref/prompt":
		server, own := v.door, ref.Text("name")
		if server == "" {
			server, own = config.SplitName(own)
		}
		method, params = protocol.GetPrompt, params.With("ref", ref.Only("type").With("name", own))
		name = v.ruleOf(method, server, own)
	case "ref/resource":
		method, params = protocol.ReadResource, params.With("ref", ref.Only("type", "uri"))
		name = v.ruleOf(method, v.door, ref.Text("uri"))
	}
	if _, _, rule, listed := v.Config.Tool(name); !listed || rule.Method != method {
		return "", nil, protocol.Errorf(protocol.InvalidParams, `the "ref" must name one of the prompts or resource templates that are listed`)
	}
	return name, append(params, v.Params.Only("argument", "context")...), nil
}

// completionArguments are those of the read that is being written, so that its rules
// apply, and beside them all that the server gets.
func completionArguments(params protocol.Object) json.RawMessage {
	arguments := params.Object("ref").Only("uri")
	if argument := params.Object("argument"); len(arguments) == 0 {
		arguments = params.Object("context").Object("arguments").With(argument.Text("name"), argument.Text("value"))
	}
	return arguments.With(completionArgument, params).JSON()
}

// completionMasks hides the whole request if the settings mask any argument, since it repeats their values.
func completionMasks(settings trail.Masks, tool string, arguments json.RawMessage) trail.Masks {
	probe := trail.Event{Tool: tool}
	if settings.Apply(&probe, arguments); len(probe.Masked) == 0 {
		return nil
	}
	return trail.Masks{tool: {completionArgument}}
}

func (r *request) suggest(ctx context.Context, params protocol.Object) (answer, error) {
	var question policy.Input
	err := r.view(ctx, r.caller.Active, func(tx *ledger.Tx, task *ledger.Task) (err error) {
		question, err = r.Identity.Question(tx, task, r.name, r.arguments, "")
		return err
	})
	if err == nil {
		err = r.count(ctx)
	}
	if err == nil {
		r.shadow(question)
		r.decision, err = r.Identity.Judge(ctx, question)
	}
	if err != nil {
		return r.deny(ctx, err)
	}
	if r.decision.Approval != nil {
		// Suggestions would show what nobody has approved.
		return answer{result: noCompletions}, nil
	}
	admitted := r.event(trail.CallAdmitted)
	admitted.Arguments, admitted.Reason = r.arguments, protocol.Complete
	r.masks.Apply(&admitted, nil)
	if err := r.Ledger.Admit(ctx, admitted, guard(r.caller.Active).pass); err != nil {
		return answer{}, err
	}

	server, own, _, _ := r.Config.Tool(r.name)
	line, release, err := r.openLine(ctx, server, r.task, r.entry)
	if err != nil {
		return r.deny(ctx, err)
	}
	defer release()
	outcome := line.Send(ctx, upstream.Request{Method: protocol.Complete, Name: own, Key: r.entry.ID, Params: params, Read: true})
	finished := r.event(trail.CallFinished)
	finished.Started, finished.Ended, finished.Error, finished.Reason = admitted.Time, finished.Time, outcome.Problem, protocol.Complete
	r.Log.Masks.Apply(&finished, r.arguments)
	r.Log.Post(finished)
	// behalf offers completion for every prompt and template, whether or not its server does.
	failure := protocol.ParseObject(outcome.Result).Object("_meta").Get(protocol.ErrorField)
	if failure != nil && (protocol.Message{Error: failure}).Failure().Code == protocol.MethodNotFound {
		return answer{result: noCompletions}, nil
	}
	return answer{result: outcome.Result}, ctx.Err()
}
