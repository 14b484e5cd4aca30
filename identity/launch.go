package identity

import (
	"context"
	"math"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/behalf/behalf/identity/internal/oauth"
	"github.com/behalf/behalf/identity/internal/signer"
	"github.com/behalf/behalf/internal/ident"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/step"
	"github.com/behalf/behalf/internal/trail"
	"github.com/behalf/behalf/internal/wire"
)

const (
	maxTokenTTL = 15 * time.Minute
	// collectWithin is how long a sandbox has to start.
	collectWithin = 5 * time.Minute
)

// Grant opens the task's next launch, which shuts out any older one. If the
// authority no longer stands, it ends the task and returns no grant.
func (s *Server) Grant(tx *ledger.Tx, task *ledger.Task) (*step.Grant, error) {
	delegation, err := s.delegationOf(tx, task)
	if err != nil {
		return nil, err
	}
	if lapsed := s.checkStands(tx, delegation); refusal.Final(lapsed) {
		return nil, tx.End(task, step.Failed, lapsed.Error())
	} else if lapsed != nil {
		return nil, lapsed
	}
	scopes, err := s.scopesNow(tx, delegation)
	if err != nil {
		return nil, err
	}
	task.Epoch++
	task.Launch = ledger.Launch{
		LaunchID:  ident.New("lch"),
		Began:     tx.Now,
		CollectBy: oauth.Earlier(tx.Now.Add(collectWithin), delegation.Expires),
		FromID:    task.HeadID, FromDigest: task.HeadDigest,
	}
	grant := &step.Grant{ID: task.LaunchID, Epoch: task.Epoch, Scopes: scopes, Expires: task.CollectBy}
	return grant, tx.PutTask(task)
}

// serveLaunchGrant is the grant with which a runner collects its launch's token.
func (s *Server) serveLaunchGrant(r *http.Request, form url.Values) (response wire.TokenResponse, err error) {
	// A launch collects once, so no other replica has to hear of this proof.
	proof, err := s.oauth.Proofs.Accept(r, s.issuer+wire.TokenPath, "", s.ledger.Now())
	if err != nil {
		return response, oauth.Refuse("invalid_dpop_proof", "%v", err)
	}
	if form.Get("client_assertion_type") != wire.SPIFFEAssertion {
		return response, oauth.Refuse("invalid_client", "client_assertion_type must be %s", wire.SPIFFEAssertion)
	}
	id, err := s.checkAssertion(r.Context(), form.Get("client_assertion"), s.issuer)
	if err != nil {
		return response, oauth.RefuseAs("invalid_client", err)
	}
	response, err = s.collect(r.Context(), form.Get("launch"), form.Get("client_id"), id.String(), proof.Thumbprint)
	if refusal.Final(err) {
		return response, oauth.Refuse("invalid_grant", "the launch is unknown or over, has its token, or attested with another identity or key")
	}
	return response, err
}

// collect gives a launch that has attested its one token. If the answer is lost, so is
// the token, and the task goes on with another launch.
func (s *Server) collect(ctx context.Context, launch, client, id, key string) (wire.TokenResponse, error) {
	view, err := s.keys.forSigning(ctx)
	if err != nil {
		return wire.TokenResponse{}, err
	}
	var claims signer.Claims
	err = s.ledger.UpdateLaunch(ctx, launch, func(tx *ledger.Tx, task *ledger.Task) (err error) {
		if task.SPIFFEID != id || task.Thumbprint != key || task.ClientID() != client || task.TokenID != "" || !tx.Now.Before(task.CollectBy) {
			return errNotAttested
		}
		claims, err = s.issue(tx, task)
		return err
	})
	if err == nil {
		err = s.ledger.Flush(ctx)
	}
	if err != nil {
		return wire.TokenResponse{}, err
	}
	claims.Confirmation.Thumbprint = key
	token, err := view.signing.Sign(claims)
	return wire.TokenResponse{AccessToken: token, TokenType: "DPoP", ExpiresIn: int(claims.Expires - claims.IssuedAt), Scope: claims.Scope}, err
}

func (s *Server) issue(tx *ledger.Tx, task *ledger.Task) (signer.Claims, error) {
	delegation, err := s.delegationOf(tx, task)
	if err != nil {
		return signer.Claims{}, err
	}
	task.TokenID = ident.New("tok")
	task.TokenExpires = oauth.Earlier(tx.Now.Add(s.config.TokenTTL), delegation.Expires)
	task.Launches++

	issued := task.Event(trail.TokenIssued, tx.Now)
	if issued.Scopes, err = s.scopesNow(tx, delegation); err != nil {
		return signer.Claims{}, err
	}
	issued.Expires = task.TokenExpires
	issued.ClientID, issued.SPIFFEID = task.ClientID(), task.SPIFFEID
	tx.Record(issued)
	launched := task.Event(trail.Launched, tx.Now)
	launched.Checkpoint, launched.Pointer = task.HeadID, task.Pointer
	tx.Record(launched)

	claims := s.claims(task, task.TokenID, tx.Now, task.TokenExpires)
	claims.Audience, claims.Scope, claims.SPIFFEID = s.issuer+wire.MCPPath, strings.Join(issued.Scopes, " "), task.SPIFFEID
	if err := tx.PutToken(&ledger.Token{ID: task.TokenID, Task: task.ID}); err != nil {
		return claims, err
	}
	return claims, tx.PutTask(task)
}

// claims rounds the expiry up to a whole second; the ledger keeps the exact one.
func (s *Server) claims(task *ledger.Task, id string, now, expires time.Time) signer.Claims {
	rounded := int64(math.Ceil(float64(expires.UnixMilli()) / 1000))
	return signer.Claims{
		Issuer: s.issuer, ID: id, IssuedAt: now.Unix(), Expires: min(rounded, now.Add(maxTokenTTL).Unix()),
		Subject: task.Person, Actor: signer.Chain(task.Act()), ClientID: task.ClientID(),
		Delegation: task.Delegation, Task: task.ID, Epoch: task.Epoch,
	}
}
