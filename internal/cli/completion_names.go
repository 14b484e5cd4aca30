package cli

import (
	"context"
	"maps"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/behalf/behalf/internal/api"
	"github.com/behalf/behalf/internal/home"
	"github.com/behalf/behalf/internal/step"
)

const (
	completeWithin = 5 * time.Second
	tasksOffered   = 200
)

// inert matches what means nothing to any shell. Others choose a task's id, and it may be any text.
var inert = regexp.MustCompile(`^[\pL\pN_][\pL\pM\pN_.:@+/-]*$`)

// A nameSource asks the server for names, each with a remark of behalf's own or none. It has none if the server refuses.
type nameSource func(context.Context, api.Client) map[string]string

// offer asks only the home folder's own server. At one that a person has signed in to, a
// key press could leave a denial in the trail, or break off the renewal of their token.
func (a *app) offer(sources ...nameSource) cobra.CompletionFunc {
	return func(command *cobra.Command, _ []string, begun string) (offered []cobra.Completion, _ cobra.ShellCompDirective) {
		dir, err := home.Find(a.homeFlag)
		if err != nil || dir.Has(home.Login) && a.client.As == "" {
			return nil, cobra.ShellCompDirectiveNoFileComp
		}
		ctx, cancel := context.WithTimeout(command.Context(), completeWithin)
		defer cancel()
		names := map[string]string{}
		for _, source := range sources {
			maps.Copy(names, source(ctx, api.Client{Home: dir}))
		}
		for _, name := range slices.Sorted(maps.Keys(names)) {
			if strings.HasPrefix(name, begun) && inert.MatchString(name) {
				offered = append(offered, strings.TrimSpace(cobra.CompletionWithDesc(name, names[name])))
			}
		}
		return offered, cobra.ShellCompDirectiveNoFileComp
	}
}

// namesFrom has a name for each item of a listing. An empty one is not offered.
func namesFrom[Request, Item any](method api.Method[Request, []Item], request Request, name func(Item) (name, remark string)) nameSource {
	return func(ctx context.Context, client api.Client) map[string]string {
		items, _ := method.Call(ctx, client, request)
		names := map[string]string{}
		for _, item := range items {
			key, remark := name(item)
			names[key] = remark
		}
		return names
	}
}

func (s nameSource) after(prefix string) nameSource {
	return func(ctx context.Context, client api.Client) map[string]string {
		names := map[string]string{}
		for name, remark := range s(ctx, client) {
			names[prefix+name] = remark
		}
		return names
	}
}

var (
	agentNames   = namesFrom(api.ListAgents, struct{}{}, func(r api.Registration) (string, string) { return r.Agent, r.State })
	personNames  = namesFrom(api.ListPeople, struct{}{}, func(p api.Person) (string, string) { return p.Name, p.State })
	approvalIDs  = namesFrom(api.ListApprovals, struct{}{}, func(a api.Approval) (string, string) { return a.ID, "" })
	accountNames = namesFrom(api.ListPeople, struct{}{}, func(p api.Person) (string, string) {
		if !p.Local {
			return "", ""
		}
		return p.Name, p.State
	})
)

func scopeNames(ctx context.Context, client api.Client) map[string]string {
	all, _ := api.ListAgents.Call(ctx, client, struct{}{})
	names := map[string]string{}
	for _, agent := range all {
		for _, scope := range agent.Scopes {
			names[scope] = ""
		}
	}
	return names
}

// toolNames goes by the agents, since a listing of the tools would contact their servers.
func toolNames(ctx context.Context, client api.Client) map[string]string {
	names := map[string]string{}
	for name := range agentNames(ctx, client) {
		agent, _ := api.ShowAgent.Call(ctx, client, api.Target{ID: name})
		for _, tool := range agent.Tools {
			names[tool] = ""
		}
	}
	return names
}

func taskIDs(wanted func(step.Status) bool) nameSource {
	return namesFrom(api.ListTasks, api.ListRequest{Limit: tasksOffered}, func(t api.Task) (string, string) {
		if !wanted(t.Status) {
			return "", ""
		}
		return t.ID, string(t.Status)
	})
}
