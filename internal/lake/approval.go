package lake

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/ident"
	"github.com/behalf/behalf/internal/lake/catalog"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/trail"
)

const longestApproval = 30 * 24 * time.Hour

// A WriteRequest asks that a writer may use their grant of TABLE_WRITE_DATA for a while.
type WriteRequest struct {
	// Target is a table or a namespace, and Writer a person or "client:ID".
	Target  string        `json:"target"`
	Writer  string        `json:"writer"`
	For     time.Duration `json:"for"`
	Comment string        `json:"comment"`
}

// ApproveWrite records an approval, if the actor is among the approvers of a grant that covers its target.
func (l *Lake) ApproveWrite(ctx context.Context, actor trail.Actor, asked WriteRequest) (*ledger.WriteApproval, error) {
	target, err := catalog.Parse(asked.Target)
	switch {
	case err != nil:
		return nil, err
	case asked.For < time.Second || asked.For > longestApproval:
		return nil, refusal.New(refusal.Invalid, "an approval to write lasts from 1 second to 30 days")
	case actor.By == trail.Administrator:
		return nil, refusal.New(refusal.Forbidden, "only a person can approve: say who with --as NAME")
	case actor.By == asked.Writer:
		return nil, refusal.New(refusal.Forbidden, "nobody approves their own writing")
	case !actor.Powers.Approver && !actor.Powers.Owner:
		return nil, refusal.New(refusal.Forbidden, "approving from here takes the role approver, which %s lacks", actor.By)
	}
	if err := ledger.CommentLimit.Check(len(asked.Comment)); err != nil {
		return nil, err
	}
	approval := &ledger.WriteApproval{ID: ident.New("wap"), Target: target.Folded(), Writer: asked.Writer, Approver: actor.By}
	err = l.Ledger.Update(ctx, func(tx *ledger.Tx) error {
		if err := cmp.Or(l.checkApprover(tx, actor.By, target), l.checkWriter(tx, asked.Writer)); err != nil {
			return err
		}
		approval.Expires = tx.Now.Add(asked.For)
		event := approvalEvent(approval, trail.WriteApproved, actor, tx.Now)
		event.Comment = asked.Comment
		tx.Record(event)
		return tx.AddWriteApproval(approval)
	})
	return approval, err
}

func approvalEvent(a *ledger.WriteApproval, eventType trail.Type, actor trail.Actor, now time.Time) trail.Event {
	event := trail.New(eventType, now)
	event.Actor, event.Sub, event.Target, event.Approval, event.Approver, event.Expires = actor, a.Writer, a.Target, a.ID, a.Approver, a.Expires
	return event
}

func (l *Lake) checkWriter(tx *ledger.Tx, writer string) (err error) {
	if id, isClient := strings.CutPrefix(writer, "client:"); isClient {
		_, err = tx.Application(id)
	} else {
		_, err = l.Identity.People().InStanding(tx, writer)
	}
	return err
}

func (l *Lake) checkApprover(tx *ledger.Tx, name string, target catalog.Name) error {
	var grants []config.Grant
	for _, ofScope := range l.Settings.Grants {
		for _, grant := range ofScope {
			if grant.Gives(config.TableWriteData) && grant.Covers(target.Folded()) {
				grants = append(grants, grant)
			}
		}
	}
	if len(grants) == 0 {
		return refusal.New(refusal.NotFound, "no grant in the settings gives %s on %s", config.TableWriteData, target)
	}
	if approves, err := l.approves(tx, name, grants); approves || err != nil {
		return err
	}
	return refusal.New(refusal.Forbidden, "writing to %s is for %s to approve, and %s is not among them", target, approversOf(grants), name)
}

func approversOf(grants []config.Grant) string {
	var groups []string
	for _, grant := range grants {
		groups = append(groups, grant.Approvers)
	}
	return strings.Join(slices.Compact(slices.Sorted(slices.Values(groups))), " or ")
}

// approves goes by the person's groups as they are now.
func (l *Lake) approves(tx *ledger.Tx, name string, grants []config.Grant) (bool, error) {
	person, err := l.Identity.People().InStanding(tx, name)
	if refusal.Final(err) {
		return false, nil
	}
	return slices.ContainsFunc(grants, func(grant config.Grant) bool { return slices.Contains(person.Groups, grant.Approvers) }), err
}

// findApproval refuses unless someone who still may has approved this writer for a table or a namespace.
func (u *use) findApproval(ctx context.Context, name catalog.Name, grants []config.Grant) error {
	return u.Ledger.View(ctx, func(tx *ledger.Tx) error {
		approvals, err := tx.WriteApprovals(u.Name)
		for _, approval := range approvals {
			if !(config.Grant{Name: approval.Target}).Covers(name.Folded()) {
				continue
			}
			if approves, err := u.approves(tx, approval.Approver, grants); err != nil {
				return err
			} else if approves {
				u.approval = approval
				return nil
			}
		}
		return cmp.Or(err, refusal.New(refusal.Forbidden, "writing to %s needs a recorded approval; someone in %s can give it with `behalf lake approve %[1]s --writer %[3]s`",
			name, approversOf(grants), u.Name))
	})
}

// WriteApprovals returns those in force that the actor gave or holds, or for an auditor all.
func (l *Lake) WriteApprovals(ctx context.Context, actor trail.Actor) (approvals []*ledger.WriteApproval, err error) {
	err = l.Ledger.View(ctx, func(tx *ledger.Tx) error {
		approvals, err = tx.WriteApprovals("")
		return err
	})
	return slices.DeleteFunc(approvals, func(a *ledger.WriteApproval) bool { return !actor.Audits() && !concerns(a, actor) }), err
}

func concerns(a *ledger.WriteApproval, actor trail.Actor) bool {
	return a.Approver == actor.By || a.Writer == actor.By
}

// WithdrawWrite ends an approval at once. Credentials that were vended under it last out their time.
func (l *Lake) WithdrawWrite(ctx context.Context, actor trail.Actor, id string) error {
	return l.Ledger.Update(ctx, func(tx *ledger.Tx) error {
		approval, err := tx.WriteApproval(id)
		if ledger.IsNotFound(err) || err == nil && !concerns(approval, actor) && !actor.Administers() {
			return refusal.New(refusal.NotFound, "there is no approval %.140q that %s can withdraw", id, actor.Name())
		} else if err != nil {
			return err
		}
		tx.Record(approvalEvent(approval, trail.WriteWithdrawn, actor, tx.Now))
		return tx.DeleteWriteApproval(id)
	})
}
