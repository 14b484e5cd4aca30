package console

import (
	"github.com/behalf/behalf/internal/api"
	"github.com/behalf/behalf/internal/page"
)

// childrenShown bounds the registry's second table, since a swarm may have thousands.
const childrenShown = 200

type agentsPage struct {
	Agents, Children []api.Registration
	MoreChildren     int
}

func (c *Console) showAgents(v *page.Visit) error {
	registered, err := c.api.ListAgents(v.Ctx, v.Actor, struct{}{})
	if err != nil {
		return err
	}
	var p agentsPage
	for _, r := range registered {
		switch {
		case r.Task == "":
			p.Agents = append(p.Agents, r)
		case len(p.Children) < childrenShown:
			p.Children = append(p.Children, r)
		default:
			p.MoreChildren++
		}
	}
	return show(v, "agents", p)
}

func (c *Console) showAgent(v *page.Visit) error {
	agent, err := c.api.ShowAgent(v.Ctx, v.Actor, api.Target{ID: v.R.PathValue("name")})
	if err != nil {
		return err
	}
	return show(v, "agent", agent)
}
