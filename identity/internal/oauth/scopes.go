package oauth

import (
	"slices"
	"strings"

	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/terms"
)

// The scopes that behalf gives a meaning itself.
const (
	// cliScope is that of `behalf login`, and no other client's.
	cliScope = "behalf:cli"
	// SCIMScope and introspectScope are for services alone.
	SCIMScope       = "behalf:scim"
	introspectScope = "behalf:introspect"
	openID          = "openid"
)

// identityScopes give no right, so any client may ask a person for them.
var identityScopes = []string{openID, "profile", "offline_access"}

func isOwn(scope string) bool {
	return scope == cliScope || scope == SCIMScope || scope == introspectScope || slices.Contains(identityScopes, scope)
}

// rightsIn returns the scopes that groups and manifests deal in.
func rightsIn(scopes []string) []string { return slices.DeleteFunc(slices.Clone(scopes), isOwn) }

// common returns the scopes of first that second has too.
func common(first, second []string) []string {
	return slices.DeleteFunc(slices.Clone(first), func(scope string) bool { return !slices.Contains(second, scope) })
}

// keepRights is common for a token's scopes, of which behalf's own stay.
func keepRights(scopes, held []string) []string {
	return slices.DeleteFunc(slices.Clone(scopes), func(scope string) bool { return !isOwn(scope) && !slices.Contains(held, scope) })
}

func scopesIn(text string) []string { return slices.Compact(slices.Sorted(strings.FieldsSeq(text))) }

// understood leaves out those of OpenID Connect's scopes for which behalf has no claims.
func understood(text string) []string {
	return slices.DeleteFunc(scopesIn(text), func(scope string) bool { return scope == "email" || scope == "phone" || scope == "address" })
}

// askedScopes returns those of the request, which must all be among most, or else the fallback.
func (c *call) askedScopes(most, fallback []string) ([]string, error) {
	if !c.form.Has("scope") {
		return fallback, nil
	}
	asked := understood(c.form.Get("scope"))
	for _, scope := range asked {
		if !slices.Contains(most, scope) {
			return nil, Refuse("invalid_scope", "the scope %.100s cannot be had here", scope)
		}
	}
	return asked, nil
}

// aim narrows a token to the resource at target, unless that is empty or its audience already.
func (s *Server) aim(token *ledger.Credential, target string) error {
	if target == "" || target == token.Audience || token.Audience == s.Issuer && s.isOwnResource(target) {
		return nil
	}
	scopes, known := s.resourceScopes(target)
	switch {
	case !known:
		return Refuse("invalid_target", "the settings have no resource %.200s", target)
	case token.Audience != s.Issuer:
		return Refuse("invalid_target", "the grant is for %s alone", token.Audience)
	case !boundsOf(token).None():
		return Refuse("invalid_target", "a delegation that bounds tools or arguments gives no token for a resource")
	case token.Agent == "" && token.Delegation != "":
		return Refuse("invalid_target", "only the delegation's agent can act under it; exchange the token first")
	case token.Agent != "" && token.Person == "":
		return Refuse("invalid_target", "an agent acts only for a person; exchange a person's token first")
	}
	if token.Audience, token.Scopes = target, common(rightsIn(token.Scopes), scopes); len(token.Scopes) == 0 {
		return Refuse("invalid_scope", "the grant has none of the scopes of %s", target)
	}
	return nil
}

func (s *Server) resourceScopes(target string) (scopes []string, known bool) {
	if s.Config.Lake != nil && target == s.catalogAudience() {
		return s.lakeScopes(), true
	}
	for _, resource := range s.Config.Resources {
		if resource.URL == target {
			scopes, known = append(scopes, resource.Scopes...), true
		}
	}
	return scopes, known
}

func boundsOf(token *ledger.Credential) terms.Bounds {
	if token.Detail.V == nil {
		return terms.Bounds{}
	}
	return token.Detail.V.Bounds
}
