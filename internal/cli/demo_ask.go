package cli

import (
	"bufio"
	"context"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/behalf/behalf/internal/api"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/screen"
)

// browserPoll is how soon the terminal notices that the browser has answered.
const browserPoll = 200 * time.Millisecond

func (d *demo) signInLink(ctx context.Context, name, next string) (string, error) {
	link, err := api.SignInLink.Call(ctx, d.as(""), api.LinkRequest{Name: name, Next: next})
	return link.URL, err
}

func (d *demo) decideOpen(ctx context.Context, id string) error {
	task, err := api.ShowTask.Call(ctx, d.as(""), api.TaskRequest{ID: id})
	for i := 0; err == nil && i < len(task.Approvals); i++ {
		err = d.ask(ctx, task.Approvals[i])
	}
	return err
}

func (d *demo) ask(ctx context.Context, approval api.Approval) error {
	out := d.progress()
	fmt.Fprintln(out)
	printApproval(out, approval)
	if !d.autoApprove {
		link, err := d.signInLink(ctx, "omar", "/console/approvals/"+approval.ID)
		if err != nil {
			return err
		}
		fmt.Fprintf(out, "\nAnswer here, or in a browser. This link signs you in as omar, once:\n  %s\n\n", link)
	}
	d.dropLateAnswers()
	fmt.Fprint(out, "No sandbox is running. Approve, as omar who is on call? [y/N] ")
	request := api.DecideRequest{ID: approval.ID, Digest: approval.Digest, Decision: ledger.Denied}
	switch approved, given := d.approves(ctx, approval); {
	case approved:
		request.Decision = ledger.Approved
	case !given:
		request.Comment = "nobody answered at the terminal"
	}
	if fmt.Fprintln(out); d.overtaken {
		return nil
	}
	_, err := api.Decide.Call(ctx, d.as("omar"), request)
	if refusal.Final(err) {
		// It was settled a moment ago. The story will say how.
		_, err = fmt.Fprintln(out, screen.Text(err.Error()))
	}
	return err
}

func (d *demo) approves(ctx context.Context, approval api.Approval) (approved, given bool) {
	if d.autoApprove {
		fmt.Fprintln(d.progress(), "y (--auto-approve)")
		return true, true
	}
	open, settled := context.WithCancel(ctx)
	defer settled()
	go func() {
		defer settled()
		d.awaitSettled(open, approval)
	}()
	answer, given := d.answer(open)
	if d.overtaken = !given && open.Err() != nil && ctx.Err() == nil; d.overtaken {
		answer = "settled elsewhere"
	} else if !given {
		answer = "no answer, so no; --auto-approve says yes"
	}
	if !given || !screen.IsTerminal(os.Stdin) {
		fmt.Fprintln(d.progress(), screen.Text(answer))
	}
	return strings.EqualFold(answer, "y") || strings.EqualFold(answer, "yes"), given
}

// awaitSettled returns when the request is no longer open, or ctx ends.
func (d *demo) awaitSettled(ctx context.Context, approval api.Approval) {
	for ticks := time.Tick(browserPoll); ; {
		select {
		case <-ctx.Done():
			return
		case <-ticks:
		}
		task, err := api.ShowTask.Call(ctx, d.as(""), api.TaskRequest{ID: approval.Task})
		if err == nil && !slices.ContainsFunc(task.Approvals, func(open api.Approval) bool { return open.ID == approval.ID }) {
			return
		}
	}
}

// dropLateAnswers keeps a yes that lost the race from answering the next question.
func (d *demo) dropLateAnswers() {
	for more := d.overtaken; more; {
		select {
		case _, more = <-d.answers:
		default:
			more = false
		}
	}
}

// answer reads a line in the background, so that a signal or the browser still ends the wait.
func (d *demo) answer(ctx context.Context) (line string, given bool) {
	if d.answers == nil {
		// It has room, so that what is typed early can be dropped at once.
		d.answers = make(chan string, 100)
		go func() {
			defer close(d.answers)
			for lines := bufio.NewScanner(os.Stdin); lines.Scan(); {
				d.answers <- strings.TrimSpace(lines.Text())
			}
		}()
	}
	select {
	case line, given = <-d.answers:
	case <-ctx.Done():
	}
	return line, given
}
