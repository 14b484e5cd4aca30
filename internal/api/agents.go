package api

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/trail"
	"github.com/behalf/behalf/internal/watch"
)

// The agent registry.
const (
	ListAgents Method[struct{}, []Registration] = "/agent/list"
	ShowAgent  Method[Target, Agent]            = "/agent/show"
)

// maxActivity is how many people, and tokens of each kind, an agent's record lists.
const maxActivity = 1000

// A Registration is an OAuth client: an agent, or one child of a factory.
type Registration struct {
	ClientID string      `json:"client_id"`
	Agent    string      `json:"agent"`
	Version  string      `json:"version"`
	Kind     config.Kind `json:"kind"`
	Purpose  string      `json:"purpose"`
	Owner    string      `json:"owner"`
	Risk     string      `json:"risk"`
	// RiskReason says why it has that level.
	RiskReason string    `json:"risk_reason"`
	State      string    `json:"state"`
	Scopes     []string  `json:"scopes"`
	Expires    time.Time `json:"expires,omitzero"`
	// Task is the child's, with which the registration ends.
	Task string `json:"task,omitempty"`
}

// An Agent is a registration, with what it can reach and what it has done.
type Agent struct {
	Registration
	Tools       []string `json:"tools"`
	DelegatesTo []string `json:"delegates_to"`
	// Activity and Tokens are only the reader's own, unless they audit.
	Activity []ledger.Activity `json:"activity"`
	Tokens   []HeldToken       `json:"tokens"`
}

// A HeldToken is one that the agent holds outside behalf: for a person, or its own.
type HeldToken struct {
	ID       string    `json:"id"`
	Client   string    `json:"client_id"`
	Person   string    `json:"person,omitempty"`
	Approver string    `json:"approver,omitempty"`
	Expires  time.Time `json:"expires"`
}

func (s *Server) registration(tx *ledger.Tx, name string) (Registration, error) {
	settings := s.Gateway.Config
	manifest := settings.Agent(name)
	risk, err := watch.RiskOf(tx, settings, manifest)
	if err != nil {
		return Registration{}, err
	}
	state, err := s.Identity.People().AgentState(tx, name)
	return Registration{
		ClientID: name, Agent: name, Version: manifest.Version, Kind: manifest.Kind, Purpose: manifest.Purpose, Owner: manifest.Owner,
		Risk: risk.Level, RiskReason: risk.Reason, State: state, Scopes: listed(manifest.Scopes), Expires: manifest.Expires,
	}, err
}

// listed makes an empty list print as one, and not as null.
func listed[T any](items []T) []T { return append([]T{}, items...) }

// ListAgents returns the registry.
func (s *Server) ListAgents(ctx context.Context, actor trail.Actor, _ struct{}) ([]Registration, error) {
	return view(ctx, s, func(tx *ledger.Tx) (list []Registration, err error) {
		agents := map[string]Registration{}
		for _, name := range slices.Sorted(maps.Keys(s.Gateway.Config.Agents)) {
			if agents[name], err = s.registration(tx, name); err != nil {
				return nil, err
			}
			list = append(list, agents[name])
		}
		if actor.CheckReads("") != nil {
			return listed(list), nil
		}
		children, err := tx.Clients()
		for _, child := range children {
			registered := agents[child.Agent]
			registered.ClientID, registered.Agent, registered.Task = child.ID, child.Agent, child.Task
			list = append(list, registered)
		}
		return listed(list), err
	})
}

// ShowAgent describes an agent.
func (s *Server) ShowAgent(ctx context.Context, actor trail.Actor, target Target) (Agent, error) {
	settings := s.Gateway.Config
	if err := settings.CheckAgent(target.ID); err != nil {
		return Agent{}, err
	}
	manifest := settings.Agent(target.ID)
	agent := Agent{Tools: listed(settings.ToolsOf(manifest)), DelegatesTo: listed(manifest.DelegatesTo), Tokens: []HeldToken{}}
	return view(ctx, s, func(tx *ledger.Tx) (_ Agent, err error) {
		if agent.Registration, err = s.registration(tx, target.ID); err != nil {
			return agent, err
		}
		activity, err := tx.ActivityOf(target.ID, maxActivity)
		if err != nil {
			return agent, err
		}
		agent.Activity = listed(slices.DeleteFunc(activity, func(a ledger.Activity) bool { return actor.CheckReads(a.Person) != nil }))
		families, err := tx.LiveCredentials(ledger.ByAgent, target.ID, ledger.Family, maxActivity)
		if err != nil {
			return agent, err
		}
		tokens, err := tx.LiveCredentials(ledger.ByAgent, target.ID, ledger.AccessToken, maxActivity)
		for _, token := range append(families, tokens...) {
			if _, ended := s.Identity.OAuth().Standing(tx, token.ID); ended == nil && actor.CheckReads(token.Person) == nil {
				agent.Tokens = append(agent.Tokens, HeldToken{token.ID, token.Client, token.Person, token.Approver, token.Expires})
			}
		}
		return agent, err
	})
}
