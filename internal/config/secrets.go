package config

import (
	"cmp"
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

// secretsOf lists a server's credentials, longest first, so that masking one never
// leaves the rest of a longer one showing.
func secretsOf(server Server, inHeaders, anywhere []variable) []string {
	secrets := urlSecrets(server.URL)
	for name, text := range server.Headers {
		if credentialName.MatchString(name) {
			secrets = append(secrets, text, authScheme.ReplaceAllString(text, ""))
		}
	}
	for name, text := range server.Env {
		if credentialName.MatchString(name) {
			secrets = append(secrets, text)
		}
	}
	for _, read := range inHeaders {
		secrets = append(secrets, read.value)
	}
	for _, read := range anywhere {
		if credentialName.MatchString(read.name) {
			secrets = append(secrets, read.value)
		}
	}

	var kept []string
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
		if !credentialName.MatchString(name) {
			continue
		}
		secrets = append(secrets, escaped)
		if plain, err := url.QueryUnescape(escaped); err == nil {
			secrets = append(secrets, plain)
		}
	}
	return secrets
}
