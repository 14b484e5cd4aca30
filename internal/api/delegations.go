package api

import (
	"context"

	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/trail"
)

// DelegationsRequest asks for a page of a person's delegations, or with no Person of everyone's.
type DelegationsRequest struct {
	Person, Agent string
	// Ended adds those that can start no task, and have none that is live.
	Ended bool
	// After is the Next of the page before.
	After string
	Limit int
}

// A DelegationPage has the last to expire first. Next is empty on the last page.
type DelegationPage struct {
	Delegations []ListedDelegation
	Next        string
}

// A ListedDelegation has its ID only for a reader who may revoke it, since whoever can
// write to Temporal starts a task with that alone.
type ListedDelegation struct {
	Delegation
	ShortID string
	// State is active, used_up, expired or revoked.
	State      string
	Used, Live int
	// Secret says that an outside agent holds it through A2A. Clients hold it through OAuth.
	Secret  bool
	Clients []HoldingClient
}

// A HoldingClient has the Name that it gave itself, if any.
type HoldingClient struct{ ID, Name string }

// ListDelegations returns those that people made, and not the parts that children got.
func (s *Server) ListDelegations(ctx context.Context, actor trail.Actor, request DelegationsRequest) (DelegationPage, error) {
	if err := actor.CheckReads(request.Person); err != nil {
		return DelegationPage{}, err
	}
	after, err := ledger.ParseBookmark(request.After)
	if err != nil {
		return DelegationPage{}, err
	}
	query := ledger.DelegationQuery{Person: request.Person, Agent: request.Agent, Ended: request.Ended, After: after, Limit: request.Limit + 1}
	return view(ctx, s, func(tx *ledger.Tx) (page DelegationPage, err error) {
		found, err := tx.Delegations(query)
		if err != nil {
			return page, err
		}
		if len(found) > request.Limit {
			last := found[request.Limit-1]
			found, page.Next = found[:request.Limit], ledger.Bookmark{Time: last.Expires, ID: last.ShortID()}.String()
		}
		uses, err := tx.UsesOf(found)
		if err != nil {
			return page, err
		}
		for _, d := range found {
			shown, err := listDelegation(tx, d, uses[d.ID])
			if err != nil {
				return page, err
			}
			if actor.CheckOwns(d.Person) != nil {
				shown.ID = ""
			}
			page.Delegations = append(page.Delegations, shown)
		}
		return page, nil
	})
}

func listDelegation(tx *ledger.Tx, d *ledger.Delegation, use ledger.Use) (ListedDelegation, error) {
	shown := ListedDelegation{Delegation: describeDelegation(d), ShortID: d.ShortID(), Used: d.Used, Live: use.Live}
	switch {
	case d.Revoked:
		shown.State = "revoked"
		return shown, nil
	case !tx.Now.Before(d.Expires):
		shown.State = "expired"
	case d.Used >= d.Tasks && use.Live == 0:
		shown.State = "used_up"
	default:
		shown.State = "active"
	}
	shown.Secret = use.Secret
	for _, id := range use.Clients {
		holder := HoldingClient{ID: id}
		if client, err := tx.Application(id); err == nil {
			holder.Name = client.Metadata.V.Name
		} else if !ledger.IsNotFound(err) {
			return shown, err
		}
		shown.Clients = append(shown.Clients, holder)
	}
	return shown, nil
}
