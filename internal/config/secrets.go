package config

import (
	"cmp"
	"encoding/base64"
	"net/url"
	"regexp"
	"slices"
	"strings"
)

// minSecretLength keeps masking from blotting out ordinary words and numbers.
const minSecretLength = 6

var (
	credentialName = regexp.MustCompile(`(?i)auth|token|key|secret|passw|cookie|credential`)
	authScheme     = regexp.MustCompile(`^[A-Za-z][\w-]* +`)
)

// NamesCredential reports whether the value of a variable, header or parameter of this name is masked.
func NamesCredential(name string) bool { return credentialName.MatchString(name) }

// secretsOf lists a server's credentials, ready for masking.
func secretsOf(server Server, inHeaders, anywhere []variable) []string {
	secrets := urlSecrets(server.URL)
	for name, text := range server.Headers {
		if NamesCredential(name) {
			secrets = append(secrets, text, authScheme.ReplaceAllString(text, ""))
		}
	}
	for name, text := range server.Env {
		if NamesCredential(name) {
			secrets = append(secrets, text)
		}
	}
	if c := server.Credential; c != nil {
		if client := cmp.Or(c.OAuth, c.Connect); client != nil {
			secrets = append(secrets, client.ClientSecret)
		}
	}
	for _, read := range inHeaders {
		secrets = append(secrets, read.value)
	}
	for _, read := range anywhere {
		if NamesCredential(read.name) {
			secrets = append(secrets, read.value)
		}
	}
	return Maskable(secrets)
}

// Secrets lists the credentials in all the settings, longest first.
func (c *Config) Secrets() []string {
	secrets := slices.Concat(connectionSecrets(c.Database), connectionSecrets(c.ClickHouse), c.Push.secrets(), c.Lake.secrets())
	for _, place := range c.Trail.Publish {
		secrets = append(secrets, secretsOf(Server{URL: place.URL, Headers: place.Headers}, nil, nil)...)
	}
	for _, server := range c.Servers {
		secrets = append(secrets, server.Secrets...)
	}
	for _, model := range c.Models {
		secrets = append(append(secrets, model.Key), urlSecrets(model.URL)...)
	}
	for _, webhook := range c.Webhooks {
		secrets = append(append(secrets, strings.TrimPrefix(webhook.Secret, secretPrefix)), urlSecrets(webhook.URL)...)
	}
	for _, key := range c.EncryptionKeys {
		secrets = append(secrets, base64.RawStdEncoding.EncodeToString(key))
	}
	if c.Temporal != nil {
		if secrets = append(secrets, c.Temporal.APIKey); c.Temporal.Codec != nil {
			secrets = append(secrets, c.Temporal.Codec.Token)
		}
	}
	if c.Kafka != nil && c.Kafka.SASL != nil {
		secrets = append(secrets, c.Kafka.SASL.Password)
	}
	if secrets = append(secrets, c.SCIMTokens...); c.Provider != nil {
		secrets = append(secrets, c.Provider.ClientSecret)
	}
	if c.Traces != nil {
		secrets = append(secrets, secretsOf(Server{URL: c.Traces.URL, Headers: c.Traces.Headers}, nil, nil)...)
	}
	return Maskable(secrets)
}

// connectionSecrets includes the pieces of a password that was not percent-encoded,
// which a driver takes for a host or a database, and so quotes.
func connectionSecrets(address string) []string {
	secrets := urlSecrets(address)
	if _, rest, _ := strings.Cut(address, "://"); strings.Contains(rest, "@") {
		_, password, _ := strings.Cut(rest[:strings.LastIndex(rest, "@")], ":")
		secrets = append(secrets, strings.FieldsFunc(password, func(r rune) bool { return strings.ContainsRune("/?#@", r) })...)
	}
	return secrets
}

// Maskable returns those of the secrets that are long enough to mask. The longest come first,
// so that masking one never leaves the rest of a longer one showing.
func Maskable(secrets []string) (kept []string) {
	for _, secret := range secrets {
		// A server echoes a secret without the line end that it came with.
		if secret = strings.TrimSpace(secret); len(secret) >= minSecretLength {
			kept = append(kept, secret)
		}
	}
	slices.SortFunc(kept, func(a, b string) int { return cmp.Or(cmp.Compare(len(b), len(a)), cmp.Compare(a, b)) })
	return slices.Compact(kept)
}

// urlSecrets returns the credentials in a URL both escaped and plain, since a server
// may echo either.
func urlSecrets(address string) []string {
	parsed, err := url.Parse(address)
	if err != nil {
		return nil
	}
	var secrets []string
	if password, ok := parsed.User.Password(); ok {
		_, escaped, _ := strings.Cut(parsed.User.String(), ":")
		secrets = append(secrets, password, escaped)
	}
	for parameter := range strings.SplitSeq(parsed.RawQuery, "&") {
		name, escaped, _ := strings.Cut(parameter, "=")
		if !NamesCredential(name) {
			continue
		}
		secrets = append(secrets, escaped)
		if plain, err := url.QueryUnescape(escaped); err == nil {
			secrets = append(secrets, plain)
		}
	}
	return secrets
}
