package identity

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/behalf/behalf/identity/internal/directory"
	"github.com/behalf/behalf/internal/ident"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/spelling"
	"github.com/behalf/behalf/internal/terms"
	"github.com/behalf/behalf/internal/trail"
)

const (
	maxDelegationDays  = 366
	maxDelegationTasks = 1_000_000
)

// Delegate records the actor's grant to an agent. With no scopes, it grants all
// that both the person and the agent have.
func (s *Server) Delegate(ctx context.Context, actor trail.Actor, agent string, scopes []string, lifetime time.Duration, tasks int) (*ledger.Delegation, error) {
	return s.DelegateOn(ctx, actor, terms.Delegation{Agent: agent, Scopes: scopes, Seconds: lifetime.Seconds(), Tasks: tasks})
}

// DelegateOn is Delegate on terms that may bound tools and arguments.
func (s *Server) DelegateOn(ctx context.Context, actor trail.Actor, asked terms.Delegation) (delegation *ledger.Delegation, err error) {
	if actor.By == trail.Administrator {
		return nil, refusal.New(refusal.Forbidden, "only a person can delegate: say who with --as NAME")
	}
	if err := s.oauth.CheckNotAttached(asked.Agent); err != nil {
		return nil, err
	}
	err = s.ledger.UpdateTask(ctx, ledger.NoTask, func(tx *ledger.Tx) error {
		if delegation, err = s.propose(tx, actor.By, asked); err != nil {
			return err
		}
		return tx.Delegate(delegation, actor)
	})
	return delegation, err
}

// checkTerms refuses what nobody could delegate.
func (s *Server) checkTerms(asked terms.Delegation) error {
	switch {
	case asked.Seconds < 1 || asked.Seconds > maxDelegationDays*24*60*60:
		return refusal.New(refusal.Invalid, "a delegation lasts from 1 second to %d days", maxDelegationDays)
	case asked.Tasks < 1 || asked.Tasks > maxDelegationTasks:
		return refusal.New(refusal.Invalid, "a delegation covers from 1 to %d tasks", maxDelegationTasks)
	}
	return asked.Check(s.checkTool)
}

// propose returns the delegation that a person could make now, and stores nothing.
func (s *Server) propose(tx *ledger.Tx, name string, asked terms.Delegation) (*ledger.Delegation, error) {
	if err := s.checkTerms(asked); err != nil {
		return nil, err
	}
	if err := s.agents.Refresh(tx); err != nil {
		return nil, err
	}
	person, err := s.checkChain(tx, name, chainOf(asked.Agent))
	if err != nil {
		return nil, err
	}
	delegation := &ledger.Delegation{
		ID: ident.New("dlg"), Person: name, Agent: asked.Agent, Tasks: asked.Tasks,
		Expires: tx.Now.Add(time.Duration(asked.Seconds * float64(time.Second))).Round(time.Microsecond),
	}
	if err := s.bind(tx, delegation, asked.Bounds); err != nil {
		return nil, err
	}
	if delegation.Scopes, err = s.grantable(person, asked.Agent, asked.Scopes); err != nil {
		return nil, err
	}
	return delegation, cmp.Or(tx.CheckNotStopped(), directory.CheckNotBanned(tx, name, asked.Agent))
}

func (s *Server) bind(tx *ledger.Tx, delegation *ledger.Delegation, bounds terms.Bounds) error {
	if delegation.Bounds.V = bounds; bounds.None() && s.people.Local(delegation.Person).Known {
		return nil
	}
	return tx.CheckAllKnowIdentity()
}

func (s *Server) grantable(person directory.Person, agent string, asked []string) ([]string, error) {
	held, listed := person.Scopes, s.config.ScopesOf(agent)
	if len(asked) == 0 {
		return intersect(held, listed), nil
	}
	for _, scope := range asked {
		if !slices.Contains(listed, scope) {
			return nil, refusal.New(refusal.Forbidden, "the manifest of %s lacks the scope %.140q; %s", agent, scope, spelling.Hint(scope, listed))
		}
		if !slices.Contains(held, scope) {
			return nil, refusal.New(refusal.Forbidden, "%s lacks the scope %q, and so cannot delegate it", person.Name, scope)
		}
	}
	return intersect(held, asked), nil
}

// checkChain returns a person who may use a chain's root now, if each of its agents may use the next.
func (s *Server) checkChain(tx *ledger.Tx, name string, chain *ledger.Delegation) (directory.Person, error) {
	if err := s.checkLinks(chain, tx.Now); err != nil {
		return directory.Person{}, err
	}
	person, err := s.people.Active(tx, name)
	if err != nil {
		return person, err
	}
	root := chain.Act()[len(chain.Above)]
	if err := s.checkAgent(root); err != nil {
		return person, err
	}
	if !slices.Contains(person.Agents, root) {
		return person, refusal.New(refusal.Forbidden, "%s may not use the agent %s: none of their groups lists it under `agents`", name, root)
	}
	return person, nil
}

func (s *Server) checkLinks(chain *ledger.Delegation, now time.Time) error {
	manifests := s.manifests(chain)
	for i, manifest := range manifests {
		if _, known := s.config.Agents[manifest.Name]; known {
			if err := s.checkMayAct(manifest, now); err != nil {
				return err
			}
		}
		if i > 0 && !slices.Contains(manifest.DelegatesTo, manifests[i-1].Name) {
			return refusal.New(refusal.Forbidden, "the manifest of %s no longer lists %s under delegates_to", manifest.Name, manifests[i-1].Name)
		}
	}
	return nil
}

// checkStands says whether a delegation gives authority now.
func (s *Server) checkStands(tx *ledger.Tx, delegation *ledger.Delegation) error {
	if delegation.Revoked {
		return refusal.New(refusal.Forbidden, "the delegation %s is revoked", delegation.ID)
	}
	if !tx.Now.Before(delegation.Expires) {
		return refusal.New(refusal.Forbidden, "the delegation %s expired at %s", delegation.ID, delegation.Expires.Format(time.RFC3339))
	}
	_, err := s.checkChain(tx, delegation.Person, delegation)
	return err
}

// scopesNow is what is left of a delegation's scopes by the person's rights and the manifests.
func (s *Server) scopesNow(tx *ledger.Tx, delegation *ledger.Delegation) ([]string, error) {
	person, err := s.people.Person(tx, delegation.Person)
	return intersect(s.passedDown(delegation), person.Scopes, s.manifest(delegation).Scopes), err
}
