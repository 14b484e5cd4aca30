package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/behalf/behalf/internal/api"
	"github.com/behalf/behalf/internal/certify"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/screen"
)

func (a *app) certificationCommands() []*cobra.Command {
	return []*cobra.Command{a.certifications(), a.certify(), a.decommission()}
}

func (a *app) certifications() *cobra.Command {
	return a.command("certifications", "List where each agent's certification stands", func(ctx context.Context, _ string) error {
		reports, err := api.ListCertifications.Call(ctx, a.client, struct{}{})
		if err != nil {
			return err
		}
		if len(reports) == 0 {
			return a.say(reports, "No agent is yours to certify.")
		}
		return a.print(reports, func() error {
			rows := [][]string{{"AGENT", "CERTIFICATION", "STATE", "DECIDES", "DUE", "CAUSES", "UNUSED"}}
			for _, r := range reports {
				var kinds []string
				for _, cause := range r.Causes {
					kinds = append(kinds, cause.Kind)
				}
				rows = append(rows, []string{r.Agent, r.Status, r.State, whoCertifies(r), whenOrDash(r.Due), orNone(kinds), orNone(r.Proposal)})
			}
			return screen.Table(a.out, rows)
		})
	})
}

func (a *app) certify() *cobra.Command {
	var (
		decision certify.Decision
		confirm  bool
	)
	command := a.command("certify NAME", "Show how an agent uses its scopes, and confirm or trim them", func(ctx context.Context, name string) error {
		decision.Agent = name
		switch certifies := confirm || decision.Proposal || len(decision.Drop)+len(decision.Restore) > 0; {
		case certifies && decision.Digest == "":
			return usageError{fmt.Errorf("a decision is on the scopes that you were shown; add the --digest that `behalf agent certify %s` prints", name)}
		case certifies || decision.Deny:
			return a.decideCertification(ctx, decision)
		case decision.Digest != "" || decision.Comment != "":
			return usageError{errors.New("say what you decide, with --confirm, --proposal, --drop, --restore or --deny")}
		}
		report, err := api.ShowCertification.Call(ctx, a.client, api.Target{ID: name})
		if err != nil {
			return err
		}
		return a.print(report, func() error { return a.printCertification(report) })
	})
	command.Long = command.Short + `.

With no flag it only shows, and prints the commands that decide. A scope that is dropped
is gone from running tasks too. Certifying ends a suspension for want of it.`
	flags := command.Flags()
	flags.BoolVar(&confirm, "confirm", false, "certify it with all its scopes")
	flags.BoolVar(&decision.Proposal, "proposal", false, "certify it without the scopes that are unused")
	flags.StringArrayVar(&decision.Drop, "drop", nil, "certify it without this `scope`; can be repeated")
	flags.StringArrayVar(&decision.Restore, "restore", nil, "certify it with this `scope`, which was dropped before; can be repeated")
	flags.BoolVar(&decision.Deny, "deny", false, "refuse to certify it, which suspends it")
	flags.StringVar(&decision.Digest, "digest", "", "the `digest` of what you were shown")
	flags.StringVar(&decision.Comment, "comment", "", "a `remark` for the trail")
	for _, other := range []string{"proposal", "drop", "restore"} {
		command.MarkFlagsMutuallyExclusive("confirm", "deny", other)
	}
	return command
}

func (a *app) decideCertification(ctx context.Context, decision certify.Decision) error {
	r, err := api.DecideCertification.Call(ctx, a.client, decision)
	if err != nil {
		return err
	}
	if decision.Deny {
		return a.say(r, "Denied. %s is suspended, and its tasks wait, until it is certified.", r.Agent)
	}
	said := fmt.Sprintf("Certified %s with %s.", r.Agent, cmp.Or(strings.Join(r.Last.Scopes, ", "), "no scopes"))
	if len(r.Trimmed) > 0 {
		said += " It goes without " + strings.Join(r.Trimmed, ", ") + "."
	}
	if r.State != "active" {
		said += " It is still " + r.State + "."
	}
	return a.say(r, "%s", said)
}

func (a *app) printCertification(r certify.Report) error {
	fmt.Fprintln(a.out, screen.Bold.On(a.out, screen.Text(r.Agent)))
	facts := [][]string{{"", "certification", r.Status}, {"", "state", r.State}, {"", "decides", whoCertifies(r)}, {"", "due", whenOrDash(r.Due)}}
	for _, cause := range r.Causes {
		facts = append(facts, []string{"", "because", cause.Text})
	}
	if last := r.Last; last != nil {
		label := "last certified"
		if last.Decision == ledger.Denied {
			label = "denied"
		}
		facts = append(facts, []string{"", label, strings.TrimSuffix(fmt.Sprintf("%s by %s: %s", screen.When(last.At), last.By, screen.Clip(last.Comment, 200)), ": ")})
	}
	if len(r.Trimmed) > 0 {
		facts = append(facts, []string{"", "dropped before", strings.Join(r.Trimmed, " ")})
	}
	scopes, uses := [][]string{{"SCOPE", "PROPOSAL", "WHY"}}, [][]string{{"SCOPE", "USED BY", "TIMES", "LAST"}}
	for _, scope := range r.Scopes {
		proposal := "keep"
		if scope.Finding == certify.Unused {
			proposal = "drop"
		}
		scopes = append(scopes, []string{scope.Name, proposal, scope.Evidence})
		for _, use := range scope.Uses {
			if use.Child != "" {
				use.Tool += ", in its child " + use.Child
			}
			uses = append(uses, []string{scope.Name, use.Tool, strconv.FormatInt(use.Count, 10), screen.When(use.Last)})
		}
	}
	return a.printTables(facts, scopes, uses, a.waysToCertify(r))
}

func (a *app) waysToCertify(r certify.Report) [][]string {
	if r.Status == "exempt" || r.Status == "off" && !r.MayDecide {
		return nil
	}
	ways := [][]string{{"TO", "RUN"}}
	add := func(to, flags string) {
		if a.client.As != "" {
			flags += " --as " + a.client.As
		}
		ways = append(ways, []string{to, "behalf agent certify " + r.Agent + " " + flags})
	}
	digest := " --digest " + r.Digest
	if len(r.Proposal) > 0 {
		add("take the proposal", "--proposal"+digest)
	}
	add("keep all", "--confirm"+digest)
	add("drop a scope", "--drop SCOPE"+digest)
	if len(r.Trimmed) > 0 {
		add("get one back", "--restore SCOPE"+digest)
	}
	add("suspend it", "--deny")
	if !r.MayDecide {
		ways[0][1] = "WHOEVER DECIDES RUNS"
	}
	return ways
}

func whoCertifies(r certify.Report) string {
	switch {
	case r.Fallback != "" && len(r.Deciders) == 0:
		return "the group " + r.Fallback + ", which is empty"
	case r.Fallback != "":
		return "the group " + r.Fallback
	}
	return orNone(r.Deciders)
}
