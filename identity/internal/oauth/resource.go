package oauth

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/behalf/behalf/identity/internal/foreign"
	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/trail"
)

// The schemes of the Authorization header, in lower case.
const (
	Bearer     = "bearer"
	dpopScheme = "dpop"
)

// Presented returns the scheme and the token of a request's Authorization header.
func Presented(r *http.Request) (scheme, token string) {
	scheme, token, _ = strings.Cut(r.Header.Get("Authorization"), " ")
	return strings.ToLower(scheme), strings.TrimSpace(token)
}

// A Need refuses, with the code Forbidden, a token that stands and is not enough.
type Need func(*ledger.Tx, *ledger.Credential) error

// Needs is the need for one scope.
func Needs(scope string) Need {
	return func(_ *ledger.Tx, token *ledger.Credential) error {
		if slices.Contains(token.Scopes, scope) {
			return nil
		}
		return refusal.New(refusal.Forbidden, "this needs the scope %s", scope)
	}
}

// Authenticate admits a request to one of behalf's own APIs. It sets the challenge for a refusal.
func (s *Server) Authenticate(w http.ResponseWriter, r *http.Request, need Need) (*ledger.Credential, error) {
	return s.authenticateFor(w, r, need, s.Issuer)
}

func (s *Server) authenticateFor(w http.ResponseWriter, r *http.Request, need Need, audiences ...string) (*ledger.Credential, error) {
	knock := s.Knock(r)
	_, presented := Presented(r)
	if err := knock.Pace(); err != nil {
		return nil, err
	}
	code := "invalid_token"
	token, err := s.presentedToken(r, audiences, knock, &code)
	if err == nil {
		err = s.Ledger.View(r.Context(), func(tx *ledger.Tx) (err error) {
			if token, err = s.Standing(tx, token.ID); err != nil {
				return err
			}
			return need(tx, token)
		})
	}
	if refusal.Final(err) {
		if presented == "" {
			code = ""
		} else if refusal.CodeOf(err) == refusal.Forbidden {
			code = "insufficient_scope"
		}
		s.Challenge(w, r, code)
	}
	return token, knock.Ended(err)
}

// presentedToken checks the token's signature, audience and binding. It names a bad proof in code.
func (s *Server) presentedToken(r *http.Request, audiences []string, knock *Knock, code *string) (*ledger.Credential, error) {
	scheme, presented := Presented(r)
	if scheme != Bearer && scheme != dpopScheme || len(r.Header.Values("Authorization")) != 1 {
		return nil, refusal.New(refusal.Unauthenticated, "the request needs one access token, with the scheme Bearer or DPoP")
	}
	claims, err := s.open(r.Context(), presented)
	if err != nil {
		return nil, err
	}
	knock.Event.Sub, knock.Event.ClientID, knock.Event.TokenID = claims.Subject, claims.ClientID, claims.ID
	bound := claims.Confirmation.Thumbprint
	switch {
	case !slices.Contains(audiences, claims.Audience):
		return nil, refusal.New(refusal.Unauthenticated, "the token is for another audience")
	case (bound != "") != (scheme == dpopScheme):
		return nil, refusal.New(refusal.Unauthenticated, "a token that is bound to a key takes the scheme DPoP, and any other Bearer")
	case bound != "":
		key, err := s.prove(r, presented)
		if err != nil {
			*code = "invalid_dpop_proof"
			return nil, err
		}
		if key != bound {
			return nil, refusal.New(refusal.Unauthenticated, "the token is bound to another key")
		}
	}
	return &ledger.Credential{ID: claims.ID}, nil
}

// Challenge offers both schemes, and names any error with the one that was tried.
func (s *Server) Challenge(w http.ResponseWriter, r *http.Request, code string) {
	tried, _ := Presented(r)
	metadata := fmt.Sprintf(`resource_metadata=%q`, s.Issuer+resourcePath+r.URL.EscapedPath())
	bearer, bound := metadata, fmt.Sprintf(`algs=%q, %s`, strings.Join(foreign.Algorithms, " "), metadata)
	if code != "" && tried == dpopScheme {
		bound = fmt.Sprintf(`error=%q, %s`, code, bound)
	} else if code != "" {
		bearer = fmt.Sprintf(`error=%q, %s`, code, bearer)
	}
	w.Header()["Www-Authenticate"] = []string{"Bearer " + bearer, "DPoP " + bound}
}

// SignedIn admits a request from `behalf login`. The actor has the roles of this moment,
// and still returns an error once they have changed or the sign-in has ended.
func (s *Server) SignedIn(w http.ResponseWriter, r *http.Request) (actor trail.Actor, still func(context.Context) error, err error) {
	actorOf := func(tx *ledger.Tx, token *ledger.Credential) (trail.Actor, error) {
		person, err := s.People.Person(tx, token.Person)
		return person.Actor("login"), cmp.Or(Needs(cliScope)(tx, token), err)
	}
	token, err := s.Authenticate(w, r, func(tx *ledger.Tx, token *ledger.Credential) (err error) {
		actor, err = actorOf(tx, token)
		return err
	})
	return actor, func(ctx context.Context) error {
		return s.Ledger.View(ctx, func(tx *ledger.Tx) error {
			family, err := s.Standing(tx, token.Sources[0])
			if err != nil {
				return err
			}
			if now, err := actorOf(tx, family); err != nil || now != actor {
				return cmp.Or(err, refusal.New(refusal.Unauthenticated, "the roles have changed"))
			}
			return nil
		})
	}, err
}

func (s *Server) serveUserinfo(w http.ResponseWriter, r *http.Request) error {
	token, err := s.Authenticate(w, r, Needs(openID))
	if err != nil {
		return err
	}
	info := struct {
		Subject string `json:"sub"`
		Name    string `json:"preferred_username,omitempty"`
	}{Subject: token.Person}
	if slices.Contains(token.Scopes, "profile") {
		info.Name = token.Person
	}
	return httpjson.Write(w, http.StatusOK, info)
}
