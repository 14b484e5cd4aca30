package config

import (
	"encoding/base64"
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
