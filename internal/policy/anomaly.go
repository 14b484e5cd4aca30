package policy

import (
	"context"
	"fmt"
	"time"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/rego"
)

// The package that is asked about each anomaly, and its rules.
const (
	anomalyPackage = "behalf.anomaly"
	revokeTask     = "revoke_task"
	pauseAgent     = "pause"
	revokeAgent    = "revoke"
)

// respondTimeout keeps a slow rule from holding up the watch on other agents for long.
const respondTimeout = time.Second

// AnomalyInput is what rules about anomalies see.
type AnomalyInput struct {
	Anomaly struct {
		Kind     string `json:"kind"`
		Name     string `json:"name"`
		Seen     int64  `json:"seen"`
		Usual    int64  `json:"usual"`
		Limit    int64  `json:"limit"`
		Tasks    int    `json:"tasks"`
		Evidence string `json:"evidence"`
		Task     string `json:"task"`
		Person   string `json:"person"`
	} `json:"anomaly"`
	Agent struct {
		Name    string `json:"name"`
		Version string `json:"version"`
		Risk    string `json:"risk"`
	} `json:"agent"`
}

// A Response has the reason for each thing that the rules ask for beyond an alert.
type Response struct {
	RevokeTask, Pause, Revoke string
	// Failure is that of a rule. The others count all the same.
	Failure string
	Version string
}

// Respond asks the operator's rules what is to be done about an anomaly.
func (e *Engine) Respond(ctx context.Context, input AnomalyInput) Response {
	s := e.current()
	response := Response{Version: s.version}
	ask := func(name string) string {
		reasons, err := s.own.reasonsTo(ctx, name, input)
		if err != nil {
			response.Failure = s.failure(err)
		}
		return fmt.Sprintf("%.500s", sentence(reasons))
	}
	response.RevokeTask, response.Pause, response.Revoke = ask(revokeTask), ask(pauseAgent), ask(revokeAgent)
	return response
}

func (r *rules) reasonsTo(ctx context.Context, name string, input AnomalyInput) (reasons []string, err error) {
	if len(r.compiler.GetRules(ast.MustParseRef("data."+anomalyPackage+"."+name))) == 0 {
		return nil, nil
	}
	ctx, cancel := context.WithTimeout(ctx, respondTimeout)
	defer cancel()
	// As in query.ask, OPA may panic.
	defer func() {
		if cause := recover(); cause != nil {
			reasons, err = nil, fmt.Errorf("it cannot be evaluated: %v", cause)
		}
	}()
	q, err := r.prepare(ctx, ruleSet{anomalyPackage, name})
	if err != nil {
		return nil, err
	}
	results, err := q.prepared.Eval(ctx, rego.EvalInput(input))
	if err != nil || len(results) == 0 {
		return nil, err
	}
	sets, _ := results[0].Expressions[0].Value.([]any)
	members, ok := sets[0].([]any)
	if !ok {
		return nil, responseShape(name)
	}
	for _, member := range members {
		reason, _ := member.(string)
		if reason == "" {
			return nil, responseShape(name)
		}
		reasons = append(reasons, reason)
	}
	return reasons, nil
}

func responseShape(name string) error {
	return fmt.Errorf(`%q must be a set of sentences, as in: %[1]s contains "why" if { ... }`, name)
}
