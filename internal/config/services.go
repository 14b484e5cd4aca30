package config

import (
	"encoding/base64"
	"net"
	"net/url"
	"slices"
	"strconv"
	"strings"
)

func readModel(v value) Model {
	f := v.fields("api", "url", "model", "key")
	model, _ := f.require("model", "NAME, as the provider spells it").text()
	key, _ := f.get("key").textOrEmpty()
	return Model{
		API:   f.require("api", "openai or anthropic").oneOf("openai", "anthropic"),
		URL:   f.require("url", "https://HOST/PATH").httpURL(),
		Model: model,
		Key:   strings.TrimSpace(key),
	}
}

func readWebhook(v value) Webhook {
	f := v.fields("url", "secret")
	return Webhook{
		URL:    f.require("url", "https://HOST/PATH").httpURL(),
		Secret: f.require("secret", `"${NAME}", and `+howToMakeSecret).webhookSecret(),
	}
}

// The form of a secret, as Standard Webhooks gives it.
const (
	secretPrefix    = "whsec_"
	minSigningKey   = 24
	maxSigningKey   = 64
	howToMakeSecret = "make one with: openssl rand -base64 32"
)

func (v value) webhookSecret() string {
	text, ok := v.text()
	if !ok {
		return ""
	}
	encoded := strings.TrimRight(strings.TrimPrefix(strings.TrimSpace(text), secretPrefix), "=")
	key, err := base64.RawStdEncoding.DecodeString(encoded)
	if err != nil || len(key) < minSigningKey || len(key) > maxSigningKey {
		v.report("%s must be the base64 of %d to %d bytes; %s", v.label(), minSigningKey, maxSigningKey, howToMakeSecret)
		return ""
	}
	return secretPrefix + base64.StdEncoding.EncodeToString(key)
}

// httpURL, like the other readers of addresses, prints neither the address nor the
// parser's error, since either may hold a password.
func (v value) httpURL() string {
	text, ok := v.text()
	if !ok {
		return ""
	}
	text = strings.TrimSpace(text)
	parsed, err := url.Parse(text)
	if err != nil || parsed.Scheme != "http" && parsed.Scheme != "https" || parsed.Hostname() == "" ||
		parsed.Port() != "" && !isPort(parsed.Port()) || strings.Contains(text, " ") {
		v.report("%s is not an HTTP URL; write http://HOST:PORT/PATH or https://HOST/PATH", v.label())
		return ""
	}
	return text
}

// connectionURL checks only the scheme: each database's driver has its own rules for
// the rest, such as lists of hosts.
func (v value) connectionURL(schemes ...string) string {
	text, ok := v.text()
	if !ok {
		return ""
	}
	scheme, rest, _ := strings.Cut(strings.TrimSpace(text), "://")
	scheme = strings.ToLower(scheme)
	if rest == "" || !slices.Contains(schemes, scheme) {
		v.report("%s is not a connection URL; write %s://USER:PASSWORD@HOST/NAME", v.label(), schemes[0])
		return ""
	}
	return scheme + "://" + rest
}

func (v value) hostPort() string {
	text, ok := v.text()
	if !ok {
		return ""
	}
	text = strings.TrimSpace(text)
	host, port, err := net.SplitHostPort(text)
	if err != nil || host == "" || strings.ContainsAny(host, "/@, ") || !isPort(port) {
		v.report("%s is not an address; write HOST:PORT, with no scheme", v.label())
		return ""
	}
	return text
}

func isPort(text string) bool {
	port, err := strconv.ParseUint(text, 10, 16)
	return err == nil && port > 0
}
