package console

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/behalf/behalf/internal/api"
	"github.com/behalf/behalf/internal/console/arguments"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/page"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/trail"
)

// thoughtLength is in characters. A thought is not what is approved, so it may be cut.
const thoughtLength = 400

type approvalPage struct {
	api.Review
	Layout        arguments.Layout
	Thoughts      []trail.Event
	ThoughtsKnown bool
	// Comment and Problem are those of a form that was refused.
	Comment, Problem string
}

// Chain has the agents from the one that the person started to the one that asks.
func (p approvalPage) Chain() []string {
	chain := p.Task.Act()
	slices.Reverse(chain)
	return chain
}

// NeedsPasskey reports whether the rule demands one, and the reader has none.
func (p approvalPage) NeedsPasskey() bool { return p.Passkey && p.ToApprove == "" }

// review fails alike for every request that the reader may not see.
func (c *Console) review(v *page.Visit) (p approvalPage, err error) {
	if p.Review, err = c.api.Review(v.Ctx, v.Actor, v.R.PathValue("id")); err == nil {
		p.Layout, err = arguments.Lay(p.Arguments)
	}
	return p, err
}

func (c *Console) showApproval(v *page.Visit) error { return c.showReview(v, nil) }

// showReview shows the request as it is now, and why a decision on it was refused.
func (c *Console) showReview(v *page.Visit, refused error) error {
	p, err := c.review(v)
	if errors.Is(err, api.ErrUnseen) {
		return v.Show(http.StatusNotFound, pages(), "approval_unseen", nil)
	} else if err != nil {
		return err
	}
	status := http.StatusOK
	if refused != nil {
		status, p.Problem = v.Explain(refused)
		p.Comment = v.Form.Get("comment")
	}
	p.Thoughts, p.ThoughtsKnown = c.api.RecentThoughts(v.Ctx, p.Review)
	for i, thought := range p.Thoughts {
		if start := fmt.Sprintf("%.*s", thoughtLength, thought.Text); start != thought.Text {
			p.Thoughts[i].Text = start + "…"
		}
	}
	return v.Show(status, pages(), "approval", p)
}

func (c *Console) decideApproval(v *page.Visit) error {
	if err := c.decide(v); err != nil {
		return c.showReview(v, err)
	}
	return v.Redirect(inboxPath + "/" + v.R.PathValue("id"))
}

func (c *Console) decide(v *page.Visit) error {
	p, err := c.review(v)
	if err != nil {
		return err
	}
	verdict := ledger.Verdict{
		State: ledger.ApprovalState(v.Form.Get("decision")), Assertion: []byte(v.Form.Get("assertion")),
		// A browser sends CRLF, and a passkey has signed the text as it was typed.
		Comment: strings.ReplaceAll(v.Form.Get("comment"), "\r\n", "\n"),
	}
	if verdict.State == ledger.Approved && p.Layout.Cut && v.Form.Get("read") != "whole" {
		return refusal.New(refusal.Invalid, "this page shows only a part of the arguments; download them, and tick the box once you have read them")
	}
	return c.api.DecideReviewed(v.Ctx, v.Actor, p.Review, v.Form.Get("digest"), verdict)
}

// showStanding gives the parts of a request's page that can change.
func (c *Console) showStanding(v *page.Visit) error {
	standing, err := c.api.ApprovalStanding(v.Ctx, v.Actor, v.R.PathValue("id"))
	if err != nil {
		return err
	}
	return show(v, "approval_standing", standing)
}

func (c *Console) sendArguments(v *page.Visit) error {
	review, err := c.api.Review(v.Ctx, v.Actor, v.R.PathValue("id"))
	if err != nil {
		return err
	}
	return downloadJSON(v, review.ID, review.Arguments)
}
