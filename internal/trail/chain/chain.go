// Package chain leads from an event back to the person on whose authority it happened, with
// nothing but other events of the trail.
package chain

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/behalf/behalf/internal/proof"
	"github.com/behalf/behalf/internal/trail"
)

// A Role is what a link is to the event.
type Role string

// The roles, in the order of a chain.
const (
	Subject    Role = "event"
	Call       Role = "call"
	Capability Role = "capability"
	Launch     Role = "launch"
	Session    Role = "session"
	Agent      Role = "agent"
	Approval   Role = "approval"
	Delegation Role = "delegation"
)

const (
	// Replicas' clocks may differ, so what came before an event may be dated a little after it.
	clockSlack = time.Hour
	// A call that is retried has many events, and a chain of agents has at most this many.
	maxEvents = 100
)

// A Link is one event of a chain.
type Link struct {
	Role Role `json:"role"`
	// ID is that of the token, task or delegation, which is known even if its event is gone.
	ID    string       `json:"id,omitempty"`
	Event *trail.Event `json:"event"`
	// Passkey is set if the event has a proof, which was checked again.
	Passkey *Signature `json:"passkey,omitempty"`
}

// A Signature is what came of checking a passkey's.
type Signature struct {
	Holds bool `json:"holds"`
	// Arguments says that those in the request were found to be the ones signed. Masked ones cannot be.
	Arguments bool   `json:"arguments"`
	Problem   string `json:"problem,omitempty"`
}

// A Chain ends with a person, unless the event is behalf's own or a service's.
type Chain struct {
	Links  []Link   `json:"links"`
	Act    []string `json:"act"`
	Person string   `json:"person"`
}

type tracer struct {
	Chain
	ctx   context.Context
	store *trail.Store
	event trail.Event
	err   error
}

// Of returns an event's chain. A link whose event the store lacks has none.
func Of(ctx context.Context, store *trail.Store, event trail.Event) (Chain, error) {
	t := &tracer{Chain: Chain{Act: event.Act, Person: event.Sub}, ctx: ctx, store: store, event: event}
	t.add(Subject, event.ID, &event)
	call := t.call()
	capability := event.CapabilityID
	for _, other := range call {
		capability = cmp.Or(capability, other.CapabilityID)
		if other.ID != event.ID && slices.Contains([]trail.Type{trail.CallAdmitted, trail.CallFinished, trail.CallDenied}, other.Type) {
			t.add(Call, other.Call, &other)
		}
	}
	t.tokens(capability)
	delegation := t.agents()
	t.approval(call)
	if delegation != "" {
		t.add(Delegation, delegation, t.first(trail.Filter{Type: trail.Delegated, Person: event.Sub, Text: delegation}, func(e trail.Event) bool { return e.Delegation == delegation }))
	}
	return t.Chain, t.err
}

// add leaves out what can be large and explains nothing.
func (t *tracer) add(role Role, id string, event *trail.Event) *Link {
	if event != nil {
		brief := *event
		brief.State, brief.Input, brief.Result = nil, nil, nil
		event = &brief
	}
	t.Links = append(t.Links, Link{Role: role, ID: id, Event: event})
	return &t.Links[len(t.Links)-1]
}

// find returns the newest matches, oldest first.
func (t *tracer) find(filter trail.Filter, limit int, matches func(trail.Event) bool) (found []trail.Event) {
	if t.err == nil {
		t.err = t.store.Search(t.ctx, trail.Search{Filter: filter}, func(event trail.Event) error {
			if matches(event) {
				found = append(found, event)
			}
			if len(found) == limit {
				return trail.ErrEnough
			}
			return nil
		})
	}
	slices.Reverse(found)
	return found
}

// first returns the nearest match before the event, or nil.
func (t *tracer) first(filter trail.Filter, matches func(trail.Event) bool) *trail.Event {
	filter.Until = t.event.Time.Add(clockSlack)
	if found := t.find(filter, 1, matches); len(found) > 0 {
		return &found[0]
	}
	return nil
}

func (t *tracer) call() []trail.Event {
	e := t.event
	if e.Call == "" {
		return nil
	}
	filter := trail.Filter{Task: e.Task, Tool: e.Tool, Text: e.Call}
	if e.Task == "" {
		filter.Since, filter.Until = e.Time.Add(-clockSlack), e.Time.Add(clockSlack)
	}
	return t.find(filter, maxEvents, func(other trail.Event) bool { return other.Call == e.Call && other.Task == e.Task })
}

func (t *tracer) issued(task string, matches func(trail.Event) bool, id string) *trail.Event {
	return t.first(trail.Filter{Task: task, Type: trail.TokenIssued, Person: t.event.Sub, Text: id}, matches)
}

func (t *tracer) tokens(capability string) {
	e := t.event
	isToken := func(id string) func(trail.Event) bool {
		return func(other trail.Event) bool { return other.TokenID == id }
	}
	if capability != "" && e.Task != "" {
		// An approved call's is made and spent as the call is sent, which is its only record.
		t.add(Capability, capability, t.first(trail.Filter{Task: e.Task, Type: trail.CallAdmitted, Text: capability}, func(other trail.Event) bool { return other.CapabilityID == capability }))
	} else if capability != "" {
		t.add(Capability, capability, t.issued("", isToken(capability), capability))
	}
	switch {
	case e.TokenID == "":
	case e.Epoch > 0:
		t.add(Launch, e.TokenID, t.first(trail.Filter{Task: e.Task, Type: trail.Launched}, func(other trail.Event) bool { return other.Epoch == e.Epoch }))
		t.add(Launch, e.TokenID, t.issued(e.Task, isToken(e.TokenID), e.TokenID))
	default:
		// A session is a consent, whose own tokens have it as their only source.
		t.add(Session, e.TokenID, t.issued("", func(other trail.Event) bool {
			return other.TokenID == e.TokenID || slices.Equal(other.Sources, []string{e.TokenID}) && !other.Time.After(e.Time)
		}, e.TokenID))
	}
}

// agents climbs from the event's task to the root, and returns the delegation that the person made.
func (t *tracer) agents() (delegation string) {
	delegation = t.event.Delegation
	for task, climbed := t.event.Task, 0; task != "" && climbed < maxEvents; climbed++ {
		started := t.first(trail.Filter{Task: task, Type: trail.TaskStarted}, func(trail.Event) bool { return true })
		if t.add(Agent, task, started); started == nil {
			break
		}
		task, delegation = started.Parent, started.Delegation
	}
	return delegation
}

func (t *tracer) approval(call []trail.Event) {
	if e := t.event; e.Task == "" && e.Call != "" && e.Approval != "" {
		t.add(Approval, e.Approval, t.first(trail.Filter{Type: trail.WriteApproved, Text: e.Approval}, func(other trail.Event) bool { return other.Approval == e.Approval }))
	}
	var request *trail.Event
	for _, e := range call {
		if !slices.Contains([]trail.Type{trail.ApprovalRequested, trail.ApprovalVoted, trail.VoteVoided, trail.ApprovalDecided}, e.Type) {
			continue
		}
		if e.Type == trail.ApprovalRequested {
			request = &e
		}
		var signature *Signature
		if e.Proof != nil {
			signature = t.check(e, request)
		}
		t.add(Approval, e.Approval, &e).Passkey = signature
	}
}

func (t *tracer) check(decision trail.Event, request *trail.Event) *Signature {
	enrolments := t.find(trail.Filter{Type: trail.PasskeyEnrolled, Person: decision.Approver}, 1, func(e trail.Event) bool {
		return e.Passkey != nil && e.Passkey.Credential == decision.Proof.Credential
	})
	if len(enrolments) == 0 {
		return &Signature{Problem: "the trail has no enrolment of this passkey"}
	}
	if request != nil && len(request.Masked) > 0 {
		request = nil
	}
	if err := proof.Verify(decision, enrolments[0], request); err != nil {
		return &Signature{Problem: err.Error()}
	}
	return &Signature{Holds: true, Arguments: request != nil}
}
