package reach

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strings"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/policy"
)

type inspection struct {
	*Tree
	Radius
	written *config.Review
	// surveys are by agent, and under "" is that of the settings' policies.
	surveys map[string]policy.Survey
}

// Inspect returns an agent's radius. It is empty for one of which the settings have no manifest.
func Inspect(ctx context.Context, review *config.Review, name string) (Radius, error) {
	settings, agent := review.Config, review.Agent(name)
	in := &inspection{Tree: From(settings, name, AnyScope), written: review, surveys: map[string]policy.Survey{}, Radius: Radius{
		Agent: name, Version: agent.Version, Purpose: agent.Purpose, Owner: agent.Owner, Scopes: append([]string{}, agent.Scopes...),
		Starters: []Start{}, Rights: []Right{}, Policies: []Folder{}, Unknown: []string{},
	}}
	if agent.Name == "" || agent.Awaited {
		return in.Radius, nil
	}
	members := slices.Sorted(maps.Keys(in.Paths))
	for _, member := range append([]string{""}, members...) {
		if err := in.survey(ctx, member); err != nil {
			return Radius{}, err
		}
	}
	for _, member := range members {
		manifest := settings.Agent(member)
		if manifest.Awaited {
			in.Unknown = append(in.Unknown, member)
		}
		in.addTools(ctx, manifest)
		in.addData(manifest)
		in.addUnscoped(manifest)
		for host, path := range in.Hosts(member) {
			in.Rights = append(in.Rights, Right{Kind: Host, Name: host, Path: path})
		}
	}
	in.Starters = startersOf(settings, agent)
	slices.SortStableFunc(in.Rights, func(a, b Right) int {
		return cmp.Or(a.Kind.compare(b.Kind), cmp.Compare(len(a.Path), len(b.Path)), slices.Compare(a.Path, b.Path), cmp.Compare(a.Name, b.Name))
	})
	return in.Radius, ctx.Err()
}

func (in *inspection) survey(ctx context.Context, agent string) error {
	dir := in.settings.Policies
	if agent != "" {
		dir = in.settings.Agent(agent).Policies
	}
	if dir == "" {
		return nil
	}
	report := policy.LintFolder(ctx, in.settings, dir)
	if report.Version == "" {
		return fmt.Errorf("the policies in %s do not load; `behalf policy lint` says why", dir)
	}
	in.surveys[agent] = report.Survey
	in.Policies = append(in.Policies, Folder{agent, report.Version, report.AsksApproval})
	return nil
}

func (in *inspection) addTools(ctx context.Context, agent config.Agent) {
	for _, name := range in.settings.ToolNames() {
		_, _, tool, _ := in.settings.Tool(name)
		right := Right{Kind: Tool, Name: name, Access: string(tool.Effect), Scope: tool.Scope, Approval: in.approval(tool.Approval)}
		if right.Path, right.Lent = in.Calls(agent.Name, name, tool); right.Path == nil {
			continue
		}
		switch tool.Method {
		case config.ReadResource:
			right.Kind, right.Access = Resource, withoutUser(tool.URI)
		case config.GetPrompt:
			right.Kind = Prompt
		}
		// The policies of an agent in between may not be on every path.
		right.Guarded = slices.ContainsFunc([]string{"", in.root, agent.Name}, func(owner string) bool { return in.surveys[owner].Guards(ctx, agent, name, tool) })
		in.Rights = append(in.Rights, right)
	}
}

func (in *inspection) approval(rule *config.Approval) *Approval {
	if rule == nil {
		return nil
	}
	a := &Approval{Group: rule.Group, Self: rule.Self, Quorum: rule.Needed(), Passkey: rule.Passkey, Escalate: rule.Escalate.Group}
	for _, group := range []string{a.Group, a.Escalate} {
		a.People, a.Directory = append(a.People, in.settings.Members(group)...), append(a.Directory, Directory(in.settings, group)...)
	}
	slices.Sort(a.People)
	a.People = slices.Compact(a.People)
	return a
}

// addData gives each privilege on a table a right of its own, also one that another includes,
// so that a comparison sees exactly what is new.
func (in *inspection) addData(agent config.Agent) {
	for _, scope := range agent.Scopes {
		path := in.Holds(agent.Name, scope)
		if path == nil {
			continue
		}
		for name, api := range in.settings.Resources {
			if slices.Contains(api.Scopes, scope) {
				in.Rights = append(in.Rights, Right{Kind: API, Name: name, Access: hostOf(api.URL), Scope: scope, Path: path})
			}
		}
		if !UsesLake(in.settings, agent) {
			continue
		}
		for _, grant := range in.settings.Lake.Grants[scope] {
			for _, privilege := range []config.Privilege{config.NamespaceList, config.ViewSQL, config.TableReadData, config.TableWriteData} {
				right := Right{Kind: Table, Name: grant.Name, Access: string(privilege), Scope: scope, Path: path}
				if !grant.IsTable {
					right.Name += ".*"
				}
				if privilege == config.TableWriteData {
					right.Approval = in.approval(&config.Approval{Group: grant.Approvers})
				}
				if grant.Gives(privilege) {
					in.Rights = append(in.Rights, right)
				}
			}
		}
	}
}

// addUnscoped adds what an agent has by its manifest alone, whatever its parent has.
func (in *inspection) addUnscoped(agent config.Agent) {
	path := in.Paths[agent.Name]
	add := func(kind Kind, name, access string) {
		in.Rights = append(in.Rights, Right{Kind: kind, Name: name, Access: access, Path: path})
	}
	for _, name := range agent.Models {
		model := in.settings.Models[name]
		add(Model, name, strings.TrimSuffix(model.Model+" at "+hostOf(model.URL), " at "))
	}
	if agent.Run.Read != nil {
		// As they are written, so that two checkouts of one project give the same names.
		for _, file := range in.written.Manifests[agent.Name].Items("run", "read") {
			add(File, file, "read")
		}
	}
	switch {
	case agent.Run.Attached:
		add(Host, "*", "attached, so in no sandbox")
	case in.settings.Unconfined && agent.Run.Command != nil:
		add(Host, "*", "processes: unconfined")
		add(File, "*", "processes: unconfined")
	}
	if agent.Name != in.root {
		in.Rights = append(in.Rights, Right{Kind: Agent, Name: agent.Name, Path: path[:len(path)-1]})
	}
}

// hostOf leaves out the parts of an address that may be secret.
func hostOf(address string) string {
	parsed, err := url.Parse(address)
	if err != nil {
		return ""
	}
	return parsed.Host
}

func withoutUser(uri string) string {
	if parsed, err := url.Parse(uri); err == nil && parsed.User != nil {
		parsed.User = nil
		return parsed.String()
	}
	return uri
}
