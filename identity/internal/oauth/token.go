package oauth

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"slices"
	"time"

	"github.com/behalf/behalf/identity/internal/signer"
	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/ident"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/policy"
	"github.com/behalf/behalf/internal/terms"
	"github.com/behalf/behalf/internal/trail"
	"github.com/behalf/behalf/internal/wire"
)

// A grant reads a token request. It returns how to decide it, and the key under which
// requests that could race each other take turns.
type grant func(*call) (key string, decide decider, err error)

// A decider only reads. It runs once so that policy can be asked, and again in the
// transaction that stores the award.
type decider func(*ledger.Tx) (*award, error)

var grants = map[string]grant{
	codeGrant:     (*call).redeemCode,
	serviceGrant:  (*call).forService,
	refreshGrant:  (*call).refresh,
	deviceGrant:   (*call).redeemDeviceCode,
	cibaGrant:     (*call).redeemBackchannel,
	exchangeGrant: (*call).exchange,
}

// An award is what a grant gives.
type award struct {
	// token has no id yet, and may expire later than an access token can.
	token ledger.Credential
	// family and delegation are new, or nil.
	family     *ledger.Credential
	delegation *ledger.Delegation
	// refreshUntil is zero if there is to be no refresh token.
	refreshUntil time.Time
	identity     *signer.Identity
	questions    []policy.Input
	signIn       *signIn
	// spend, if set, uses up what the client presented, or with false gives it back.
	spend func(tx *ledger.Tx, spent bool) error
}

type tokenResponse struct {
	AccessToken  string         `json:"access_token"`
	TokenType    string         `json:"token_type"`
	IssuedType   string         `json:"issued_token_type,omitempty"`
	ExpiresIn    int64          `json:"expires_in"`
	Scope        string         `json:"scope"`
	RefreshToken string         `json:"refresh_token,omitempty"`
	IDToken      string         `json:"id_token,omitempty"`
	Details      []terms.Detail `json:"authorization_details,omitempty"`
}

// serveToken is the pipeline behind which every grant stands.
func (c *call) serveToken() (err error) {
	if c.form, err = ReadForm(c.w, c.r); err != nil {
		return err
	}
	grantType, err := c.required("grant_type")
	if err != nil {
		return err
	}
	if grantType == wire.LaunchGrant {
		c.knock.Event.Grant = "launch"
		response, err := c.Core.LaunchGrant(c.r, c.form)
		if err != nil {
			return err
		}
		return httpjson.Write(c.w, http.StatusOK, response)
	}
	read, known := grants[grantType]
	if !known {
		return Refuse("unsupported_grant_type", "there is no grant %.100s", grantType)
	}
	c.knock.Event.Grant = nameOf(grantType)
	for _, check := range []func() error{c.authenticateClient, func() error { return c.client.checkMay(grantType) }, c.readProof} {
		if err := check(); err != nil {
			return err
		}
	}
	switch {
	case c.client.RequireDPoP && c.thumbprint == "":
		return Refuse("invalid_dpop_proof", "this client's tokens are bound to a key, so the request needs a DPoP proof")
	case c.form.Has("authorization_details") && grantType != exchangeGrant:
		return Refuse("invalid_authorization_details", "at the token endpoint only an exchange takes authorization_details")
	}
	key, decide, err := read(c)
	if err != nil {
		return err
	}
	response, err := c.issue(key, decide)
	if err != nil {
		return err
	}
	if grantType == exchangeGrant {
		response.IssuedType = accessTokenType
	}
	return httpjson.Write(c.w, http.StatusOK, response)
}

// issue hands out no token before Kafka has its event.
func (c *call) issue(key string, decide decider) (response tokenResponse, err error) {
	var won *award
	decideNow := func(tx *ledger.Tx) (err error) {
		if won, err = decide(tx); err != nil {
			return err
		}
		return c.aimAward(tx, won)
	}
	if err := c.Ledger.View(c.ctx, decideNow); err != nil {
		return response, err
	}
	for _, question := range won.questions {
		if err := c.Core.Ask(c.ctx, question); err != nil {
			if c.form.Get("grant_type") == exchangeGrant {
				return response, RefuseAs("invalid_target", err)
			}
			return response, RefuseAs("invalid_grant", err)
		}
	}
	start, err := c.judgeAttachment(won)
	if err != nil {
		return response, err
	}
	signing, err := c.Core.SigningKey(c.ctx)
	if err != nil {
		return response, err
	}
	err = c.Ledger.UpdateKey(c.ctx, key, func(tx *ledger.Tx) (err error) {
		if err := decideNow(tx); err != nil {
			return err
		}
		if response.RefreshToken, err = c.store(tx, won); err != nil {
			return err
		}
		return start(tx, won.delegation)
	})
	if err != nil {
		return response, err
	}
	if err := c.Ledger.Flush(c.ctx); err != nil {
		return response, errors.Join(err, c.takeBack(won))
	}
	return response.sign(c, signing, won)
}

func (c *call) store(tx *ledger.Tx, won *award) (refreshToken string, err error) {
	var rows []*ledger.Credential
	if won.family != nil {
		rows = append(rows, won.family)
	}
	token := &won.token
	token.ID, token.Kind, token.Client, token.Thumbprint = ident.New("tok"), ledger.AccessToken, c.client.ID, c.thumbprint
	// Whole seconds, so that the ledger and the token agree.
	token.Expires = Earlier(token.Expires, tx.Now.Add(c.Config.TokenTTL)).Truncate(time.Second)
	if !won.refreshUntil.IsZero() && slices.Contains(c.client.GrantTypes, refreshGrant) {
		row := &ledger.Credential{Kind: ledger.RefreshToken, Sources: token.Sources, Client: c.client.ID, Expires: won.refreshUntil}
		if refreshToken, row.ID = newSecret("rft"); c.client.AuthMethod == public {
			row.Thumbprint = c.thumbprint
		}
		if c.isAttachment(token) {
			stamp(row, token, tx.Now)
		}
		rows = append(rows, row)
	}
	if won.delegation != nil {
		if err := tx.Delegate(won.delegation, trail.Actor{By: token.Person, Via: "client:" + c.client.ID}); err != nil {
			return "", err
		}
	}
	for _, row := range append(rows, token) {
		if err := tx.PutCredential(row); err != nil {
			return "", err
		}
	}
	event := token.Event(trail.TokenIssued, tx.Now)
	event.Grant, event.Address, event.Audience, event.Sources = c.knock.Event.Grant, c.knock.Event.Address, token.Audience, token.Sources
	event.Scopes, event.Expires, event.Approver, event.Details = token.Scopes, token.Expires, token.Approver, token.Detail.V.List()
	tx.Record(event)
	if won.spend != nil {
		err = won.spend(tx, true)
	}
	return refreshToken, err
}

// takeBack undoes an award that nobody was given, so that the client's retry does not look like theft.
func (c *call) takeBack(won *award) error {
	return c.Ledger.Update(context.WithoutCancel(c.ctx), func(tx *ledger.Tx) error {
		if won.spend != nil {
			if err := won.spend(tx, false); err != nil {
				return err
			}
		}
		return c.Core.EndCredential(tx, c.actor(), cmp.Or(won.family, &won.token), "it was never handed out")
	})
}

// endFamily is the answer to a code or a refresh token that comes a second time.
func (c *call) endFamily(id, why string) *Error {
	return Refuse("invalid_grant", "%s, so all that came from it is revoked", why).setsOff(func(ctx context.Context) error {
		return c.end(ctx, id, why)
	})
}

func (c *call) end(ctx context.Context, id, why string) error {
	return c.Ledger.Update(ctx, func(tx *ledger.Tx) error {
		held, err := tx.Credential(id)
		if ledger.IsNotFound(err) {
			return nil
		} else if err != nil {
			return err
		}
		return c.Core.EndCredential(tx, c.actor(), held, why)
	})
}
