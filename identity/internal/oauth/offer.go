package oauth

import (
	"cmp"
	"slices"
	"time"

	"github.com/behalf/behalf/identity/internal/directory"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/policy"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/terms"
)

const (
	// signInLife is how long a sign-in lasts: a browser's, the CLI's or an application's.
	signInLife  = 12 * time.Hour
	onboardLife = 30 * 24 * time.Hour
)

// An Offer is what a request would give if one person agreed to it now.
type Offer struct {
	terms.Words
	// Digest covers the words. Consent is to a digest, so nobody gives what they were not shown.
	Digest string

	family     ledger.Credential
	lasts      time.Duration
	delegation *ledger.Delegation
	questions  []policy.Input
	// signIn is set if the delegation is to an attached agent.
	signIn *signIn
}

func (s *Server) offer(tx *ledger.Tx, request *ledger.Request, name string) (*Offer, error) {
	if own := request.Asked.V.Own; own != nil {
		return s.offerOwn(tx, request.ID, own.Words, name)
	}
	asker, err := s.findClient(tx, request.Client)
	if err != nil {
		return nil, err
	}
	person, err := s.People.InStanding(tx, name)
	if err != nil {
		return nil, err
	}
	asked := request.Asked.V
	o := &Offer{lasts: signInLife, family: ledger.Credential{
		Client: asker.ID, Person: name, Agent: asker.Agent, Audience: s.Issuer, Expires: tx.Now.Add(signInLife),
		Scopes: common(asked.Scopes, slices.Concat(asker.Scopes, identityScopes)),
	}}
	if asker.stored != nil && asker.Agent != "" {
		o.family.Approver = asker.stored.Sponsor
	}
	at, attaches := s.doorAt(asked.Resource)
	switch {
	case attaches:
		if err := s.offerAttachment(tx, o, asker, person, asked, at); err != nil {
			return nil, err
		}
	case asker.isOpen():
		return nil, errOnlyAttaches()
	case asker.onboards():
		if !person.Actor("").Administers() {
			return nil, refusal.New(refusal.Forbidden, "it takes the role admin to let an agent in, and %s lacks it", name)
		}
		if o.family.Approver = name; asked.Detail == nil {
			o.family.Person, o.family.Scopes, o.lasts = "", rightsIn(o.family.Scopes), onboardLife
		} else if err := s.offerDelegation(tx, o, asker, person, asked); err != nil {
			return nil, err
		}
	case asked.Detail.Is(terms.CallType):
		o.family.Scopes = common(rightsIn(asker.Scopes), person.Scopes)
		question, err := s.forTool(tx, &o.family, asked.Detail.Tool, asked.Detail, true)
		if o.questions, o.lasts = append(o.questions, question), capabilityLife; err != nil {
			return nil, err
		}
	case asked.Detail != nil || asker.Agent != "" && len(rightsIn(asked.Scopes)) > 0:
		if err := s.offerDelegation(tx, o, asker, person, asked); err != nil {
			return nil, err
		}
		if err := s.CheckNotAttached(o.delegation.Agent); err != nil {
			return nil, err
		}
	case !slices.Contains(asker.GrantTypes, refreshGrant):
		o.lasts = s.Config.TokenTTL
	}
	o.family.Expires = tx.Now.Add(o.lasts)
	if err := cmp.Or(s.checkParties(tx, &o.family), s.aim(&o.family, asked.Resource)); err != nil {
		return nil, err
	}
	if o.delegation != nil {
		o.delegation.Scopes = common(o.delegation.Scopes, o.family.Scopes)
	}
	if o.Words = s.words(o, asker, person); attaches {
		o.Words = s.attachmentWords(o.Words, asker, asked, at)
	}
	o.Digest, err = o.Words.Digest(request.ID)
	return o, err
}

func (s *Server) offerDelegation(tx *ledger.Tx, o *Offer, asker client, person directory.Person, asked ledger.Asked) (err error) {
	wanted := terms.Delegation{Agent: asker.Agent}
	if asked.Detail != nil {
		wanted = asked.Detail.Delegation
	}
	wanted = withDefaults(wanted)
	// The details' scopes are needed. Those of the scope parameter are wishes, as OAuth has it.
	most := common(common(rightsIn(asker.Scopes), person.Scopes), s.Config.Agent(wanted.Agent).Scopes)
	if wishes := rightsIn(asked.Scopes); len(wishes) > 0 || wanted.Scopes != nil {
		most = slices.Concat(common(most, wishes), wanted.Scopes)
	} else if wanted.Tools != nil {
		most = common(most, s.scopesOf(wanted.Tools))
	}
	wanted.Scopes = most
	if o.delegation, err = s.Core.Propose(tx, person.Name, wanted); err != nil {
		return err
	}
	// To Propose, no scopes mean all.
	o.delegation.Scopes = common(common(o.delegation.Scopes, most), asker.Scopes)
	o.lasts = o.delegation.Expires.Sub(tx.Now)
	o.family.Delegation, o.family.Detail.V = o.delegation.ID, o.delegation.Terms(tx.Now)
	o.family.Scopes = slices.Concat(common(asked.Scopes, identityScopes), o.delegation.Scopes)
	return nil
}

func (s *Server) scopesOf(tools []string) (scopes []string) {
	for _, name := range tools {
		_, _, tool, _ := s.Config.Tool(name)
		scopes = append(scopes, tool.Scope)
	}
	return scopes
}
