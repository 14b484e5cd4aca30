package radius

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/behalf/behalf/internal/reach"
	"github.com/behalf/behalf/internal/screen"
)

var sections = []struct {
	title, access string
	kinds         []reach.Kind
}{
	{"Tool", "Effect", []reach.Kind{reach.Tool}},
	{"Data", "Access", []reach.Kind{reach.Table, reach.Resource, reach.Prompt, reach.API, reach.File}},
	{"Model", "Is", []reach.Kind{reach.Model}},
	{"Host", "Since", []reach.Kind{reach.Host}},
	{"Agent", "", []reach.Kind{reach.Agent}},
}

// Radius shows all that an agent can reach.
func (p Page) Radius(r reach.Radius) error {
	d := &draft{Page: p}
	d.title(d.name(r.Agent) + " " + d.name(r.Version))
	if r.Purpose != "" {
		d.say("%s", d.name(r.Purpose))
	}
	d.say("Owner: %s. Scopes: %s.", cmp.Or(d.name(r.Owner), "none"), cmp.Or(d.names(r.Scopes, ", "), "none"))
	var none []string
	for _, section := range sections {
		var rows [][]string
		for _, right := range r.Rights {
			if !slices.Contains(section.kinds, right.Kind) {
				continue
			}
			what := d.name(right.Name)
			if len(section.kinds) > 1 {
				what = string(right.Kind) + " " + what
			}
			rows = append(rows, []string{what, d.name(right.Access), d.name(right.Scope), cmp.Or(d.path(right), "directly"), d.approval(right)})
		}
		if d.table([]string{section.title, section.access, "Scope", "Through", "Approval"}, rows); rows == nil {
			none = append(none, strings.ToLower(section.title))
		}
	}
	if none != nil {
		d.say("It reaches no %s.", strings.Join(none, ", no "))
	}
	var rows [][]string
	for _, start := range r.Starters {
		rows = append(rows, []string{start.Kind + " " + d.name(start.Name), cmp.Or(d.names(start.Scopes, ", "), "none")})
	}
	if d.table([]string{"Started by", "With the scopes"}, rows); rows == nil {
		d.say("Nobody can start it: no group lists it, and no agent hands work to it.")
	}
	for _, folder := range r.Policies {
		whose, what := "The policies", "deny any of this"
		if folder.Agent != "" {
			whose += " of " + d.name(folder.Agent)
		}
		if folder.AsksApproval {
			what += ", or require more approvals"
		}
		d.say("%s may %s.", whose, what)
	}
	d.unknown(r.Unknown)
	return d.print()
}

// Comparison shows what a change does to an agent's reach.
func (p Page) Comparison(c reach.Comparison) error {
	d := &draft{Page: p}
	d.title(d.name(c.Agent) + " " + d.names(slices.Compact(slices.DeleteFunc([]string{c.From, c.To}, func(version string) bool { return version == "" })), " → "))
	var wider, narrower [][]string
	for _, change := range c.Changes {
		row := []string{string(change.How), string(change.Kind) + " " + d.name(change.Name), d.name(change.Access), d.path(change.Right), d.approval(change.Right)}
		switch {
		case change.Was != nil:
			row[4] = cmp.Or(row[4], "none") + "; was " + cmp.Or(d.approval(*change.Was), "none")
		case change.Kind == reach.Policies:
			row[1] = "the policies of " + d.name(change.Name)
		case change.Kind == reach.API:
			row[2] += " " + d.name(change.Scope)
		case change.Kind == reach.Tool:
			row[4] = cmp.Or(row[4], "none")
		}
		if change.Widens {
			wider = append(wider, row)
		} else {
			narrower = append(narrower, row)
		}
	}
	switch {
	case c.Widens:
		d.say("It can do more than before: %s its reach.", screen.Count(len(wider), "change widens", "changes widen"))
	case narrower != nil:
		d.say("Nothing widens its reach.")
	default:
		d.say("Its reach is the same.")
	}
	d.table([]string{"Wider", "What", "Access", "Through", "Approval"}, wider)
	d.table([]string{"Narrower", "What", "Access", "Through", "Approval"}, narrower)
	d.unknown(c.Unknown)
	return d.print()
}

func (d *draft) unknown(agents []string) {
	if len(agents) > 0 {
		d.say("What it reaches through %s is missing here. Give each manifest with --manifest.", d.names(agents, ", "))
	}
}

// path is empty for a right of the agent's own.
func (d *draft) path(right reach.Right) string {
	if len(right.Path) < 2 {
		return ""
	}
	return d.names(right.Path[1:], " → ")
}

func (d *draft) approval(right reach.Right) string {
	var parts []string
	if a := right.Approval; a != nil {
		who := "the person who delegated"
		if !a.Self {
			who = fmt.Sprintf("%d of %s", a.Quorum, d.name(a.Group))
		}
		if a.Escalate != "" {
			who += " or later of " + d.name(a.Escalate)
		}
		var members []string
		if len(a.People) > 0 {
			members = append(members, d.names(a.People, ", "))
		}
		if len(a.Directory) > 0 {
			members = append(members, "the directory's "+d.names(a.Directory, ", "))
		}
		if members != nil {
			who += " (" + strings.Join(members, ", ") + ")"
		}
		if parts = append(parts, who); a.Passkey {
			parts = append(parts, "with a passkey")
		}
	}
	if right.Lent {
		parts = append(parts, "lending the scope")
	}
	if right.Guarded {
		parts = append(parts, "as a policy requires")
	}
	return strings.Join(parts, ", ")
}
