package oauth

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/behalf/behalf/internal/ident"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/terms"
	"github.com/behalf/behalf/internal/trail"
	"github.com/behalf/behalf/internal/wire"
)

const (
	requestPrefix = "req_"
	// A token holds its details, and travels in a header.
	maxDetails = 8 << 10
)

// IsRequest reports whether an id is that of a request for consent.
func IsRequest(id string) bool { return strings.HasPrefix(id, requestPrefix) }

func isOpen(request *ledger.Request, now time.Time) bool {
	return request.State == ledger.Pending && now.Before(request.Expires)
}

// newRequest reads what every request for consent can ask for.
func (c *call) newRequest(grant string, life time.Duration) (*ledger.Request, error) {
	c.knock.Event.Grant = nameOf(grant)
	if err := c.client.checkMay(grant); err != nil {
		return nil, err
	}
	if c.client.AuthMethod == public || c.r.URL.Path == AuthorizePath {
		if err := c.knock.PaceStranger(); err != nil {
			return nil, err
		}
	}
	if c.form.Has("request") {
		return nil, Refuse("request_not_supported", "signed request objects are not taken")
	}
	now := c.Ledger.Now()
	request := &ledger.Request{
		ID: ident.New("req"), Grant: grant, Client: c.client.ID, State: ledger.Pending, Created: now, Expires: now.Add(life), Pause: firstPause,
	}
	asked := &request.Asked.V
	asked.Resource, asked.Address = c.form.Get("resource"), c.knock.Event.Address
	var err error
	if asked.Detail, err = c.readDetail(); err != nil {
		return nil, err
	}
	if c.client.isOpen() {
		// Before 2025-06-18, MCP's clients named no resource.
		asked.Resource = cmp.Or(asked.Resource, c.Issuer+wire.MCPPath)
	}
	if at, attaches := c.doorAt(asked.Resource); attaches {
		return request, c.askToAttach(asked, at, grant)
	} else if c.client.isOpen() {
		return nil, errOnlyAttaches()
	}
	// Details say by themselves what is wanted.
	most, fallback := slices.Concat(rightsIn(c.client.Scopes), identityScopes), rightsIn(c.client.Scopes)
	if asked.Detail != nil {
		fallback = nil
	}
	if c.client.ID == wire.CLIClient {
		most, fallback = c.client.Scopes, c.client.Scopes
	}
	if asked.Scopes, err = c.askedScopes(most, fallback); err != nil {
		return nil, err
	}
	if _, known := c.resourceScopes(asked.Resource); !known && asked.Resource != "" && !c.isOwnResource(asked.Resource) {
		return nil, Refuse("invalid_target", "the settings have no resource %.200s", asked.Resource)
	}
	return request, c.checkMayAsk(asked.Detail, grant)
}

func (c *call) readDetail() (*terms.Detail, error) {
	text := c.form.Get("authorization_details")
	if text == "" {
		return nil, nil
	}
	if len(text) > maxDetails {
		return nil, Refuse("invalid_authorization_details", "authorization_details is over the limit of %d KiB", maxDetails>>10)
	}
	detail, err := terms.Parse(text)
	if err == nil && detail.Is(terms.DelegationType) {
		err = c.Core.CheckTerms(withDefaults(detail.Delegation))
	}
	return detail, RefuseAs("invalid_authorization_details", err)
}

func withDefaults(asked terms.Delegation) terms.Delegation {
	asked.Seconds, asked.Tasks = cmp.Or(asked.Seconds, terms.DefaultLifetime.Seconds()), cmp.Or(asked.Tasks, 1)
	return asked
}

func (c *call) checkMayAsk(detail *terms.Detail, grant string) error {
	var why string
	switch {
	case detail == nil:
		return nil
	case c.client.stored == nil && (!c.client.onboards() || !detail.Is(terms.DelegationType)):
		why = "this client takes no authorization_details"
	case detail.Is(terms.CallType):
		if _, _, _, listed := c.Config.Tool(detail.Tool); !listed || grant != cibaGrant || c.client.Agent == "" {
			why = "a tool_call names a listed tool, and is asked for through CIBA by a client that is an agent"
		}
	case c.Config.Agents[detail.Agent].Name == "" || c.client.Agent != "" && c.client.Agent != detail.Agent:
		why = "there is no such agent, or the client is another"
	case len(common(detail.Scopes, rightsIn(c.client.Scopes))) < len(detail.Scopes):
		why = "the client is not registered for all of those scopes"
	}
	if why != "" {
		return Refuse("invalid_authorization_details", "%s", why)
	}
	return nil
}

func requestEvent(request *ledger.Request, eventType trail.Type, now time.Time) trail.Event {
	event, asked := trail.New(eventType, now), request.Asked.V
	event.Sub, event.ClientID, event.Approval, event.Grant = request.Person, request.Client, request.ID, nameOf(request.Grant)
	event.Scopes, event.Details, event.Audience, event.Address = asked.Scopes, asked.Detail.List(), asked.Resource, asked.Address
	return event
}
