package oauth

import (
	"cmp"
	"encoding/json"
	"maps"
	"net/http"
	"regexp"
	"slices"
	"strings"

	"github.com/behalf/behalf/identity/internal/directory"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/terms"
	"github.com/behalf/behalf/internal/wire"
)

// A door is what the MCP address of an attached agent leads to.
type door struct {
	agent string
	// server is empty if it leads to all of them.
	server string
}

var doorPath = regexp.MustCompile(`^(?:/agents/([^/]+))?` + wire.MCPPath + `(?:/([^/]+))?$`)

// doorAt reads a URL. One that names no agent leads to the attached one, if there is only one.
func (s *Server) doorAt(address string) (d door, ok bool) {
	path, ours := strings.CutPrefix(address, s.Issuer)
	parts := doorPath.FindStringSubmatch(path)
	if !ours || parts == nil {
		return door{}, false
	}
	if d = (door{parts[1], parts[2]}); d.agent == "" && len(s.attached) == 1 {
		d.agent = s.attached[0]
	}
	_, known := s.Config.Servers[d.server]
	return d, s.isAttached(d.agent) && (known || d.server == "")
}

func (s *Server) isAttached(agent string) bool { return slices.Contains(s.attached, agent) }

func attachedAgents(parts Parts) []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(parts.Config.Agents)), func(name string) bool { return !parts.Config.Agents[name].Run.Attached })
}

// Attaches reports whether the settings have an attached agent.
func (s *Server) Attaches() bool { return len(s.attached) > 0 }

// CheckNotAttached refuses an attached agent wherever one that behalf launches is needed.
func (s *Server) CheckNotAttached(agent string) error {
	if s.isAttached(agent) {
		return refusal.New(refusal.Forbidden, "%s is an attached agent, which behalf does not launch; connect an MCP client to %s/agents/%[1]s%[3]s", agent, s.Issuer, wire.MCPPath)
	}
	return nil
}

// AuthenticateAttached admits a request with a token for the very address that it is sent to.
// It sets the challenge for a refusal.
func (s *Server) AuthenticateAttached(w http.ResponseWriter, r *http.Request, need Need) (*ledger.Credential, error) {
	address := s.Issuer + r.URL.EscapedPath()
	at, ok := s.doorAt(address)
	if !ok {
		return nil, refusal.New(refusal.NotFound, "this is not the MCP address of an attached agent; those are %s/agents/NAME%s", s.Issuer, wire.MCPPath)
	}
	return s.authenticateFor(w, r, func(tx *ledger.Tx, token *ledger.Credential) error {
		if token.Agent != at.agent {
			return refusal.New(refusal.Unauthenticated, "the token is for another agent")
		}
		return need(tx, token)
	}, address)
}

// askToAttach reads a request for consent whose resource is a door.
func (c *call) askToAttach(asked *ledger.Asked, at door, grant string) error {
	asked.Detail = cmp.Or(asked.Detail, &terms.Detail{Type: terms.DelegationType, Delegation: terms.Delegation{Agent: at.agent}})
	switch detail := asked.Detail; {
	case c.client.stored == nil || cmp.Or(c.client.Agent, at.agent) != at.agent:
		return Refuse("invalid_target", "this client cannot attach as %s", at.agent)
	case !detail.Is(terms.DelegationType) || detail.Agent != at.agent || detail.Tasks > 1:
		return Refuse("invalid_authorization_details", "at this address the only detail is an %s to %s, of one task", terms.DelegationType, at.agent)
	}
	// MCP clients ask for whatever some metadata lists, or their makers chose. Only a right narrows.
	asked.Scopes = common(scopesIn(c.form.Get("scope")), rightsIn(c.Config.Agent(at.agent).Scopes))
	return c.checkMayAsk(asked.Detail, grant)
}

// offerAttachment offers a delegation whose one task is the client's calls, and a token for the door alone.
func (s *Server) offerAttachment(tx *ledger.Tx, o *Offer, asker client, person directory.Person, asked ledger.Asked, at door) error {
	if asked.Detail == nil || asked.Detail.Agent != at.agent {
		return refusal.New(refusal.Conflict, "the address now leads to another agent; start again from the application")
	}
	if at.server != "" {
		asker.Scopes = common(asker.Scopes, s.scopesOf(slices.DeleteFunc(s.Config.ToolNames(), func(tool string) bool { return !s.leadsTo(at, tool) })))
	}
	if err := s.offerDelegation(tx, o, asker, person, asked); err != nil {
		return err
	}
	o.family.Agent, o.family.Audience, o.delegation.Used = at.agent, asked.Resource, 1
	o.signIn = &signIn{asker.ID, asker.isOpen(), asked.RedirectURI}
	return nil
}

// A signIn is what policy sees in place of a task's input.
type signIn struct {
	Client         string `json:"client_id"`
	SelfRegistered bool   `json:"self_registered"`
	RedirectURI    string `json:"redirect_uri"`
}

func (s *Server) leadsTo(at door, tool string) bool {
	server, _, _, _ := s.Config.Tool(tool)
	return at.server == "" || at.server == server
}

// A Start enters the task of a delegation to an attached agent.
type Start func(*ledger.Tx, *ledger.Delegation) error

// judgeAttachment returns how to start an award's task, which does nothing if it has none.
func (c *call) judgeAttachment(won *award) (Start, error) {
	if won.signIn == nil {
		return func(*ledger.Tx, *ledger.Delegation) error { return nil }, nil
	}
	// Strings and booleans always encode.
	input, _ := json.Marshal(won.signIn)
	start, err := c.Core.JudgeAttachment(c.ctx, won.delegation, c.client.ID, input)
	return func(tx *ledger.Tx, delegation *ledger.Delegation) error {
		if err := start(tx, delegation); err != nil || c.client.stored.Sponsor != openSponsor {
			return err
		}
		// A client that registered itself is kept from now on.
		return c.sponsor(tx, delegation.Person)
	}, RefuseAs("invalid_grant", err)
}

// checkStillAttached ends a consent together with its task, so that the client signs in again.
func (s *Server) checkStillAttached(tx *ledger.Tx, held *ledger.Credential) error {
	if !s.isAttached(held.Agent) {
		return nil
	}
	task, err := tx.AttachedTask(held.Delegation)
	if err == nil && task.Outcome != "" {
		return refusal.New(refusal.Gone, "the token's task has ended as %s", task.Outcome)
	}
	return err
}
