package config_test

import (
	"strings"
	"testing"
	"time"

	"github.com/behalf/behalf/internal/config"
)

const (
	codecToken = "a-token-of-24-characters"
	makeOne    = "make one with: openssl rand -base64 32"
)

var withKey = "\nencryption_keys: [" + signingKey + "]"

func TestEngines(t *testing.T) {
	// A secret that was read from a file ends in a line break.
	t.Setenv("API_KEY", "api-key\r\n")
	t.Setenv("KAFKA_USER", "ana\n")
	t.Setenv("KAFKA_PASSWORD", " pass word \r\n")
	c := loadText(t, `
temporal:
  address: temporal:7233
  namespace: prod
  api_key: ${API_KEY}
  encrypt: true
  codec: {token: `+codecToken+`, origins: ["https://UI.example:443/", "http://localhost:8080"]}
kafka:
  brokers: ["a:9092", "[::1]:9093"]
  topic: audit.trail-1
  tls: true
  sasl: {mechanism: PLAIN, username: "${KAFKA_USER}", password: "${KAFKA_PASSWORD}"}
database: PostgreSQL://a,b/behalf
clickhouse: https://clickhouse:8443/behalf
retention: 400d`+withKey)

	check(t, c.Temporal, &config.Temporal{
		Address: "temporal:7233", Namespace: "prod", APIKey: "api-key", TLS: &config.TLS{}, Encrypt: true,
		Codec: &config.Codec{Token: codecToken, Origins: []string{"https://ui.example", "http://localhost:8080"}},
	})
	check(t, c.Kafka, &config.Kafka{
		Brokers: []string{"a:9092", "[::1]:9093"}, Topic: "audit.trail-1", TLS: &config.TLS{},
		SASL: &config.SASL{Mechanism: "plain", Username: "ana", Password: " pass word "},
	})
	check(t, c.Database+" "+c.ClickHouse, "postgresql://a,b/behalf https://clickhouse:8443/behalf")
	check(t, c.Retention, 400*24*time.Hour)
}

func TestSCRAMNeedsNoTLS(t *testing.T) {
	c := loadText(t, "kafka: {brokers: [a:1], tls: false, sasl: {mechanism: scram-sha-256, username: u, password: p}}")
	check(t, c.Kafka.TLS, nil)
}

func TestMistakesInEngines(t *testing.T) {
	temporal := func(more string) string { return "temporal: {address: a:1, " + more + "}" }
	kafka := func(more string) string { return "kafka: {brokers: [a:1], " + more + "}" }
	checkMistakes(t, []mistake{
		{"blank temporal", "temporal:", "1: temporal has no address; add address: HOST:7233"},
		{"scheme", "temporal: {address: 'https://a:1'}", "1: temporal.address is not an address; write HOST:PORT, with no scheme"},
		{"key in clear", temporal("api_key: k, tls: false"), "1: an API key is never sent in clear; remove tls: false"},
		{"encrypt", temporal("encrypt: true"), `1: temporal.encrypt needs a key; add encryption_keys: ["${NAME}"], and ` + makeOne},
		{"codec", temporal("codec: {token: " + codecToken + "}"), "1: temporal.codec has nothing to read without encryption_keys"},
		{"no token", temporal("codec: {}") + withKey, `1: temporal.codec has no token; add token: "${NAME}", and ` + makeOne},
		{"short token", temporal("codec: {token: "+codecToken[1:]+"}") + withKey, "1: temporal.codec.token needs 24 characters or more; " + makeOne},
		{"any origin", temporal("codec: {token: "+codecToken+", origins: ['*']}") + withKey,
			"1: temporal.codec.origins[0] is not an HTTP URL; write http://HOST:PORT/PATH or https://HOST/PATH"},
		{"blank kafka", "kafka:", `1: kafka has no brokers; add brokers: ["HOST:9092"]`},
		{"no broker", "kafka: {brokers: []}", "1: kafka.brokers is empty; list a broker, or leave kafka out for the embedded one"},
		{"brokers in one", "kafka: {brokers: ['a:1,b:1']}", "1: kafka.brokers[0] is not an address; write HOST:PORT, with no scheme"},
		{"topic", kafka("topic: a/b"), "1: kafka.topic has up to 200 letters, digits, dots, hyphens and underscores"},
		{"plain", kafka("sasl: {mechanism: plain, username: u, password: p}"), "1: the mechanism plain would send the password in clear; add tls: true"},
		{"mechanism", kafka("sasl: {mechanism: scram-sha512, username: u, password: p}"), `1: kafka.sasl.mechanism cannot be "scram-sha512"; did you mean "scram-sha-512"?`},
		{"no password", kafka("sasl: {mechanism: scram-sha-512, username: u}"), `1: kafka.sasl has no password; add password: "${NAME}"`},
		{"clickhouse", "clickhouse: tcp://u:s3cret@h", "1: clickhouse is not a connection URL; write clickhouse://USER:PASSWORD@HOST/NAME"},
		{"retention", "retention: 1h", `1: retention is out of range at "1h"; choose from 1d to 36600d`},
	})
}

func TestSecretsListsEveryCredential(t *testing.T) {
	c := loadText(t, `
temporal: {address: a:1, api_key: secret-1, codec: {token: secret-2-of-24-characters}}
kafka: {brokers: [a:1], sasl: {mechanism: scram-sha-512, username: public, password: secret-3}}
database: postgres://public:secret-4/secret-5@host/public
clickhouse: clickhouse://host/public?password=secret-6
traces: {url: "http://host", headers: {Authorization: Bearer secret-7}}
models: {m: {api: openai, url: "http://host", model: public, key: secret-8}}
servers: {s: {url: "http://public:secret-9@host", tools: {t: {scope: s, effect: read}}}}`+withKey)
	check(t, c.Secrets(), []string{
		strings.TrimRight(signingKey, "="), "secret-2-of-24-characters", "Bearer secret-7",
		"secret-1", "secret-3", "secret-4", "secret-5", "secret-6", "secret-7", "secret-8", "secret-9",
	})
}
