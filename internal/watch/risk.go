package watch

import (
	"fmt"
	"time"

	"github.com/dustin/go-humanize/english"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/ledger"
)

// conductDays is how long an anomaly counts against its agent.
const conductDays = 30

// A Risk is an agent's level, and why it has that.
type Risk struct{ Level, Reason string }

// RiskOf goes by an agent's manifest. An anomaly that nobody has accepted raises that by one
// level, and to high if the agent was stopped for it.
func RiskOf(tx *ledger.Tx, settings *config.Config, manifest config.Agent) (Risk, error) {
	return riskWithout(tx, settings, manifest, ledger.NoTask)
}

func riskWithout(tx *ledger.Tx, settings *config.Config, manifest config.Agent, task string) (Risk, error) {
	level, reason := settings.RiskOf(manifest)
	conduct, err := tx.Conduct(manifest.Name, tx.Now.Add(-conductDays*24*time.Hour), task)
	if err != nil || conduct.Flagged == 0 {
		return Risk{level, reason}, err
	}
	deeds := fmt.Sprintf("%s deviated in the last %d days", english.Plural(conduct.Flagged, "task", ""), conductDays)
	if conduct.Stopped > 0 {
		deeds += ", and it was stopped for that"
	}
	switch {
	case level == config.HighRisk:
		return Risk{level, reason + "; " + deeds}, nil
	case level == config.LowRisk && conduct.Stopped == 0:
		return Risk{config.MediumRisk, deeds + "; otherwise low, since " + reason}, nil
	default:
		return Risk{config.HighRisk, deeds + "; otherwise " + level + ", since " + reason}, nil
	}
}
