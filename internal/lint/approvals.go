package lint

import (
	"fmt"
	"path/filepath"
	"slices"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/reach"
)

// A person is a local account, or any number of people from the directory.
type person struct {
	name                   string
	groups, agents, scopes []string
	many                   bool
}

// people takes those from the directory to be in every group that it can fill.
func (l *linter) people() (people []person) {
	add := func(name string, groups []string, many bool) {
		agents, scopes, _ := l.Rights(groups)
		people = append(people, person{name, groups, agents, scopes, many})
	}
	for _, name := range sortedKeys(l.People) {
		add(name, l.People[name].Groups, false)
	}
	if open := slices.DeleteFunc(sortedKeys(l.Groups), func(group string) bool { return len(reach.Directory(l.Config, group)) == 0 }); len(open) > 0 {
		add("", open, true)
	}
	return people
}

// An asker is a person whose task could ask for an approval. With lacks, it needs the scope lent.
type asker struct {
	person
	lacks bool
}

func (l *linter) checkApprovals() {
	people, trees := l.people(), map[string]*reach.Tree{}
	l.partial[ImpossibleApproval] = l.awaitsManifests()
	for name := range l.Agents {
		trees[name] = reach.From(l.Config, name, reach.AnyScope)
	}
	check := func(at place, what string, rule config.Approval, scope string, askers []asker) {
		if why := whyImpossible(rule, scope, people, askers); why != "" {
			l.add(ImpossibleApproval, at, "nobody can approve %s: %s", what, why)
		}
	}
	those := func(ask func(person) bool) (askers []asker) {
		for _, p := range people {
			if ask(p) {
				askers = append(askers, asker{person: p})
			}
		}
		return askers
	}
	for _, tool := range l.tools() {
		if tool.Approval != nil {
			check(l.at(tool, "approval"), tool.name, *tool.Approval, tool.Scope, l.askers(tool, people, trees))
		}
	}
	for dir, survey := range l.surveys {
		for _, written := range survey.Approvals {
			if written.Group != "" {
				check(place{filepath.Join(dir, written.File), written.Line}, "what this rule requires", written.Approval, "", those(func(p person) bool { return len(p.agents) > 0 }))
			}
		}
	}
	if l.Lake == nil {
		return
	}
	for scope, grants := range l.Lake.Grants {
		for _, grant := range grants {
			if grant.Approvers != "" {
				check(in(l.Settings, "lake", "grants", scope), "a writer of "+grant.Name, config.Approval{Group: grant.Approvers}, "", those(func(p person) bool { return slices.Contains(p.scopes, scope) }))
			}
		}
	}
}

// askers returns those who can start an agent under which a tool can be called.
func (l *linter) askers(tool listed, people []person, trees map[string]*reach.Tree) (askers []asker) {
	calls, handsDown := map[string]bool{}, map[string]bool{}
	for root, tree := range trees {
		for member := range tree.Paths {
			if path, lent := tree.Calls(member, tool.name, tool.Tool); path != nil || l.Agents[member].Awaited {
				calls[root], handsDown[root] = true, handsDown[root] || !lent
			}
		}
	}
	for _, p := range people {
		if slices.ContainsFunc(p.agents, func(root string) bool { return calls[root] }) {
			holds := slices.Contains(p.scopes, tool.Scope) && slices.ContainsFunc(p.agents, func(root string) bool { return handsDown[root] })
			askers = append(askers, asker{p, !holds})
		}
	}
	return askers
}

// whyImpossible is empty if the approval can be given for at least one asker.
func whyImpossible(rule config.Approval, scope string, people []person, askers []asker) string {
	decides := func(p person) bool {
		return slices.Contains(p.groups, rule.Group) || slices.Contains(p.groups, rule.Escalate.Group)
	}
	holds := func(p person) bool { return slices.Contains(p.scopes, scope) }
	lends := func(p person) bool { return decides(p) && holds(p) }
	members, lenders := count(people, decides), count(people, lends)
	// others counts the approvers of one asker's call, who is among them only with self.
	others := func(a asker, all int, is func(person) bool) int {
		if is(a.person) && !a.many {
			all--
		}
		if rule.Self && (!a.lacks || holds(a.person)) {
			all++
		}
		return all
	}
	switch {
	case !rule.Self && members == 0:
		return fmt.Sprintf("the group %s has no members; add one under people", rule.Group)
	case !rule.Self && members < rule.Needed():
		return fmt.Sprintf("the quorum is %d, and only %d can decide; lower it, or add to %s", rule.Quorum, members, rule.Group)
	case scope != "" && count(people, holds) == 0:
		return fmt.Sprintf("nobody holds the scope %q, to delegate or to lend it; give it to a group that has members", scope)
	case len(askers) == 0, slices.ContainsFunc(askers, func(a asker) bool {
		return !a.lacks && others(a, members, decides) >= rule.Needed() || others(a, lenders, lends) >= rule.Needed()
	}):
		return ""
	case !rule.Self && !slices.ContainsFunc(askers, func(a asker) bool { return others(a, members, decides) >= rule.Needed() }):
		return fmt.Sprintf("whoever delegates does not count, and without %s too few are left in %s; add a member, or ask that person with self: true", askers[0].name, rule.Group)
	}
	return fmt.Sprintf("no task that asks has the scope %q, and too few of the approvers hold it to lend it; give it to their group", scope)
}

func count(people []person, is func(person) bool) (n int) {
	for _, p := range people {
		if is(p) && p.many {
			n += config.MaxQuorum
		} else if is(p) {
			n++
		}
	}
	return n
}
