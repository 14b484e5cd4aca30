package config

import (
	"cmp"
	"net/url"
	"regexp"
	"slices"
	"strings"
)

// TokenField is the one field that a token has, in a Template.
const TokenField = "token"

// Credential says how a server's credential is got for each call: by exactly one of
// Capability, OAuth, Connect and Vault.
type Credential struct {
	// Capability is a token of behalf's own, for one call.
	Capability bool
	// OAuth is a token for behalf, and Connect one for each person's own account.
	OAuth, Connect *OAuthClient
	Vault          *Vault
	// Headers or Env say where it goes. With neither, it goes into the request's _meta.
	Headers, Env map[string]Template
}

// OAuthClient is behalf's registration with the authorization server that guards an MCP server.
type OAuthClient struct {
	// AuthorizeURL and RevokeURL are for people's accounts only. RevokeURL may be empty.
	AuthorizeURL, TokenURL, RevokeURL string
	// ClientSecret is empty for a public client.
	ClientID, ClientSecret string
	// SecretInBody sends the secret in the form, in place of HTTP Basic.
	SecretInBody bool
	Scopes       []string
	// Resource is what tokens are asked for (RFC 8707): the server's url by default. It may be empty.
	Resource string
	// Params are added to a grant's first request.
	Params map[string]string
}

// Vault names one secret in Vault or OpenBao, and the way to log in for it.
type Vault struct {
	URL, Namespace string
	TLS            *TLS
	// Auth is where the JWT method is mounted: jwt by default.
	Auth, Role string
	// Audience is that of the JWT-SVID: vault by default.
	Audience string
	Path     string
}

func (l *loader) readCredential(v value, server Server) *Credential {
	if !v.given() {
		return nil
	}
	f := v.fields("capability", "oauth", "connect", "vault", "headers", "env")
	f.requireOne("capability", "oauth", "connect", "vault")
	c := &Credential{OAuth: readOwnClient(f.get("oauth"), server), Connect: readConnectClient(f.get("connect"), server), Vault: readVault(f.get("vault"))}
	var ok bool
	if c.Capability, ok = f.get("capability").boolean(); ok && !c.Capability {
		f.get("capability").report("%s can only be true; for no credential, remove %s", f.get("capability").label(), v.label())
	}
	if (c.OAuth != nil || c.Connect != nil) && server.URL != "" && InClear(server.URL) {
		v.report("%s would send OAuth tokens in clear; give the server a url with https", v.label())
	}
	c.readPlace(f, server)
	return c
}

// readPlace reads where the credential goes.
func (c *Credential) readPlace(f fields, server Server) {
	var known map[string]string
	if c.Vault == nil {
		known = map[string]string{TokenField: ""}
	}
	headers, env := f.get("headers"), f.get("env")
	c.Headers, c.Env = readTemplates(headers, readHeaders(headers), known), readTemplates(env, readEnv(env), known)
	isProgram, placed := server.Command != nil, c.Headers != nil || c.Env != nil
	switch {
	case isProgram && headers.given():
		headers.report("%s needs a url; give a command its credential in env", headers.label())
	case server.URL != "" && env.given():
		env.report("%s needs a command; give a url its credential in headers", env.label())
	case placed:
	case isProgram && c.Vault != nil:
		f.owner.report(`%s does not say where the secret goes; add env: {NAME: "{{FIELD}}"}`, f.owner.label())
	case isProgram && (c.OAuth != nil || c.Connect != nil):
		f.owner.report(`%s does not say where the token goes; add env: {NAME: "{{token}}"}`, f.owner.label())
	case c.Vault != nil:
		f.owner.report(`%s does not say where the secret goes; add headers: {NAME: "{{FIELD}}"}`, f.owner.label())
	case !isProgram:
		c.Headers = map[string]Template{"Authorization": "Bearer {{token}}"}
	}
	for name := range c.Headers {
		for static := range server.Headers {
			if strings.EqualFold(name, static) {
				f.owner.report("%s would replace the server's own header %s; remove that, or name another under %s", f.owner.label(), static, f.owner.child("headers"))
			}
		}
	}
}

var clientKeys = []string{"token_url", "client_id", "client_secret", "client_auth", "scopes", "resource", "params"}

func readOwnClient(v value, server Server) *OAuthClient {
	if !v.given() {
		return nil
	}
	f := v.fields(clientKeys...)
	f.require("client_secret", `"${NAME}"`)
	return readClient(f, server)
}

func readConnectClient(v value, server Server) *OAuthClient {
	if !v.given() {
		return nil
	}
	f := v.fields(append([]string{"authorize_url", "revoke_url"}, clientKeys...)...)
	client := readClient(f, server)
	client.AuthorizeURL, client.RevokeURL = f.require("authorize_url", "https://HOST/PATH").urlForSecrets(), f.get("revoke_url").urlForSecrets()
	return client
}

// ownParams are those that the grants and the other settings decide.
var ownParams = []string{
	"grant_type", "response_type", "client_id", "client_secret", "scope", "resource", "redirect_uri", "state", "code_challenge", "code_challenge_method",
}

func readClient(f fields, server Server) *OAuthClient {
	return &OAuthClient{
		TokenURL:     f.require("token_url", "https://HOST/PATH").urlForSecrets(),
		ClientID:     f.require("client_id", "ID").trimmedText(),
		ClientSecret: f.get("client_secret").trimmedText(),
		SecretInBody: f.get("client_auth").oneOf("basic", "post") == "post",
		Scopes:       readEach(f.get("scopes"), func(item value) string { scope, _ := item.scope(); return scope }),
		Resource:     resourceOf(f.get("resource").trimmedText(), server),
		Params: readPairs(f.get("params"), exactly, func(e entry, text string) string {
			if slices.Contains(ownParams, e.key) {
				e.report("behalf sets the parameter %s itself; remove it from %s", e.key, f.get("params").label())
			}
			return text
		}),
	}
}

func resourceOf(setting string, server Server) string {
	if strings.EqualFold(setting, "none") {
		return ""
	}
	address, err := url.Parse(server.URL)
	if setting != "" || err != nil {
		return setting
	}
	// The rest of it may be secret.
	return (&url.URL{Scheme: address.Scheme, Host: address.Host, Path: address.Path, RawPath: address.RawPath}).String()
}

func readVault(v value) *Vault {
	if !v.given() {
		return nil
	}
	f := v.fields("url", "role", "path", "auth", "audience", "namespace", "tls")
	return &Vault{
		URL:       f.require("url", "https://HOST:8200").urlForSecrets(),
		Role:      f.require("role", "ROLE").trimmedText(),
		Path:      f.require("path", "database/creds/ROLE").vaultPath(),
		Auth:      cmp.Or(strings.TrimPrefix(f.get("auth").vaultPath(), "auth/"), "jwt"),
		Audience:  cmp.Or(f.get("audience").trimmedText(), "vault"),
		Namespace: f.get("namespace").vaultPath(),
		TLS:       readTLS(f.get("tls")),
	}
}

var vaultPath = regexp.MustCompile(`^[\w@+-][\w@+.-]*(/[\w@+-][\w@+.-]*)*$`)

func (v value) vaultPath() string {
	text, ok := v.text()
	if text = strings.Trim(text, "/ \t\r\n"); ok && !vaultPath.MatchString(text) {
		v.report("%s cannot be %s; write names of ASCII letters, digits and _ - . with / between them", v.label(), v.shown())
	}
	return text
}
