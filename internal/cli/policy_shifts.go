package cli

import (
	"cmp"
	"io"
	"slices"
	"strconv"

	"github.com/behalf/behalf/internal/policy"
	"github.com/behalf/behalf/internal/screen"
)

// A shift counts the decisions that differ in one way. With no Tool, they are starts.
type shift struct {
	Agent string         `json:"agent"`
	Tool  string         `json:"tool,omitempty"`
	From  policy.Verdict `json:"from"`
	To    policy.Verdict `json:"to"`
	Count int            `json:"count"`
}

// shifts has keys with no Count.
type shifts map[shift]int

func (s *shifts) add(agent, tool string, from, to policy.Verdict) {
	if *s == nil {
		*s = shifts{}
	}
	(*s)[shift{Agent: agent, Tool: tool, From: from, To: to}]++
}

func (s shifts) sorted() []shift {
	all := []shift{}
	for one, count := range s {
		one.Count = count
		all = append(all, one)
	}
	slices.SortFunc(all, func(a, b shift) int {
		return cmp.Or(b.Count-a.Count, cmp.Compare(a.Agent, b.Agent), cmp.Compare(a.Tool, b.Tool), cmp.Compare(a.From, b.From), cmp.Compare(a.To, b.To))
	})
	return all
}

func (s shifts) show(w io.Writer, other string) error {
	rows := [][]string{{"COUNT", "AGENT", "TOOL", "IN FORCE", other}}
	for _, one := range s.sorted() {
		to := one.To.Outcome()
		if one.From == one.To {
			to = "held on other terms"
		}
		rows = append(rows, []string{strconv.Itoa(one.Count), one.Agent, cmp.Or(one.Tool, "(start)"), one.From.Outcome(), to})
	}
	return screen.Table(w, rows)
}
