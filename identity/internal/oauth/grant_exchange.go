package oauth

import (
	"crypto/rand"
	"slices"
	"strings"
	"time"

	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/terms"
	"github.com/behalf/behalf/internal/wire"
)

const (
	accessTokenType = "urn:ietf:params:oauth:token-type:access_token"
	jwtType         = "urn:ietf:params:oauth:token-type:jwt"
	capabilityLife  = time.Minute
	// maxSources bounds a line of exchanges, and so the work of checking a token.
	maxSources = 64
)

// An exchange (RFC 8693) gives an agent a person's authority, or narrows a token to one
// tool or resource, or both.
type exchange struct {
	*call
	subject, actor string
	detail         *terms.Detail
	// tool is the one that the new token is for, if any.
	tool string
	life time.Duration
}

func (c *call) exchange() (_ string, _ decider, err error) {
	x := &exchange{call: c}
	if asked := c.form.Get("requested_token_type"); asked != "" && asked != accessTokenType {
		return "", nil, Refuse("invalid_request", "an exchange gives only %s", accessTokenType)
	}
	if x.subject, err = c.readInput("subject_token"); err != nil {
		return "", nil, err
	}
	if c.form.Has("actor_token") || c.form.Has("actor_token_type") {
		if x.actor, err = c.readInput("actor_token"); err != nil {
			return "", nil, err
		}
	}
	if x.detail, err = c.readDetail(); err != nil {
		return "", nil, err
	}
	if err := x.readTarget(); err != nil {
		return "", nil, err
	}
	life := c.Config.TokenTTL
	if x.tool != "" || c.form.Has("resource") {
		life = capabilityLife
	}
	x.life, err = c.seconds("requested_expiry", life, c.Config.TokenTTL)
	return rand.Text(), x.decide, err
}

// readInput returns the id of a token that the request brings.
func (c *call) readInput(name string) (string, error) {
	if kind := c.form.Get(name + "_type"); kind != accessTokenType && kind != jwtType {
		return "", Refuse("invalid_request", "%s_type must be %s", name, accessTokenType)
	}
	claims, err := c.open(c.ctx, c.form.Get(name))
	switch bound := claims.Confirmation.Thumbprint; {
	case refusal.Final(err):
		return "", Refuse("invalid_request", "%s: %v", name, err)
	case err != nil:
		return "", err
	case claims.Audience != c.Issuer:
		return "", Refuse("invalid_request", "%s is for one tool or resource already, and cannot be exchanged", name)
	case bound != "" && bound != c.thumbprint:
		return "", Refuse("invalid_request", "%s is bound to a key, and the request has no DPoP proof by that key", name)
	}
	return claims.ID, nil
}

// readTarget leaves a resource in the form, where the pipeline narrows to it, and takes a tool out.
func (x *exchange) readTarget() error {
	var targets []string
	for _, target := range []string{x.form.Get("resource"), x.form.Get("audience")} {
		if resource, named := x.Config.Resources[target]; named {
			target = resource.URL
		}
		if target != "" && target != x.Issuer {
			targets = append(targets, strings.TrimPrefix(target, x.toolAudience("")))
		}
	}
	if x.detail.Is(terms.CallType) {
		targets = append(targets, x.detail.Tool)
	}
	x.form.Del("resource")
	if targets = slices.Compact(targets); len(targets) > 1 {
		return Refuse("invalid_target", "a token is for one tool or resource")
	} else if len(targets) == 0 {
		return nil
	}
	if _, _, _, isTool := x.Config.Tool(targets[0]); isTool {
		x.tool = targets[0]
	} else if x.detail.Is(terms.CallType) {
		return Refuse("invalid_authorization_details", "there is no tool %.140s", targets[0])
	} else {
		x.form.Set("resource", targets[0])
	}
	return nil
}

func (x *exchange) decide(tx *ledger.Tx) (*award, error) {
	subject, err := x.Standing(tx, x.subject)
	if err != nil {
		return nil, RefuseAs("invalid_request", err)
	}
	x.knock.Event.Sub, x.knock.Event.Act, x.knock.Event.TokenID = subject.Person, subject.Act(), subject.ID
	won := &award{token: *subject}
	token := &won.token
	token.Sources, token.Scopes = slices.Concat(subject.Sources, []string{subject.ID}), common(rightsIn(subject.Scopes), x.client.Scopes)
	token.Expires = Earlier(subject.Expires, tx.Now.Add(x.life))
	if x.actor != "" {
		err = x.handOver(tx, subject, won)
	} else if subject.Client != x.client.ID {
		err = Refuse("invalid_request", "subject_token is another client's, which takes an actor_token")
	}
	if err != nil {
		return nil, err
	}
	if len(token.Sources) > maxSources {
		return nil, Refuse("invalid_request", "a token can come from at most %d others", maxSources)
	}
	if token.Scopes, err = x.askedScopes(token.Scopes, token.Scopes); err != nil {
		return nil, err
	}
	if err := x.tighten(token); err != nil {
		return nil, err
	}
	if x.actor != "" && subject.Agent != "" {
		question, err := x.Core.HandOverQuestion(tx, StandIn(subject), wire.Child{Agent: token.Agent, Scopes: token.Scopes, Bounds: boundsOf(token)})
		if won.questions = append(won.questions, question); err != nil {
			return nil, RefuseAs("invalid_request", err)
		}
	}
	if x.tool != "" {
		question, err := x.forTool(tx, token, x.tool, x.detail, false)
		if won.questions = append(won.questions, question); err != nil {
			return nil, RefuseAs("invalid_target", err)
		}
	}
	return won, nil
}

// handOver puts the actor at the head of the chain.
func (x *exchange) handOver(tx *ledger.Tx, subject *ledger.Credential, won *award) error {
	actor, err := x.Standing(tx, x.actor)
	switch {
	case err != nil:
		return RefuseAs("invalid_request", err)
	case actor.Agent == "" || actor.Person != "" || actor.Client != x.client.ID:
		return Refuse("invalid_request", "actor_token must be an agent's own token, of the client that asks")
	case subject.Person == "" || subject.Client == wire.CLIClient:
		return Refuse("invalid_request", "subject_token must be one that a person has given to an application")
	case subject.Agent == "" && subject.Delegation != "" && subject.Detail.V.Agent != actor.Agent:
		return Refuse("invalid_request", "the person delegated to %s, not to %s", subject.Detail.V.Agent, actor.Agent)
	}
	for between, agent := range subject.Act() {
		if depth := x.Config.Agent(agent).Limits.Depth; between >= depth {
			return Refuse("invalid_request", "the chain would go %d levels under %s, whose limits.depth is %d", between+1, agent, depth)
		}
	}
	token := &won.token
	token.Agent, token.Above, token.Approver = actor.Agent, subject.Act(), actor.Approver
	token.Scopes, token.Expires = common(token.Scopes, actor.Scopes), Earlier(token.Expires, actor.Expires)
	for _, source := range append(slices.Clone(actor.Sources), actor.ID) {
		if !slices.Contains(token.Sources, source) {
			token.Sources = append(token.Sources, source)
		}
	}
	return RefuseAs("invalid_request", x.checkParties(tx, token))
}

// tighten adds the bounds that the request asks for, and has the token's detail say what is left.
func (x *exchange) tighten(token *ledger.Credential) error {
	var more terms.Delegation
	if x.detail.Is(terms.DelegationType) {
		more = x.detail.Delegation
		if more.Agent != token.Agent || more.Tasks != 0 || more.Seconds != 0 || len(common(more.Scopes, token.Scopes)) < len(more.Scopes) {
			return Refuse("invalid_authorization_details", "an exchange names the agent that acts, and can only narrow scopes, tools and limits")
		}
		if more.Scopes != nil {
			token.Scopes = common(token.Scopes, more.Scopes)
		}
	} else if token.Detail.V == nil {
		return nil
	}
	bounds, err := boundsOf(token).Tighten(more.Bounds)
	if err != nil {
		return RefuseAs("invalid_authorization_details", err)
	}
	agent := token.Agent
	if agent == "" {
		agent = token.Detail.V.Agent
	}
	token.Detail.V = &terms.Detail{Type: terms.DelegationType, Delegation: terms.Delegation{ID: token.Delegation, Agent: agent, Scopes: token.Scopes, Bounds: bounds}}
	return nil
}
