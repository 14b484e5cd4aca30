package cli

import (
	"context"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/behalf/behalf/internal/api"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/screen"
)

func (a *app) approvals() *cobra.Command {
	list := a.command("list", "List open requests; with --as, those that are yours to decide", func(ctx context.Context, _ string) error {
		open, err := api.ListApprovals.Call(ctx, a.client, struct{}{})
		if err != nil {
			return err
		}
		if len(open) == 0 {
			return a.say(open, "Nothing waits for approval.")
		}
		return a.print(open, func() error {
			for _, approval := range open {
				printApproval(a.out, approval)
				fmt.Fprintln(a.out)
			}
			as := " --as NAME"
			if a.client.Remote != nil {
				as = ""
			}
			_, err := fmt.Fprintf(a.out, "Decide with `behalf approvals approve ID%s`, or `deny`.\n", as)
			return err
		})
	})
	return group("approvals", "List, approve and deny requests for approval", list,
		a.decide(ledger.Approved, "Approve one exact call", "Approved"), a.decide(ledger.Denied, "Deny a call", "Denied"))
}

func (a *app) decide(decision ledger.ApprovalState, short, done string) *cobra.Command {
	request := api.DecideRequest{Decision: decision}
	command := a.command(string(decision)+" ID", short, func(ctx context.Context, id string) error {
		request.ID = id
		approval, err := api.Decide.Call(ctx, a.client, request)
		if err != nil {
			return err
		}
		if approval.Client != "" {
			return a.say([]api.Approval{approval}, "%s the request of %s.", done, approval.Client)
		}
		if decision == ledger.Approved && approval.Needed > 0 {
			return a.say([]api.Approval{approval}, "Your approval of %s for the task %s is counted. It needs %d more.", approval.Tool, approval.Task, approval.Needed)
		}
		return a.say([]api.Approval{approval}, "%s %s for the task %s.", done, approval.Tool, approval.Task)
	})
	command.Flags().StringVar(&request.Comment, "comment", "", "`text` for the trail; with a denial the agent gets it too")
	command.Flags().StringVar(&request.Digest, "digest", "", "refuse unless the call has this `digest`")
	return command
}

// printApproval cuts nothing off, since what is not seen cannot be approved.
func printApproval(w io.Writer, approval api.Approval) {
	deciders := approval.Sub
	if approval.Quorum > 1 {
		deciders = fmt.Sprintf("%d members of %s", approval.Quorum, approval.Group)
	} else if approval.Group != "" {
		deciders = "a member of " + approval.Group
	}
	fmt.Fprintln(w, screen.Bold.On(w, approval.ID)+screen.Text(fmt.Sprintf(", for %s to decide within %s", deciders, screen.Span(time.Until(approval.Expires)))))
	lines := approval.Asks
	if approval.Client == "" {
		lines = []string{fmt.Sprintf("%s, on behalf of %s in the task %s, asks to call", strings.Join(approval.Act, " for "), approval.Sub, approval.Task)}
	} else if approval.Message != "" {
		lines = append(lines, "It says: "+approval.Message)
	}
	for _, line := range lines {
		fmt.Fprintln(w, "  "+screen.Text(line))
	}
	if approval.Tool != "" {
		fmt.Fprintf(w, "  %s %s\n", screen.Bold.On(w, screen.Text(approval.Tool)), screen.Indented(approval.Arguments, "  "))
	}
	if approval.Reason != "" {
		fmt.Fprintln(w, "  Policy says: "+screen.Text(approval.Reason))
	}
	for _, line := range standing(approval) {
		fmt.Fprintln(w, "  "+screen.Text(line))
	}
}

// standing says how far a request has come, and what it still takes.
func standing(approval api.Approval) (lines []string) {
	for _, vote := range approval.Votes {
		line := fmt.Sprintf("Approved by %s at %s", vote.Approver, screen.When(vote.Time))
		if vote.Passkey {
			line += ", with a passkey"
		}
		lines = append(lines, strings.TrimSuffix(line+": "+vote.Comment, ": "))
	}
	if approval.Needed > 0 {
		lines = append(lines, fmt.Sprintf("It has %d of %d approvals, and needs %d more. One denial denies it.", len(approval.Votes), approval.Quorum, approval.Needed))
	}
	if to := approval.Escalation; to != nil && to.Reached {
		lines = append(lines, fmt.Sprintf("It has escalated: members of %s can decide too.", to.Group))
	} else if to != nil {
		lines = append(lines, fmt.Sprintf("It escalates to %s in %s.", to.Group, screen.Span(max(0, time.Until(to.At)))))
	}
	if approval.Passkey {
		lines = append(lines, "Approving takes a passkey, on the page /console/approvals/"+approval.ID+". Denying does not.")
	}
	return lines
}
