package config

import (
	"cmp"
	"regexp"
	"strings"

	"go.yaml.in/yaml/v3"
)

// Temporal is an outside Temporal service.
type Temporal struct {
	Address   string
	Namespace string
	// UI is where browsers find its web UI, if behalf is told.
	UI string
	// APIKey turns TLS on.
	APIKey string
	TLS    *TLS
	// Encrypt seals the payloads in histories with the first encryption key.
	Encrypt bool
	// Codec, if set, lets Temporal's UI and CLI read sealed payloads.
	Codec *Codec
}

// Codec says who may use the codec endpoint.
type Codec struct {
	Token string
	// Origins are the addresses of the Temporal UIs.
	Origins []string
}

// Kafka is an outside Kafka cluster.
type Kafka struct {
	Brokers []string
	// Topic is empty for the default.
	Topic string
	TLS   *TLS
	SASL  *SASL
}

// SASL is how behalf signs in to Kafka.
type SASL struct {
	// Mechanism is plain, scram-sha-256 or scram-sha-512.
	Mechanism          string
	Username, Password string
}

const minCodecToken = 24

// readTemporal and readKafka refuse a blank section, which must not pass for the
// embedded engine.
func readTemporal(v value, hasKeys bool) *Temporal {
	if !v.given() {
		return nil
	}
	f := v.fields("address", "namespace", "ui", "api_key", "tls", "encrypt", "codec")
	t := &Temporal{
		Address: f.require("address", "HOST:7233").hostPort(), Namespace: cmp.Or(f.get("namespace").trimmedText(), "default"),
		APIKey: f.get("api_key").trimmedText(), TLS: readTLS(f.get("tls")), Codec: readCodec(f.get("codec")),
		UI: strings.TrimRight(f.get("ui").httpURL(), "/"),
	}
	if t.APIKey != "" && t.TLS == nil {
		if f.get("tls").given() {
			f.get("tls").report("an API key is never sent in clear; remove tls: false")
		}
		t.TLS = &TLS{}
	}
	if t.Codec != nil && !hasKeys {
		f.get("codec").report("temporal.codec has nothing to read without encryption_keys")
	}
	if t.Encrypt, _ = f.get("encrypt").boolean(); t.Encrypt && !hasKeys {
		f.get("encrypt").report(`temporal.encrypt needs a key; add encryption_keys: ["${NAME}"], and %s`, howToMakeSecret)
	}
	return t
}

func readCodec(v value) *Codec {
	if !v.given() {
		return nil
	}
	f := v.fields("token", "origins")
	token, ok := f.require("token", `"${NAME}", and `+howToMakeSecret).text()
	codec := &Codec{Token: strings.TrimSpace(token)}
	if ok && len(codec.Token) < minCodecToken {
		f.get("token").report("%s needs %d characters or more; %s", f.get("token").label(), minCodecToken, howToMakeSecret)
	}
	for _, item := range f.get("origins").items() {
		codec.Origins = append(codec.Origins, item.origin())
	}
	return codec
}

var topicName = regexp.MustCompile(`^[\w.-]{1,200}$`)

func readKafka(v value) *Kafka {
	if !v.given() {
		return nil
	}
	f := v.fields("brokers", "topic", "tls", "sasl")
	list := f.require("brokers", `["HOST:9092"]`)
	kafka := &Kafka{TLS: readTLS(f.get("tls")), SASL: readSASL(f.get("sasl"))}
	for _, item := range list.items() {
		kafka.Brokers = append(kafka.Brokers, item.hostPort())
	}
	if list.given() && !list.misshapen(yaml.SequenceNode) && len(kafka.Brokers) == 0 {
		list.report("%s is empty; list a broker, or leave kafka out for the embedded one", list.label())
	}
	if topic, ok := f.get("topic").text(); ok {
		if kafka.Topic = topic; !topicName.MatchString(topic) {
			f.get("topic").report("kafka.topic has up to 200 letters, digits, dots, hyphens and underscores")
		}
	}
	if kafka.SASL != nil && kafka.SASL.Mechanism == "plain" && kafka.TLS == nil {
		f.get("sasl").report("the mechanism plain would send the password in clear; add tls: true")
	}
	return kafka
}

func readSASL(v value) *SASL {
	if !v.given() {
		return nil
	}
	f := v.fields("mechanism", "username", "password")
	username, _ := f.require("username", "NAME").text()
	password, _ := f.require("password", `"${NAME}"`).text()
	return &SASL{
		Mechanism: f.require("mechanism", "scram-sha-512").oneOf("plain", "scram-sha-256", "scram-sha-512"),
		Username:  strings.TrimSpace(username), Password: strings.TrimRight(password, "\r\n"),
	}
}
