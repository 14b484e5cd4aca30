package push

import (
	"context"
	"fmt"
	"log/slog"

	"github.com/behalf/behalf/internal/ledger"
)

var anomalyTitles = map[ledger.Response]string{
	ledger.Alerted:      "Anomaly: %s",
	ledger.TaskRevoked:  "A task of %s was revoked",
	ledger.AgentPaused:  "%s is paused",
	ledger.AgentRevoked: "%s is revoked",
}

// tellAnomalies sends a channel those that are queued for it, until ctx ends. The watcher has paced them.
func (p *Pusher) tellAnomalies(ctx context.Context, channel string) {
	p.parts.Ledger.Deliver(ctx, ledger.AnomalyQueue(channel), func(ctx context.Context, errand ledger.Errand) error {
		a, err := p.parts.Ledger.AnomalyToTell(ctx, errand)
		if a == nil {
			return err
		}
		// The evidence stays out, since an agent may have chosen a host's name.
		failed := p.sendToChannel(ctx, channel, message{
			title: fmt.Sprintf(anomalyTitles[a.Response], name(a.Agent)),
			body:  fmt.Sprintf("A task of %s deviates from its baseline in its %s.", name(a.Agent), a.Kind.Measure()),
			path:  "/console/agents/" + a.Agent, link: "Open the agent",
		})
		switch {
		case failed == nil:
			return nil
		case failed.final:
			slog.WarnContext(ctx, "a push was refused, and will not be tried again", "recipient", channelPrefix+channel, "error", failed)
			return nil
		case failed.retryAfter > 0:
			return ledger.Later(failed.retryAfter)
		default:
			return failed
		}
	})
}
