// Package policy decides each call and each task's start with OPA: the built-in Rego,
// and the operator's and the agents' own, which add reasons to deny and to ask for approval.
package policy

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/open-policy-agent/opa/v1/rego"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/refusal"
)

const evalTimeout = 5 * time.Second

// A Decision allows, unless it has a Reason or an Approval. It never has both.
type Decision struct {
	// Reason is why it denies.
	Reason string
	// Approval is what the call needs first. See [Groups] for its Group.
	Approval *config.Approval
	// Why is what the rules that require the approval say of it.
	Why string
	// Version is that of the server's policies, and then of each agent's own that had a say.
	Version string
	// Limits are set only on a table.
	Limits Limits

	// requirements are what Approval was made of.
	requirements []requirement
}

func (d Decision) denied(reason string) Decision { return Decision{Reason: reason, Version: d.Version} }

// Refusal is nil unless the decision denies.
func (d Decision) Refusal() error {
	if d.Reason == "" {
		return nil
	}
	return refusal.New(refusal.Forbidden, "%s", d.Reason)
}

// Engine holds the policies in force.
type Engine struct {
	dir string
	// agentDirs has the folder of each manifest in the settings that names one.
	agentDirs map[string]string
	state     atomic.Pointer[state]
	// released has each release's own rules.
	released *sync.Map
	shadow   *Shadow
}

// A state is never changed, so a decision sees one set from beginning to end.
type state struct {
	Status
	// sets are the one in force, and then some that were, for explaining their decisions.
	sets []*set
}

// Load compiles the built-in policies and those in dir, which may be empty.
func Load(ctx context.Context, dir string) (*Engine, error) {
	return Open(ctx, &config.Config{Policies: dir})
}

// Open is Load for the settings' folder, and for that of each of their manifests.
func Open(ctx context.Context, settings *config.Config) (*Engine, error) {
	engine := &Engine{dir: settings.Policies, agentDirs: map[string]string{}, released: new(sync.Map)}
	for name, agent := range settings.Agents {
		if agent.Policies != "" {
			engine.agentDirs[name] = agent.Policies
		}
	}
	seen, err := engine.read()
	if err != nil {
		return nil, err
	}
	loaded, err := engine.newSet(ctx, seen)
	if err != nil {
		return nil, err
	}
	engine.state.Store(new(state).with(loaded))
	return engine, nil
}

func (e *Engine) current() *set { return e.state.Load().sets[0] }

// Version is a digest of the text of the policies in force.
func (e *Engine) Version() string { return e.current().version }

// Decide asks the policies in force. A rule that fails denies; an error means that there
// is no decision. What the settings add to it is left to [Decision.Under].
func (e *Engine) Decide(ctx context.Context, input Input) (Decision, error) {
	return e.current().decide(ctx, input)
}

// JudgesStarts returns the version in force, and whether any rule but the built-in ones is about starts.
func (e *Engine) JudgesStarts() (version string, judges bool) {
	s := e.current()
	return s.version, s.judgesStarts()
}

func (s *set) decide(ctx context.Context, input Input, options ...rego.EvalOption) (Decision, error) {
	chain, err := s.layers(input)
	if err != nil {
		return Decision{}, err
	}
	ctx, cancel := context.WithTimeout(ctx, evalTimeout)
	defer cancel()
	said, err := s.ask(ctx, input, chain, options)
	for _, approver := range input.OtherApprovers {
		if err == nil {
			var more answer
			input.Approver = approver
			more, err = s.ask(ctx, input, chain, options)
			said.reasons, said.requirements = append(said.reasons, more.reasons...), append(said.requirements, more.requirements...)
		}
	}
	decision := Decision{Version: s.versionWith(chain), requirements: said.requirements, Limits: said.limits}
	switch {
	case err != nil && ctx.Err() != nil:
		return decision, errNoDecision
	case err != nil:
		return decision.denied(s.failure(err)), nil
	case len(said.reasons) > 0:
		return decision.denied(sentence(said.reasons)), nil
	default:
		return decision.requiring(said.requirements), nil
	}
}

func (s *set) ask(ctx context.Context, input Input, chain []layer, options []rego.EvalOption) (answer, error) {
	said, err := s.askBuiltin(ctx, input)
	if err != nil || len(said.reasons) > 0 || input.isListing() {
		return said, err
	}
	if said, err = s.own.ask(ctx, input, options...); err != nil {
		return said, err
	}
	for above, l := range chain {
		more, err := l.ask(ctx, input, options...)
		if err == nil {
			err = said.tighten(more, above+1)
		}
		if err != nil {
			return said, fmt.Errorf("among those of %s, %s", l.agent, l.relative(err.Error()))
		}
	}
	return said, nil
}

var errNoDecision = refusal.New(refusal.Unavailable, "policy gave no decision in time; try again")
