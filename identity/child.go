package identity

import (
	"cmp"
	"crypto/rand"
	"slices"
	"strings"

	"github.com/behalf/behalf/identity/internal/directory"
	"github.com/behalf/behalf/identity/internal/oauth"
	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/ident"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/policy"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/step"
	"github.com/behalf/behalf/internal/trail"
	"github.com/behalf/behalf/internal/wire"
)

// ChildQuestion narrows a question about behalf__delegate to one of its children. A final
// refusal denies the call.
func (s *Server) ChildQuestion(question policy.Input, asked wire.Child) (policy.Input, error) {
	scopes, err := s.childScopes(intersect(question.Delegation.Scopes, question.Person.Scopes, question.Agent.Scopes), asked)
	question.Child = &policy.Child{Name: asked.Agent, Version: s.config.Agent(asked.Agent).Version, Scopes: scopes, Input: asked.Input}
	return question, err
}

func (s *Server) childScopes(held []string, asked wire.Child) ([]string, error) {
	if err := s.checkAgent(asked.Agent); err != nil {
		return nil, err
	}
	listed := s.config.ScopesOf(asked.Agent)
	if asked.Scopes == nil {
		return intersect(held, listed), nil
	}
	for _, scope := range asked.Scopes {
		if !slices.Contains(held, scope) {
			return nil, refusal.New(refusal.Forbidden, "this task lacks the scope %.140q, and so cannot hand it on", scope)
		}
		if !slices.Contains(listed, scope) {
			return nil, refusal.New(refusal.Forbidden, "the manifest of %s lacks the scope %q", asked.Agent, scope)
		}
	}
	return intersect(held, asked.Scopes), nil
}

// StartChildren enters the tasks that a call asks for, which policy has allowed: all or
// none. Their workflows start once the parent's launch is gone. A final refusal denies the call.
func (s *Server) StartChildren(tx *ledger.Tx, parent *ledger.Task, call *ledger.Call, children []wire.Child) error {
	from, err := s.delegationOf(tx, parent)
	if err != nil {
		return err
	}
	left, err := tx.CallsLeft(parent, s.config.CallLimit)
	if err != nil {
		return err
	}
	// A child counts as a call, so the budget also bounds how many a tree has in its life.
	if left -= len(children); left < 0 {
		return refusal.New(refusal.Forbidden, "each child counts as a call, and limits.calls leaves only %d", left+len(children))
	}
	if err := s.checkRoom(tx, parent, len(children)); err != nil {
		return err
	}
	if err := tx.Charge(parent, len(children)); err != nil {
		return err
	}
	for place, asked := range children {
		delegation, err := s.narrow(tx, from, asked)
		if err != nil {
			return err
		}
		lineage := ledger.Lineage{
			Parent: parent.ID, Root: parent.Tree(), Above: delegation.Above, ParentCall: call.ID, Place: place,
			Budget: min(left, s.config.CallLimit(asked.Agent, config.InForce)),
		}
		if asked.Calls != nil {
			lineage.Budget = min(lineage.Budget, *asked.Calls)
		}
		if s.manifest(from).Kind == config.Factory {
			lineage.Client = ident.New("cli")
		}
		id := asked.Agent + "-" + strings.ToLower(rand.Text()[:12])
		if reservedID.MatchString(id) {
			id = "child-" + id
		}
		if CheckTaskID(tx, id) != nil {
			return refusal.New(refusal.Unavailable, "cannot name the child; try again")
		}
		if _, err := s.begin(tx, id, delegation, lineage, from.Versions, step.Start{Input: asked.Input}); err != nil {
			return err
		}
		event := call.Event(parent, trail.ChildStarted, tx.Now)
		event.Target, event.Scopes, event.Expires, event.Calls = id, delegation.Scopes, delegation.Expires, lineage.Budget
		if !delegation.Bounds.V.None() {
			event.Details = delegation.Terms(tx.Now).List()
		}
		tx.Record(event)
	}
	return nil
}

// checkRoom holds a tree to the limits of the parent and of every ancestor.
func (s *Server) checkRoom(tx *ledger.Tx, parent *ledger.Task, more int) error {
	line, err := tx.Line(parent)
	if err != nil {
		return err
	}
	under, err := tx.LiveUnder(parent)
	if err != nil {
		return err
	}
	for between, task := range line {
		switch limits := s.config.AgentAt(task.Agent, task.Release()).Limits; {
		case between >= limits.Depth:
			return refusal.New(refusal.Forbidden, "a child would be %d levels under %s, whose limits.depth is %d", between+1, task.Agent, limits.Depth)
		case len(under[task.ID])+more > limits.Children:
			return refusal.New(refusal.Forbidden, "%d tasks would live under %s, whose limits.children is %d", len(under[task.ID])+more, task.Agent, limits.Children)
		}
	}
	return nil
}

// narrow makes a child's delegation. It is used up from the start, so nobody else can spend it.
func (s *Server) narrow(tx *ledger.Tx, from *ledger.Delegation, asked wire.Child) (*ledger.Delegation, error) {
	if err := cmp.Or(directory.CheckNotBanned(tx, "", asked.Agent), s.checkLinks(chainOf(asked.Agent), tx.Now)); err != nil {
		return nil, err
	}
	if err := asked.Check(s.checkTool); err != nil {
		return nil, err
	}
	bounds, err := from.Bounds.V.Tighten(asked.Bounds)
	if err != nil {
		return nil, err
	}
	scopes, err := s.scopesNow(tx, from)
	if err != nil {
		return nil, err
	}
	if scopes, err = s.childScopes(scopes, asked); err != nil {
		return nil, err
	}
	delegation := &ledger.Delegation{
		ID: ident.New("dlg"), Person: from.Person, Agent: asked.Agent, Above: from.Act(),
		Scopes: scopes, Expires: oauth.Earlier(tx.Now.Add(asked.Lifetime()), from.Expires), Tasks: 1, Used: 1,
	}
	if err := s.bind(tx, delegation, bounds); err != nil {
		return nil, err
	}
	return delegation, tx.PutDelegation(delegation)
}

// passedDown is what is left of a delegation's scopes by the manifests above it, as they are now.
func (s *Server) passedDown(delegation *ledger.Delegation) []string {
	scopes := intersect(delegation.Scopes)
	for _, above := range s.manifests(delegation)[1:] {
		scopes = intersect(scopes, above.Scopes)
	}
	return scopes
}
