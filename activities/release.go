package activities

import (
	"context"

	"github.com/behalf/behalf/internal/release"
	"github.com/behalf/behalf/internal/step"
)

// releaseStep runs one on the release whose id the workflow has.
func (a *activities) releaseStep(run func(release.Releases, context.Context, string) (step.Stage, error)) func(context.Context) (step.Stage, error) {
	return func(ctx context.Context) (step.Stage, error) {
		defer heartbeat(ctx)()
		g := a.gateway
		stage, err := run(release.Releases{Config: g.Config, Identity: g.Identity, Ledger: g.Ledger, Store: g.Store}, ctx, taskID(ctx))
		return stage, forTemporal(err)
	}
}
