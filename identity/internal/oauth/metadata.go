package oauth

import (
	"cmp"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/behalf/behalf/identity/internal/foreign"
	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/pattern"
)

const (
	maxRedirects = 20
	maxURI       = 2000
)

var clientName = pattern.UpTo(100, `^[^\pC\p{Zl}\p{Zp}]*$`)

// settle fills in a client's defaults (RFC 7591, section 2), and holds it to what it is allowed.
func settle(m *ledger.Metadata, allowed config.Allowance, svid bool) error {
	if m.GrantTypes == nil {
		m.GrantTypes = []string{codeGrant}
	}
	if svid {
		m.AuthMethod = cmp.Or(m.AuthMethod, privateKey)
	}
	if string(m.JWKS) == "null" {
		m.JWKS = nil
	}
	m.AuthMethod, m.Scope = cmp.Or(m.AuthMethod, secretBasic), cmp.Or(m.Scope, strings.Join(allowed.Scopes, " "))
	has := func(grant string) bool { return slices.Contains(m.GrantTypes, grant) }
	responses := []string{}
	if has(codeGrant) {
		responses = append(responses, "code")
	}
	if has(cibaGrant) {
		m.DeliveryMode = cmp.Or(m.DeliveryMode, "poll")
	}
	var why string
	switch scopes := understood(m.Scope); {
	case !clientName.MatchString(m.Name):
		why = "client_name can have up to 100 printable characters"
	case len(m.GrantTypes) == 0 || len(common(m.GrantTypes, typesOf(allowed.Grants))) < len(m.GrantTypes):
		why = "grant_types can hold only " + strings.Join(typesOf(allowed.Grants), ", ")
	case len(common(m.ResponseTypes, []string{"code"})) < len(m.ResponseTypes):
		why = "the only response type is code"
	case len(common(scopes, slices.Concat(allowed.Scopes, identityScopes))) < len(scopes) || slices.Contains(scopes, cliScope):
		why = "scope can hold only " + strings.Join(slices.Concat(identityScopes, allowed.Scopes), ", ")
	case !slices.Contains([]string{secretBasic, secretPost, privateKey, public}, m.AuthMethod):
		why = "token_endpoint_auth_method is client_secret_basic, client_secret_post, private_key_jwt or none"
	case svid && m.AuthMethod != privateKey:
		why = "a workload's client authenticates with private_key_jwt"
	case m.AuthMethod == public && (has(serviceGrant) || has(cibaGrant)):
		why = "client credentials and CIBA are for clients that authenticate"
	case m.AuthMethod == privateKey && m.JWKS == nil && !svid:
		why = "private_key_jwt needs jwks; a jwks_uri is never fetched"
	case m.DeliveryMode != "" && m.DeliveryMode != "poll" && m.DeliveryMode != "ping":
		why = "backchannel_token_delivery_mode is poll or ping"
	case (m.DeliveryMode == "ping" || m.PingURL != "") && (isUnsafeRedirect(m.PingURL) || !strings.HasPrefix(m.PingURL, "http")):
		why = "ping needs a backchannel_client_notification_endpoint with https"
	case m.JWKS != nil:
		if _, err := foreign.ParseKeys(m.JWKS); err != nil {
			why = err.Error()
		}
	}
	if why != "" {
		return Refuse("invalid_client_metadata", "%s", why)
	}
	m.ResponseTypes, m.GrantTypes = responses, common(grantTypes, m.GrantTypes)
	if len(m.RedirectURIs) > maxRedirects || has(codeGrant) && len(m.RedirectURIs) == 0 || slices.ContainsFunc(m.RedirectURIs, isUnsafeRedirect) {
		return Refuse("invalid_redirect_uri",
			"the code grant needs from 1 to %d redirect URIs with no fragment: https, http on loopback, or an application's own scheme", maxRedirects)
	}
	return nil
}

var uriForm = regexp.MustCompile(`^[a-z][a-z0-9+.-]*:/[\x21\x24-\x5B\x5D-\x7E]+$`)

func isUnsafeRedirect(uri string) bool {
	parsed, err := url.Parse(uri)
	return err != nil || len(uri) > maxURI || !uriForm.MatchString(uri) || parsed.User != nil || config.InClear(uri) ||
		parsed.Scheme == "https" && parsed.Hostname() == "" ||
		slices.Contains([]string{"javascript", "vbscript", "data", "file", "blob", "about", "ftp", "ws", "wss"}, parsed.Scheme)
}

// keepSecret makes a secret for a client that needs one and has none, and drops one that it needs no more.
func keepSecret(a *ledger.Application) (secret string) {
	if method := a.Metadata.V.AuthMethod; method != secretBasic && method != secretPost {
		a.Secret, a.FormerSecret = "", ""
	} else if a.Secret == "" {
		secret, a.Secret = newSecret("sec")
	}
	return secret
}
