package trail

import (
	"errors"
	"strings"
	"testing"

	"github.com/segmentio/kafka-go"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/refusal"
)

func secureTopic(t *testing.T, mechanism string) config.Kafka {
	s, settings := engines(t), newTopic(t)
	start(t, s.Kafka)
	settings.Brokers, settings.TLS = []string{s.SecureKafka}, &config.TLS{CA: s.CA}
	settings.SASL = &config.SASL{Mechanism: mechanism, Username: s.KafkaUser, Password: s.KafkaPassword}
	return settings
}

func TestTLSAndSASL(t *testing.T) {
	t.Parallel()
	for _, mechanism := range []string{"plain", "scram-sha-256", "scram-sha-512"} {
		t.Run(mechanism, func(t *testing.T) {
			t.Parallel()
			settings := secureTopic(t, mechanism)
			w := newWorld(t, must(Outside(settings)), newClickHouse(t))
			w.startSink()
			event := thought("hunt", "sealed")
			w.post(event)
			w.await(event)
			w.eventually("the sink's place", func() bool { return w.lag() == 0 })

			settings.SASL.Password = "not-the-password"
			wrong := newWorld(t, must(Outside(settings)), w.store)
			if _, err := wrong.cluster.Describe(t.Context()); !errors.Is(err, kafka.SASLAuthenticationFailed) || strings.Contains(err.Error(), settings.SASL.Password) {
				t.Errorf("with a wrong password: %v", err)
			}
			if err := wrong.log.Offer(thought("hunt", "refused")).Wait(t.Context()); refusal.CodeOf(err) != refusal.Unavailable {
				t.Errorf("an offer with a wrong password: %v", err)
			}
			w.equal("lag", w.lag(), int64(0))
			w.expect(event)
		})
	}
}

func TestBrokersCertificateIsChecked(t *testing.T) {
	t.Parallel()
	s, settings := engines(t), secureTopic(t, "plain")
	for name, c := range map[string]struct {
		tls     config.TLS
		trusted bool
	}{
		"with a client certificate": {config.TLS{CA: s.CA, Cert: s.Cert, Key: s.Key}, true},
		"an unknown authority":      {config.TLS{}, false},
		"another name":              {config.TLS{CA: s.CA, ServerName: "other.invalid"}, false},
	} {
		settings.TLS = &c.tls
		_, err := must(Outside(settings)).Describe(t.Context())
		if c.trusted != (err == nil) || err != nil && !strings.Contains(err.Error(), "certificate") {
			t.Errorf("%s: got %v", name, err)
		}
	}
}
