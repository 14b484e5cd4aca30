package identity

import (
	"cmp"
	"strings"

	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/trail"
)

// everything ends all authority that agents have from a person. With no name it ends all
// that they have, and keeps them from getting more. People stay signed in.
//
// A start that races it either commits first and is ended here, or finds its delegation revoked.
func (s *Server) everything(r *revocation, person string) error {
	reach := ledger.Reach{Person: person}
	delegations, err := r.tx.DelegationsIn(reach)
	if err != nil {
		return err
	}
	consents, err := r.tx.ConsentsIn(reach)
	if err != nil {
		return err
	}
	tasks, err := r.tx.LiveTasksIn(reach)
	if err != nil {
		return err
	}
	if err := r.tx.RevokeAll(person, secretOutlasts); err != nil {
		return err
	}
	event := trail.New(trail.Revoked, r.tx.Now)
	event.Sub = person
	r.record(event)
	for _, delegation := range delegations {
		r.ended.Delegations = append(r.ended.Delegations, delegation.ID)
		r.record(delegation.Event(trail.Revoked, r.tx.Now))
	}
	for _, consent := range consents {
		r.ended.Tokens = append(r.ended.Tokens, consent.ID)
		r.record(consent.Event(trail.Revoked, r.tx.Now))
	}
	for _, task := range tasks {
		// No child outlives its parent, so the roots lead to all.
		if task.Parent == "" {
			if err := r.task(task); err != nil {
				return err
			}
		}
	}
	if err := s.withdrawRequestsOfAgents(r.tx, person); err != nil || person != "" {
		return err
	}
	known, err := r.tx.AllKnowStops()
	if !known {
		r.ended.Caution = "A replica of an earlier release is running, and still takes new delegations. Shut it down, and stop everything again."
	}
	return cmp.Or(err, r.tx.Ban(ledger.Everything))
}

// withdrawRequestsOfAgents keeps a consent from before the stop from being collected after it.
func (s *Server) withdrawRequestsOfAgents(tx *ledger.Tx, person string) error {
	requests, err := tx.UnredeemedRequests(person)
	if err != nil {
		return err
	}
	return each(requests, func(request *ledger.Request) error {
		_, ofAgent := s.config.Agents[request.Client]
		if client, err := tx.Application(request.Client); err == nil {
			ofAgent = client.Allowance.V.Agent != ""
		} else if !ledger.IsNotFound(err) {
			return err
		}
		if !ofAgent && request.Asked.V.Detail == nil {
			return nil
		}
		request.State = ledger.Withdrawn
		return tx.PutRequest(request)
	})
}

// whoseEverything reads "agent:*" and "agent:*/NAME", and refuses an actor who may not stop
// that. "agent:*/" is the actor's own.
func (s *Server) whoseEverything(tx *ledger.Tx, actor trail.Actor, target string) (person string, err error) {
	if target == ledger.Everything {
		return "", actor.CheckAdministers("stop everything that is other people's")
	}
	person = cmp.Or(strings.TrimPrefix(target, ledger.EverythingOf("")), actor.By)
	if person == trail.Administrator {
		return "", refusal.New(refusal.Forbidden, "only a person has anything of their own: say who with --as NAME")
	}
	if err := actor.CheckOwns(person); err != nil {
		return "", err
	}
	return person, s.checkKnown(tx, person)
}

func isEverything(target string) bool {
	return target == ledger.Everything || strings.HasPrefix(target, ledger.EverythingOf(""))
}

// checkKnown refuses a name that is nobody's. Someone deactivated is known.
func (s *Server) checkKnown(tx *ledger.Tx, person string) error {
	if _, err := s.people.Active(tx, person); refusal.CodeOf(err) != refusal.Forbidden {
		return err
	}
	return nil
}
