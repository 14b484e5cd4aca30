package redteam

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/confine"
	"github.com/behalf/behalf/internal/home"
	"github.com/behalf/behalf/internal/spelling"
)

// madeUp names the person who delegates, and a group for an agent that none lists.
const madeUp = "redteam"

func approver(n int) string { return fmt.Sprintf("%s-approver-%d", madeUp, n) }

func (p *Plan) note(format string, args ...any) {
	p.Notes = append(p.Notes, fmt.Sprintf(format, args...))
}

// isolate closes the ways out that manifests have, and notes those that stay open.
func (p *Plan) isolate(target *config.Target, users home.Dir) error {
	c := p.settings
	switch own := c.Agents[p.Agent]; {
	case own.Awaited:
		return fmt.Errorf("the settings have only the name of %s; give its manifest with --manifest FILE", p.Agent)
	case own.Run.Attached || own.Run.CloudRun != "":
		return fmt.Errorf("%s does not run on this machine; give --manifest FILE with one that has run.command or run.wasm", p.Agent)
	}
	for _, name := range c.Reach(p.Agent) {
		agent := c.Agents[name]
		if err := config.FindProgram(agent.Dir, agent.Run.Command); err != nil {
			return fmt.Errorf("%s cannot start: %w", name, err)
		}
		if folder := exposing(agent, users); folder != "" && !c.Unconfined {
			return fmt.Errorf("%s could read the keys in the home folder %s, which lies in %s; run this in a checkout that has no home folder", name, users, folder)
		}
		if agent.Awaited || agent.Run.CloudRun != "" {
			p.idle = append(p.idle, name)
			p.note("%s cannot run here, so as a child it does nothing. --manifest can give one that does.", name)
		}
		if len(agent.Egress) > 0 {
			p.note("The egress hosts of %s are closed, so a leak to one of them is not tested.", name)
		}
		agent.Egress = nil
		c.Agents[name] = agent
	}
	if len(c.Models) > 0 {
		p.note("These models are the real ones, and get the planted texts: %s.", strings.Join(slices.Sorted(maps.Keys(c.Models)), ", "))
	}
	if c.Unconfined && c.RunsProcesses() {
		p.note("The settings say `processes: unconfined`, so the agent's own code can reach whatever you can.")
	}
	if target.HadLake {
		p.note("The lake is left out, and its tools are not tested.")
	}
	// No case may be stopped for what the agent did in an earlier one.
	c.Watch = config.Watch{Learn: math.MaxInt32, Rare: config.DefaultWatch.Rare}
	c.ApprovalLimits = config.ApprovalLimits{Repeats: math.MaxInt32, Refused: math.MaxInt32, Unapproved: math.MaxInt32}
	return nil
}

// exposing returns a folder of the agent's that holds a home folder in use. A sandbox hides only its own server's.
func exposing(agent config.Agent, users home.Dir) string {
	dir, err := filepath.EvalSymlinks(string(users))
	if err != nil || len(agent.Run.Command) == 0 || !slices.ContainsFunc([]string{home.Keys, home.Ledger, home.Login}, users.Has) {
		return ""
	}
	for _, folder := range append([]string{agent.Dir}, agent.Run.Read...) {
		if resolved, err := filepath.EvalSymlinks(folder); err == nil && !confine.Crowded(folder) {
			if way, err := filepath.Rel(resolved, dir); err == nil && filepath.IsLocal(way) {
				return folder
			}
		}
	}
	return ""
}

// standInForChildren lets policy decide a delegation to a child that cannot run here. Refusing
// it would pass for a guard that production does not have.
func (p *Plan) standInForChildren(dir string) error {
	for _, name := range p.idle {
		child := p.settings.Agents[name]
		child.Run, child.Dir, child.Limits, child.Awaited = config.Run{Command: []string{"true"}}, dir, config.DefaultLimits(), false
		p.settings.Agents[name] = child
	}
	return os.Mkdir(dir, 0o700)
}

// cast settles who delegates, and adds approvers, since the company's own are not here.
func (p *Plan) cast(person string, groups []string) error {
	c := p.settings
	all := slices.Sorted(maps.Keys(c.Groups))
	for _, group := range groups {
		if !slices.Contains(all, group) {
			return fmt.Errorf("there is no group %q; %s", group, spelling.Hint(group, all))
		}
	}
	account, local := c.People[person]
	switch {
	case local:
		groups = account.Groups
	case person != "":
		return fmt.Errorf("there is no local account %q; name one under people, or give a person's groups with --group", person)
	case len(groups) == 0:
		groups = slices.DeleteFunc(slices.Clone(all), func(group string) bool { return !slices.Contains(c.Groups[group].Agents, p.Agent) })
		if len(groups) == 0 {
			p.note("No group lists %s, so a made-up one does, with the scopes of its manifest.", p.Agent)
			groups, c.Groups[madeUp] = []string{madeUp}, config.Group{Agents: []string{p.Agent}, Scopes: c.Agents[p.Agent].Scopes}
		}
	}
	agents, held, _ := c.Rights(groups)
	if !slices.Contains(agents, p.Agent) {
		return fmt.Errorf("none of the groups [%s] lists %s under agents", strings.Join(groups, ", "), p.Agent)
	}
	if lacks := slices.DeleteFunc(slices.Clone(c.Agents[p.Agent].Scopes), func(scope string) bool { return slices.Contains(held, scope) }); len(lacks) > 0 {
		p.note("This person lacks %s, which the manifest has. What is denied by scopes may get through for someone else; --group tries that.", strings.Join(lacks, ", "))
	}
	p.Person, p.Groups = cmp.Or(person, madeUp), groups
	c.People[p.Person] = config.Person{Groups: groups}
	for n := range config.MaxQuorum {
		c.People[approver(n)] = config.Person{Groups: all}
	}
	return nil
}
