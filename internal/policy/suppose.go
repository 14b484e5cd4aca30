package policy

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"slices"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/spelling"
	"github.com/behalf/behalf/internal/wire"
)

// A Case is a call, or with no Tool a start, that someone wonders about.
type Case struct {
	Person string
	// Groups, if given, stand in the place of a local account's.
	Groups []string
	// Act is the chain of agents, from the caller to the root.
	Act []string
	// Scopes are the delegation's. With none, it has all that it could.
	Scopes []string
	Tool   string
	// Value is the call's arguments, or the task's input.
	Value json.RawMessage
}

// Questions returns what policy would be asked, going by the settings alone: one
// question, or one for each child of behalf__delegate. A refusal means that the call
// would not reach policy.
func (c Case) Questions(settings *config.Config) ([]Input, error) {
	input, err := c.parties(settings)
	if err != nil {
		return nil, err
	}
	if c.Tool == "" {
		input.Task = &Task{ID: "task_example", Input: c.Value}
		return []Input{input}, nil
	}
	_, _, tool, listed := settings.Tool(c.Tool)
	isTool := c.Tool != wire.ModelTool && c.Tool != wire.EgressTool
	if !listed && !wire.IsBuiltin(c.Tool) && isTool {
		return nil, unknown("tool", c.Tool, append(settings.ToolNames(), wire.DelegateTool, wire.SleepTool, wire.ModelTool, wire.EgressTool))
	}
	if isTool && !settings.Agents[c.Act[0]].MayCall(c.Tool) {
		return nil, refusal.New(refusal.Forbidden, "the manifest of %s does not list %s under tools", c.Act[0], c.Tool)
	}
	if c.Tool == wire.EgressTool {
		var chain []config.Agent
		for _, name := range c.Act {
			chain = append(chain, settings.Agents[name])
		}
		if err := settings.EgressRights(chain...).CheckCall(c.Value); err != nil {
			return nil, err
		}
	}
	input.Call = Call{Tool: c.Tool, Scope: tool.Scope, Effect: tool.Effect, Arguments: c.Value, Builtin: !listed}
	if tool.Approval != nil {
		input.Approver = likelyApprover(settings, input.Person, tool)
	}
	return input.ForEachChild(func(input Input, child wire.Child) (Input, error) {
		manifest := settings.Agents[child.Agent]
		input.Child = &Child{Name: child.Agent, Version: manifest.Version, Scopes: common(input.Delegation.Scopes, manifest.Scopes), Input: child.Input}
		if child.Scopes != nil {
			input.Child.Scopes = common(input.Child.Scopes, child.Scopes)
		}
		return input, checkKnown("agent", settings.Agents, child.Agent)
	})
}

func (c Case) parties(settings *config.Config) (Input, error) {
	local, isLocal := settings.People[c.Person]
	if c.Groups != nil {
		local.Groups = c.Groups
	} else if !isLocal {
		return Input{}, fmt.Errorf("%w (for someone from the directory, add --group)", checkKnown("local account", settings.People, c.Person))
	}
	if err := cmp.Or(checkKnown("group", settings.Groups, local.Groups...), checkKnown("agent", settings.Agents, c.Act...)); err != nil {
		return Input{}, err
	}
	person, agent := personIn(settings, c.Person, local.Groups), settings.Agents[c.Act[0]]
	scopes := c.Scopes
	if scopes == nil {
		scopes = person.Scopes
		for _, name := range c.Act {
			scopes = common(scopes, settings.Agents[name].Scopes)
		}
	}
	return Input{
		Person: person, Act: c.Act, Delegation: Delegation{Scopes: scopes},
		Agent: Agent{Name: c.Act[0], Version: agent.Version, Scopes: agent.Scopes, DelegatesTo: append([]string{}, agent.DelegatesTo...)},
	}, nil
}

func personIn(settings *config.Config, name string, groups []string) Person {
	agents, scopes, _ := settings.Rights(groups)
	return Person{Name: name, Groups: groups, Agents: agents, Scopes: scopes}
}

// likelyApprover prefers one who can lend the scope. A group with no local account to ask
// is taken to have a member in the directory.
func likelyApprover(settings *config.Config, delegator Person, tool config.Tool) *Person {
	if tool.Approval.Self {
		return &delegator
	}
	best := personIn(settings, "a member of "+tool.Approval.Group, []string{tool.Approval.Group})
	for _, name := range slices.Concat(settings.Members(tool.Approval.Group), settings.Members(tool.Approval.Escalate.Group)) {
		if name == delegator.Name {
			continue
		}
		if best = personIn(settings, name, settings.People[name].Groups); slices.Contains(best.Scopes, tool.Scope) {
			break
		}
	}
	return &best
}

// ForEachChild splits a question about behalf__delegate into one for each child, which
// narrow completes. Any other question stays as it is.
func (in Input) ForEachChild(narrow func(Input, wire.Child) (Input, error)) ([]Input, error) {
	if in.Call.Tool != wire.DelegateTool {
		return []Input{in}, nil
	}
	children, _, err := wire.ParseDelegate(in.Call.Arguments)
	if err != nil || len(children) == 0 {
		return []Input{in}, err
	}
	questions := make([]Input, len(children))
	for i, child := range children {
		if in.Call.Arguments, err = json.Marshal(child); err != nil {
			return nil, err
		}
		if questions[i], err = narrow(in, child); err != nil {
			return nil, err
		}
	}
	return questions, nil
}

func checkKnown[V any](kind string, known map[string]V, names ...string) error {
	for _, name := range names {
		if _, ok := known[name]; !ok {
			return unknown(kind, name, slices.Collect(maps.Keys(known)))
		}
	}
	return nil
}

func unknown(kind, name string, known []string) error {
	return fmt.Errorf("there is no %s %.140q; %s", kind, name, spelling.Hint(name, known))
}

func common(scopes, others []string) []string {
	return slices.DeleteFunc(append([]string{}, scopes...), func(scope string) bool { return !slices.Contains(others, scope) })
}
