package config

import (
	"cmp"
	"strings"
	"time"
	"unicode"

	"github.com/spiffe/go-spiffe/v2/spiffeid"
)

// Provider is the company's OpenID Connect provider.
type Provider struct {
	Issuer, ClientID, ClientSecret string
	// Scopes are asked for beside openid: profile and email by default.
	Scopes []string
	// NameClaim gives a person's name, and GroupsClaim their groups: preferred_username
	// and groups by default.
	NameClaim, GroupsClaim string
	// ClaimsLast is how long a sign-in's groups count: 30d by default.
	ClaimsLast time.Duration
	// ProvisionedOnly turns away whoever SCIM has not made, and so could not deactivate. It
	// is the default if the settings have scim.
	ProvisionedOnly bool
	// CIBA, if set, has the provider ask approvers.
	CIBA *ProviderCIBA
}

// ProviderCIBA says how the provider wants its CIBA requests.
type ProviderCIBA struct {
	// Hint is the form of login_hint: name (the default), subject or iss_sub.
	Hint string
	// Details sends the call as authorization_details.
	Details bool
}

// A Resource is an API outside behalf that takes its tokens.
type Resource struct {
	// URL is the tokens' audience. behalf never contacts it.
	URL    string
	Scopes []string
}

// An Allowance is the most that an OAuth client may ask for.
type Allowance struct {
	// Agent is the one that the client is, or empty.
	Agent  string   `json:"agent,omitempty"`
	Scopes []string `json:"scopes"`
	// Grants are among GrantNames.
	Grants []string `json:"grants"`
}

// GrantNames are the OAuth grants, as settings and flags name them.
var GrantNames = []string{"authorization_code", "client_credentials", "refresh_token", "device_code", "ciba", "token_exchange"}

// A Workload may register OAuth clients with its SVID.
type Workload struct {
	ID spiffeid.ID
	// Bundle is a file with its trust domain's bundle.
	Bundle string
	Allowance
}

// The roles that a group can give.
const (
	AdminRole    = "admin"
	ApproverRole = "approver"
	AuditorRole  = "auditor"
)

const minSCIMToken = 32

func readProvider(v value, provisioned bool) *Provider {
	if !v.given() {
		return nil
	}
	f := v.fields("issuer", "client_id", "client_secret", "scopes", "name_claim", "groups_claim", "claims_last", "provisioned_only", "ciba")
	p := &Provider{
		Issuer:       f.require("issuer", "https://HOST/PATH").httpURL(),
		ClientID:     f.require("client_id", "ID").trimmedText(),
		ClientSecret: f.require("client_secret", `"${NAME}"`).trimmedText(),
		Scopes:       []string{"profile", "email"},
		NameClaim:    cmp.Or(f.get("name_claim").trimmedText(), "preferred_username"),
		GroupsClaim:  cmp.Or(f.get("groups_claim").trimmedText(), "groups"),
		ClaimsLast:   f.get("claims_last").duration(30*day, time.Minute, 366*day),

		ProvisionedOnly: provisioned,
	}
	if InClear(p.Issuer) {
		f.get("issuer").report("sign-ins would travel to provider.issuer in clear; write https://HOST/PATH")
	}
	if f.get("scopes").given() {
		p.Scopes = readEach(f.get("scopes"), func(item value) string { scope, _ := item.scope(); return scope })
	}
	if only, ok := f.get("provisioned_only").boolean(); ok {
		p.ProvisionedOnly = only
	}
	if ciba := f.get("ciba"); ciba.given() {
		f := ciba.fields("hint", "details")
		p.CIBA = &ProviderCIBA{Hint: cmp.Or(f.get("hint").oneOf("name", "subject", "iss_sub"), "name")}
		p.CIBA.Details, _ = f.get("details").boolean()
	}
	return p
}

func readSCIMTokens(v value) []string {
	return readEach(v.fields("tokens").require("tokens", `["${NAME}"], and `+howToMakeSecret), func(item value) string {
		text, ok := item.text()
		if text = strings.TrimSpace(text); ok && len(text) < minSCIMToken {
			item.report("%s has under %d characters; %s", item.label(), minSCIMToken, howToMakeSecret)
		}
		return text
	})
}

func (l *loader) readResource(v value) Resource {
	f := v.fields("url", "scopes")
	return Resource{URL: f.require("url", "https://HOST/PATH").httpURL(), Scopes: l.readScopes(f.require("scopes", "[SCOPE]"))}
}

func (l *loader) readWorkload(v value) (w Workload) {
	f := v.fields("id", "bundle", "agent", "scopes", "grants")
	if text, ok := f.require("id", "spiffe://DOMAIN/PATH").text(); ok {
		var err error
		if w.ID, err = spiffeid.FromString(strings.TrimSpace(text)); err != nil || w.ID.Path() == "" {
			f.get("id").report("%s is not a workload's SPIFFE ID; write spiffe://DOMAIN/PATH", f.get("id").shown())
		}
	}
	w.Bundle, _ = f.require("bundle", "FILE").filePath()
	if name, ok := f.get("agent").text(); ok {
		w.Agent, l.agentUses = name, append(l.agentUses, word{name, f.get("agent")})
	}
	w.Scopes = l.readScopes(f.get("scopes"))
	w.Grants = readEach(f.require("grants", "[client_credentials]"), func(item value) string { return item.oneOf(GrantNames...) })
	return w
}

// DirectoryNames returns the company's groups whose members are in a group, in lower case.
func (c *Config) DirectoryNames(group string) []string {
	if names := c.Groups[group].Directory; names != nil {
		return names
	}
	return []string{Fold(group)}
}

// Fold puts a directory's name in lower case. It leaves alone a letter such as the Kelvin
// sign, which would otherwise pass for another.
func Fold(name string) string {
	return strings.Map(func(r rune) rune {
		if lower := unicode.ToLower(r); unicode.ToUpper(lower) == r {
			return lower
		}
		return r
	}, name)
}

// WorkloadOf finds the workload with a SPIFFE ID.
func (c *Config) WorkloadOf(id string) (Workload, bool) {
	for _, w := range c.Workloads {
		if w.ID.String() == id {
			return w, true
		}
	}
	return Workload{}, false
}
