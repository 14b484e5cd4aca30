package gateway

import (
	"context"
	"encoding/json"
	"slices"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/policy"
	"github.com/behalf/behalf/internal/refusal"
)

// ruleNames returns those of the door's tools, resources and prompts, sorted.
func (v *visit) ruleNames() []string {
	return slices.DeleteFunc(v.Config.ToolNames(), func(name string) bool { return v.door != "" && !config.OnServer(name, v.door) })
}

// A use is a call that the caller might make. With no arguments, it stands for any.
type use struct {
	name      string
	arguments json.RawMessage
}

// usable returns the names under which the caller may make some call.
func (v *visit) usable(ctx context.Context, names []string) ([]string, error) {
	uses := make([]use, len(names))
	for i, name := range names {
		uses[i].name = name
	}
	return permitted(ctx, v, names, uses)
}

// permitted returns each of the things whose use, at the same index, is allowed.
func permitted[T any](ctx context.Context, v *visit, things []T, uses []use) (kept []T, _ error) {
	questions := make([]*policy.Input, len(uses))
	err := v.view(ctx, v.caller.Active, func(tx *ledger.Tx, task *ledger.Task) error {
		for i, use := range uses {
			if question, err := v.Identity.Question(tx, task, use.name, use.arguments, ""); err == nil {
				questions[i] = &question
			} else if !refusal.Final(err) {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	for i, question := range questions {
		if question == nil {
			continue
		}
		if uses[i].arguments == nil {
			err = v.Identity.Ask(ctx, *question)
		} else {
			// One that would wait for an approval is allowed too.
			_, err = v.Identity.Judge(ctx, *question)
		}
		if err == nil {
			kept = append(kept, things[i])
		} else if !refusal.Final(err) {
			return nil, err
		}
	}
	return kept, nil
}
