package identity

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"strings"
	"time"

	"github.com/behalf/behalf/identity/internal/directory"
	"github.com/behalf/behalf/identity/internal/provider"
	"github.com/behalf/behalf/internal/ident"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/terms"
	"github.com/behalf/behalf/internal/trail"
)

const (
	// maxPrompted is how many people the provider asks about one call. Others can still decide it.
	maxPrompted = 10
	// maxConsidered is how far into a large group they are looked for.
	maxConsidered = 200
	// maxPrompts is how often one of them is asked, if the provider's requests expire before ours.
	maxPrompts = 3
)

func (s *Server) asksThroughProvider() bool {
	return s.provider != nil && s.config.Provider.CIBA != nil
}

// queuePrompts has the provider ask those on the panel who have signed in through it, and once
// the request has escalated those who are new to it. The provider's word is no passkey's proof.
func (s *Server) queuePrompts(p panel, approval *ledger.Approval) error {
	if !s.asksThroughProvider() || approval.Passkey {
		return nil
	}
	var asked []string
	if !p.early {
		p.rule.Group, p.rule.Self = "", false
		var err error
		if asked, err = p.tx.Prompted(approval); err != nil {
			return err
		}
	}
	people, err := p.members(maxConsidered, asked...)
	if err != nil {
		return err
	}
	people = slices.DeleteFunc(people, func(person directory.Person) bool { return person.Subject == "" })
	return each(people[:min(len(people), maxPrompted)], func(person directory.Person) error {
		prompt := &ledger.Prompt{ID: ident.New("pmt"), Approval: approval.ID, Person: person.Name, Expires: approval.Expires}
		if err := p.tx.PutPrompt(prompt); err != nil {
			return err
		}
		return p.tx.Send(ledger.PromptQueue, approval.Task, prompt.ID)
	})
}

// A prompting is one step in asking an approver through the provider.
type prompting struct {
	*Server
	*ledger.Prompt
	task      *ledger.Task
	call      *ledger.Call
	person    directory.Person
	arguments []byte
}

// prompt delivers an errand of ledger.PromptQueue, which comes round until the person has
// answered or may no longer.
func (s *Server) prompt(ctx context.Context, errand ledger.Errand) error {
	if !s.asksThroughProvider() {
		return nil
	}
	p := &prompting{Server: s}
	err := s.ledger.View(ctx, func(tx *ledger.Tx) error { return p.load(tx, errand.Approval) })
	switch {
	case err != nil:
	case p.Handle != "":
		err = p.poll(ctx)
	case p.Sent < maxPrompts:
		err = p.ask(ctx)
	}
	if refusal.Final(err) {
		return nil
	}
	return err
}

func (p *prompting) load(tx *ledger.Tx, id string) (err error) {
	if p.Prompt, err = tx.Prompt(id); err != nil {
		return err
	}
	approval, votes, err := tx.Tally(p.Approval)
	if err != nil {
		return err
	}
	if !approval.OpenAt(tx.Now) || slices.Contains(ledger.Approvers(votes), p.Person) {
		return refusal.New(refusal.Gone, "the approval needs no answer from this person")
	}
	if p.task, p.call, err = p.CheckDecider(tx, approval, p.Person); err != nil {
		return err
	}
	if p.person, err = p.people.Person(tx, p.Person); err != nil || p.Handle != "" {
		return err
	}
	p.arguments, err = tx.Load(p.call.Arguments)
	return err
}

func (p *prompting) ask(ctx context.Context) (err error) {
	// Providers take only a short text with no spaces. This one begins the approval's id.
	code := strings.Replace(p.Approval[:len("apr_")+8], "_", "-", 1)
	p.Handle, p.Pause, err = p.provider.Ask(ctx, provider.Question{
		Login: p.person.Login, Subject: p.person.Subject, Code: code, Lasts: p.Expires.Sub(p.ledger.Now()),
		Call: terms.Call{Tool: p.call.Tool, Arguments: p.arguments},
	})
	if err != nil {
		return p.note(ctx, err)
	}
	p.Sent++
	return p.store(ctx, func(tx *ledger.Tx) { tx.Record(p.event(tx, "")) })
}

func (p *prompting) poll(ctx context.Context) error {
	verdict := ledger.Verdict{State: ledger.Approved, Approver: p.Person, Via: "provider"}
	switch err := p.provider.Poll(ctx, p.Handle, p.person.Subject); {
	case errors.Is(err, provider.ErrPending):
		return p.later()
	case errors.Is(err, provider.ErrSlowDown):
		p.Pause += 5
		return p.store(ctx, func(*ledger.Tx) {})
	case errors.Is(err, provider.ErrOver):
		// Also if we redeemed it, and crashed before the decision was stored.
		p.Handle = ""
		return p.store(ctx, func(*ledger.Tx) {})
	case errors.Is(err, provider.ErrDenied):
		verdict.State = ledger.Denied
	case err != nil:
		return p.note(ctx, err)
	}
	return p.Decide(context.WithoutCancel(ctx), p.Approval, p.call.Digest, verdict)
}

// note puts on record a failure that no retry would cure.
func (p *prompting) note(ctx context.Context, failure error) error {
	if !refusal.Final(failure) {
		return failure
	}
	slog.WarnContext(ctx, "the provider cannot ask an approver", "task", p.task.ID, "approver", p.Person, "error", failure)
	return p.ledger.UpdateTask(ctx, p.task.ID, func(tx *ledger.Tx) error {
		tx.Record(p.event(tx, failure.Error()))
		return nil
	})
}

func (p *prompting) event(tx *ledger.Tx, failure string) trail.Event {
	event := p.call.Event(p.task, trail.ApproverAsked, tx.Now)
	event.Target, event.Via, event.Error = p.Person, "provider", failure
	return event
}

func (p *prompting) store(ctx context.Context, also func(*ledger.Tx)) error {
	err := p.ledger.UpdateTask(context.WithoutCancel(ctx), p.task.ID, func(tx *ledger.Tx) error {
		also(tx)
		return tx.PutPrompt(p.Prompt)
	})
	if err != nil {
		return err
	}
	return p.later()
}

func (p *prompting) later() error { return ledger.Later(time.Duration(p.Pause) * time.Second) }
