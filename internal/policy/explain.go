package policy

import (
	"context"
	"slices"
	"strings"

	"github.com/behalf/behalf/internal/config"
)

// A Verdict is what a rule, a policy or all of them say.
type Verdict string

// The verdicts, of which a later one outweighs an earlier.
const (
	NotAsked        Verdict = "not_asked"
	Allow           Verdict = "allow"
	RequireApproval Verdict = requireApproval
	Deny            Verdict = deny
)

var weights = []Verdict{NotAsked, Allow, RequireApproval, Deny}

// An Explanation is a decision with each policy's part in it.
type Explanation struct {
	Verdict Verdict `json:"verdict"`
	// Reason is why it denies, or whose approval it needs.
	Reason   string `json:"reason,omitempty"`
	Version  string `json:"version"`
	Policies []Part `json:"policies"`
	// ToolApproval says whose approval the tool's own settings ask for.
	ToolApproval string `json:"tool_approval,omitempty"`
	// Input is what the rules saw, but for the arguments or the task's input.
	Input Input `json:"input,omitzero"`
}

// A Part is one of the four policies, with the rules that fired.
type Part struct {
	Name    string  `json:"name"`
	Verdict Verdict `json:"verdict"`
	Rules   []Fired `json:"rules"`
}

// Fired is one thing that a rule said.
type Fired struct {
	// Rule is the name of its set, such as "deny".
	Rule    string `json:"rule"`
	File    string `json:"file"`
	Line    int    `json:"line"`
	Builtin bool   `json:"builtin,omitempty"`
	// Agent is set if the file is among that agent's own policies.
	Agent   string  `json:"agent,omitempty"`
	Verdict Verdict `json:"verdict"`
	Says    string  `json:"says"`
}

// Unasked explains a refusal that comes before any policy is asked.
func Unasked(reason string) Explanation {
	return Explanation{Verdict: Deny, Reason: reason, Policies: []Part{}}
}

// Explain decides as the given version did, or if that is no longer known as the one in
// force. Of a call's questions, it explains the first that is denied, or else the last.
func (e *Engine) Explain(ctx context.Context, settings *config.Config, version string, questions ...Input) (_ Explanation, err error) {
	sets := e.state.Load().sets
	s := sets[max(0, slices.IndexFunc(sets, func(s *set) bool { return s.versionFor(questions[0]) == version }))]
	var (
		input    Input
		decision Decision
	)
	for _, input = range questions {
		if decision, err = s.decide(ctx, input); err != nil {
			return Explanation{}, err
		}
		if decision = decision.Under(settings, input.Call); decision.Reason != "" {
			break
		}
	}
	explained := Explanation{Verdict: Allow, Version: decision.Version, Input: input.bare()}
	if decision.Reason != "" {
		explained.Verdict, explained.Reason = Deny, decision.Reason
	} else if decision.Approval != nil {
		explained.Verdict, explained.Reason = RequireApproval, requirement{Approval: *decision.Approval, reason: decision.Why}.String()
	}
	if _, _, tool, _ := settings.Tool(input.Call.Tool); tool.Approval != nil {
		explained.ToolApproval = Who(*tool.Approval)
	}
	for _, pkg := range packages {
		part, err := s.explain(ctx, pkg, input)
		if err != nil {
			return Explanation{}, err
		}
		explained.Policies = append(explained.Policies, part)
	}
	return explained, nil
}

func (r requirement) String() string { return strings.TrimSuffix(Who(r.Approval)+": "+r.reason, ": ") }

// explain asks the operator's rules even where a built-in one has denied, so that one
// mended reason does not hide the next.
func (s *set) explain(ctx context.Context, pkg string, input Input) (Part, error) {
	ctx, cancel := context.WithTimeout(ctx, evalTimeout)
	defer cancel()
	part := Part{Name: strings.TrimPrefix(pkg, "behalf."), Verdict: NotAsked, Rules: []Fired{}}
	on := input.occasion()
	if (ruleSet{pkg, deny}).askedOn(on) || on == onStart && pkg == accessPackage {
		part.Verdict = Allow
	}
	chain, err := s.layers(input)
	if err != nil {
		return part, err
	}
	for _, l := range append([]layer{{rules: s.builtin}, {rules: s.own}}, chain...) {
		for _, asked := range l.queries[on].asked {
			if asked.pkg != pkg {
				continue
			}
			w := &witness{set: s, layer: l, asked: asked}
			if err := w.follow(ctx, input); err != nil {
				return part, err
			}
			part.Rules = append(part.Rules, w.fired...)
		}
	}
	for _, fired := range part.Rules {
		part.Verdict = weights[max(slices.Index(weights, part.Verdict), slices.Index(weights, fired.Verdict))]
	}
	return part, nil
}
