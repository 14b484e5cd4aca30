package cli

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/pipeline"
	"github.com/behalf/behalf/internal/screen"
)

func (a *app) submitRelease() *cobra.Command {
	var (
		address, image string
		wait           bool
	)
	command := a.command("submit MANIFEST", "In a CI job: sign an agent, and ask its owner to attest it", func(ctx context.Context, manifest string) error {
		client, err := pipeline.NewClient(address)
		if err != nil {
			return usageError{fmt.Errorf("--url: %w", err)}
		}
		submitted, err := a.signAndSubmit(ctx, client, manifest, image)
		if err != nil {
			return err
		}
		last := submitted.Standing
		if a.showStanding(last); wait {
			if last, err = client.Follow(ctx, submitted, a.showStanding); err != nil {
				return err
			}
		}
		if last.State == ledger.Rejected || last.State == ledger.RolledBack {
			err = fmt.Errorf("%s %s did not reach production", last.Agent, last.Version)
		}
		return cmp.Or(a.print(last, func() error { return nil }), err)
	})
	command.Example = "  behalf release submit agents/triage/agent.yaml --url https://behalf.example.com --wait"
	command.Flags().StringVar(&address, "url", "", "the server's `address`, as its settings have it")
	command.Flags().StringVar(&image, "image", "", "the `digest` of the image, for an agent on Cloud Run")
	command.Flags().BoolVar(&wait, "wait", false, "follow the release until it is live, and fail if it is rejected or rolled back")
	return command
}

func (a *app) signAndSubmit(ctx context.Context, client *pipeline.Client, manifest, image string) (submitted pipeline.Submitted, err error) {
	submission, files, err := pipeline.Prepare(manifest, image)
	if err != nil {
		return submitted, err
	}
	if files > 0 {
		a.showStep("Packed %s: %s", screen.Count(files, "file", "files"), submission.Artifact)
	}
	token, err := pipeline.JobToken(ctx, client.URL)
	if err == nil {
		err = client.Sign(ctx, token, submission)
	}
	if err != nil {
		return submitted, err
	}
	a.showStep("Signed as %s", submission.Pass.Origin.SPIFFEID)
	if submitted, err = client.Submit(ctx, submission); err == nil && submitted.Repeated {
		a.showStep("Nothing has changed since %s", submitted.ID)
	} else if err == nil {
		a.showStep("Submitted as %s", submitted.ID)
	}
	return submitted, err
}

func (a *app) showStanding(s pipeline.Standing) {
	state := strings.ReplaceAll(string(s.State), "_", " ")
	switch s.State {
	case ledger.AwaitingOwner:
		state, s.Reason = "waiting for "+s.Owner+" to attest it", ""
	case ledger.InCanary:
		state = "in its canary"
	}
	a.showStep("%s %s is %s", s.Agent, s.Version, strings.TrimSuffix(state+": "+s.Reason, ": "))
}

func (a *app) showStep(format string, args ...any) {
	fmt.Fprintln(a.progress(), screen.Text(fmt.Sprintf(format, args...)))
}
