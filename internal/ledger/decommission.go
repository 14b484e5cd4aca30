package ledger

import (
	"slices"
	"time"

	"github.com/behalf/behalf/internal/refusal"
)

// CheckNotDecommissioned refuses to make anything new for an agent that is.
func (tx *Tx) CheckNotDecommissioned(agent string) error {
	held, err := tx.HoldOf(agent, Decommissioned)
	if held == nil {
		return err
	}
	return refusal.New(refusal.Forbidden, "the agent %s is decommissioned, which cannot be undone; a successor needs another name", agent)
}

// ApplicationsOf returns the clients that are an agent.
func (tx *Tx) ApplicationsOf(agent string) ([]*Application, error) {
	all, err := tx.Applications()
	return slices.DeleteFunc(all, func(a *Application) bool { return a.Allowance.V.Agent != agent }), err
}

// DropInvitationsFor voids those that could still register a client as an agent, and counts them.
func (tx *Tx) DropInvitationsFor(agent string) (dropped int, err error) {
	usable, err := invitations.where(tx, `uses > 0 AND expires > ?`, tx.Now)
	for _, invitation := range usable {
		if invitation.Allowance.V.Agent == agent {
			if err := tx.exec(`DELETE FROM invitations WHERE id = ?`, invitation.ID); err != nil {
				return 0, err
			}
			dropped++
		}
	}
	return dropped, err
}

// CountSecretsTo counts the A2A secrets of an agent's delegations that expire after a time.
func (tx *Tx) CountSecretsTo(agent string, after time.Time) (count int, err error) {
	err = tx.get(&count, `SELECT count(*) FROM holders WHERE delegation IN
		(SELECT id FROM delegations WHERE agent = ? AND NOT revoked AND expires > ?)`, agent, after)
	return count, err
}

// WithdrawOpenRequestsAbout closes those that an agent makes, or that ask about it, and returns their ids.
func (tx *Tx) WithdrawOpenRequestsAbout(agent string, itsClients []string) (ids []string, err error) {
	open, err := requests.where(tx, `expires > ? AND state = ? ORDER BY created`, tx.Now, Pending)
	for _, r := range open {
		asked := r.Asked.V
		if r.Client == agent || slices.Contains(itsClients, r.Client) || asked.Detail != nil && asked.Detail.Agent == agent || asked.Own != nil && asked.Own.Words.Agent == agent {
			if err := tx.WithdrawRequest(r.ID); err != nil {
				return nil, err
			}
			ids = append(ids, r.ID)
		}
	}
	return ids, err
}
