package config

import (
	"cmp"
	"net/netip"
	"net/url"
	"slices"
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
	trimmed := func(v value) string {
		text, _ := v.text()
		return strings.TrimSpace(text)
	}
	p := &Provider{
		Issuer:       f.require("issuer", "https://HOST/PATH").httpURL(),
		ClientID:     trimmed(f.require("client_id", "ID")),
		ClientSecret: trimmed(f.require("client_secret", `"${NAME}"`)),
		Scopes:       []string{"profile", "email"},
		NameClaim:    cmp.Or(trimmed(f.get("name_claim")), "preferred_username"),
		GroupsClaim:  cmp.Or(trimmed(f.get("groups_claim")), "groups"),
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

// InClear reports whether a URL leads beyond this machine without TLS.
func InClear(address string) bool {
	parsed, err := url.Parse(address)
	return err != nil || parsed.Scheme == "http" && !OnLoopback(parsed)
}

// OnLoopback reports whether a URL names the machine of whoever opens it.
func OnLoopback(address *url.URL) bool {
	ip, _ := netip.ParseAddr(address.Hostname())
	return address.Hostname() == "localhost" || ip.IsLoopback()
}

// readList is readEach for items that are not texts.
func readList[T any](v value, read func(value) T) (items []T) {
	for _, item := range v.items() {
		items = append(items, read(item))
	}
	return items
}

func readEach(v value, read func(value) string) (texts []string) {
	for _, item := range v.items() {
		texts = append(texts, read(item))
	}
	return distinct(texts)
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

// Reach returns an agent and all that it can hand work to, the agent first.
func (c *Config) Reach(agent string) []string {
	reach := []string{agent}
	for i := 0; i < len(reach); i++ {
		for _, child := range c.Agent(reach[i]).DelegatesTo {
			if !slices.Contains(reach, child) {
				reach = append(reach, child)
			}
		}
	}
	return reach
}
