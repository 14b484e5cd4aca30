package reach

import (
	"cmp"
	"slices"
	"strings"

	"github.com/behalf/behalf/internal/egress"
)

// The kinds that only a comparison has.
const (
	Scope    Kind = "scope"
	Starter  Kind = "starter"
	Policies Kind = "policies"
)

// How says what became of a right.
type How string

// The first four widen an agent's reach, or may.
const (
	Unguarded How = "no longer needs approval"
	Gained    How = "gained"
	Loosened  How = "easier to approve"
	Changed   How = "changed"
	Tightened How = "harder to approve"
	Lost      How = "lost"
)

var order = []How{Unguarded, Gained, Loosened, Changed, Tightened, Lost}

// A Change is a right as it is now, or as it was if it is lost.
type Change struct {
	How    How  `json:"change"`
	Widens bool `json:"widens"`
	Right
	// Was is set if only its approval differs.
	Was *Right `json:"was,omitempty"`
}

// A Comparison is how one version of an agent differs from an earlier one.
type Comparison struct {
	Agent string `json:"agent"`
	From  string `json:"from"`
	To    string `json:"to"`
	// Widens means that some change does. Those come first.
	Widens  bool     `json:"widens"`
	Changes []Change `json:"changes"`
	// Unknown is that of the later version.
	Unknown []string `json:"unknown"`
}

// Compare holds each agent of the tree to what it could do itself, so a right that moves
// from a child to its parent is gained.
func Compare(before, after Radius) Comparison {
	c := Comparison{Agent: after.Agent, From: before.Version, To: after.Version, Changes: []Change{}, Unknown: after.Unknown}
	add := func(how How, right Right, was *Right) {
		widens := slices.Index(order, how) <= slices.Index(order, Changed)
		c.Changes, c.Widens = append(c.Changes, Change{how, widens, right, was}), c.Widens || widens
	}
	old, now := before.comparable(after), after.comparable(before)
	olds, nows := byIdentity(old), byIdentity(now)
	for _, right := range now {
		was := olds[right.identity()]
		switch {
		case was == nil && slices.ContainsFunc(old, right.isPartOf):
		case was == nil:
			add(Gained, right, nil)
		case !slices.ContainsFunc(was, right.asHardAs) && !right.needsApproval():
			add(Unguarded, right, &was[0])
		case !slices.ContainsFunc(was, right.asHardAs):
			add(Loosened, right, &was[0])
		case !slices.ContainsFunc(nows[right.identity()], func(other Right) bool { return was[0].asHardAs(other) }):
			add(Tightened, right, &was[0])
		}
	}
	for _, right := range old {
		if nows[right.identity()] == nil && !slices.ContainsFunc(now, right.isPartOf) {
			add(Lost, right, nil)
		}
	}
	for _, owner := range changedPolicies(before, after) {
		add(Changed, Right{Kind: Policies, Name: cmp.Or(owner, "behalf.yaml")}, nil)
	}
	slices.SortStableFunc(c.Changes, func(a, b Change) int {
		return cmp.Or(slices.Index(order, a.How)-slices.Index(order, b.How), a.Kind.compare(b.Kind))
	})
	return c
}

// comparable adds the scopes and the starters to the rights. A starter's scopes count only if other has that starter too.
func (r Radius) comparable(other Radius) []Right {
	rights := slices.Clone(r.Rights)
	for _, scope := range r.Scopes {
		rights = append(rights, Right{Kind: Scope, Name: scope})
	}
	for _, start := range r.Starters {
		name := start.Kind + ":" + start.Name
		rights = append(rights, Right{Kind: Starter, Name: name})
		if !slices.ContainsFunc(other.Starters, func(s Start) bool { return s.Kind == start.Kind && s.Name == start.Name }) {
			continue
		}
		for _, scope := range start.Scopes {
			if slices.Contains(other.Scopes, scope) {
				rights = append(rights, Right{Kind: Starter, Name: name, Access: scope})
			}
		}
	}
	return rights
}

type identity struct {
	kind                        Kind
	name, access, scope, holder string
}

func (r Right) identity() identity {
	id := identity{kind: r.Kind, name: r.Name, access: r.Access}
	// An API tells its own scopes apart, and behalf cannot know what each allows.
	if r.Kind == API {
		id.scope = r.Scope
	}
	if len(r.Path) > 0 && r.Kind != Agent {
		id.holder = r.Path[len(r.Path)-1]
	}
	return id
}

// byIdentity has several rights under one if several grants give a table.
func byIdentity(rights []Right) map[identity][]Right {
	all := map[identity][]Right{}
	for _, right := range rights {
		all[right.identity()] = append(all[right.identity()], right)
	}
	return all
}

// isPartOf reports whether the same agent has r through a wildcard or a namespace, on terms no harder.
func (r Right) isPartOf(whole Right) bool {
	own := r.identity()
	if own.name = whole.Name; own != whole.identity() || !r.asHardAs(whole) {
		return false
	}
	namespace, wild := strings.CutSuffix(whole.Name, "*")
	return r.Kind == Host && egress.Covers([]string{whole.Name}, r.Name) || r.Kind == Table && wild && strings.HasPrefix(r.Name, namespace)
}

func (r Right) needsApproval() bool { return r.Approval != nil || r.Guarded }

// asHardAs reports whether whatever gets a call past r would have got it past other.
func (r Right) asHardAs(other Right) bool {
	a, b := r.Approval, other.Approval
	switch {
	case other.Guarded && !r.Guarded, other.Lent && !r.Lent:
		return false
	case a == nil || b == nil:
		return b == nil
	}
	return a.Self == b.Self && a.Group == b.Group && (a.Escalate == "" || a.Escalate == b.Escalate) &&
		a.Quorum >= b.Quorum && (a.Passkey || !b.Passkey) && among(a.People, b.People) && among(a.Directory, b.Directory)
}

func among(some, all []string) bool {
	return !slices.ContainsFunc(some, func(name string) bool { return !slices.Contains(all, name) })
}

// changedPolicies names the owners of those that were changed or dropped. A new folder can only narrow.
func changedPolicies(before, after Radius) (owners []string) {
	for _, folder := range before.Policies {
		stays := folder.Agent == "" || folder.Agent == after.Agent ||
			slices.ContainsFunc(after.Rights, func(r Right) bool { return r.Kind == Agent && r.Name == folder.Agent })
		if stays && !slices.Contains(after.Policies, folder) {
			owners = append(owners, folder.Agent)
		}
	}
	return owners
}
