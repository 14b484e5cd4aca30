package config

import "slices"

// The levels of risk.
const (
	LowRisk    = "low"
	MediumRisk = "medium"
	HighRisk   = "high"
)

// Risk is the level that [Config.RiskOf] gives the manifest in force.
func (c *Config) Risk(name string) string {
	level, _ := c.RiskOf(c.Agent(name))
	return level
}

// RiskOf is what a manifest says, or else goes by the tools of its scopes: high if one needs
// approval, medium if one changes anything or it has hosts to reach.
func (c *Config) RiskOf(agent Agent) (level, reason string) {
	if agent.Risk != "" {
		return agent.Risk, "its manifest says so"
	}
	level, reason = LowRisk, "none of its tools changes anything"
	if len(agent.Egress) > 0 {
		level, reason = MediumRisk, "it can reach hosts beyond its tools"
	}
	for _, name := range c.ToolNames() {
		switch _, _, tool, _ := c.Tool(name); {
		case !slices.Contains(agent.Scopes, tool.Scope):
		case tool.Approval != nil:
			return HighRisk, "its scopes cover " + name + ", which needs approval"
		case tool.Effect != Read && level == LowRisk:
			level, reason = MediumRisk, "its scopes cover "+name+", which changes things"
		}
	}
	return level, reason
}
