package doctor_test

import (
	"fmt"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/behalf/behalf/internal/codec"
	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/postgres"
	"github.com/behalf/behalf/internal/stack"
	"github.com/behalf/behalf/internal/stack/stacktest"
	"github.com/behalf/behalf/internal/trail"
	"github.com/behalf/behalf/workers"
)

func withEngines(t *testing.T) (*patient, *stack.Stack) {
	t.Parallel()
	return newPatient(t), stacktest.ForTest(t)
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for ticks, giveUp := time.Tick(50*time.Millisecond), time.After(time.Minute); !holds(); {
		select {
		case <-ticks:
		case <-giveUp:
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

func TestPostgreSQL(t *testing.T) {
	p, s := withEngines(t)
	ctx := t.Context()
	check(s.Postgres.Start(ctx))
	owner := s.PostgresURL("postgres")
	db := must(postgres.Open(owner))
	defer db.Close()
	run := func(statement string) { must(db.ExecContext(ctx, statement)) }
	finds := func(url string, want ...string) {
		t.Helper()
		p.examine("database: %s", url).finds("database", want...)
	}
	run("CREATE USER guest PASSWORD '" + secret + "'")
	guest := withUser(owner, "guest", secret)

	finds(owner, "fine: PostgreSQL *the first start creates")
	var tables int
	if check(db.GetContext(ctx, &tables, `SELECT count(*) FROM pg_tables WHERE schemaname = 'public'`)); tables > 0 {
		t.Errorf("it made %d tables", tables)
	}
	finds(withUser(owner, "guest", secret+"2"), "wrong: password authentication failed*correct the user and password")
	finds(s.PostgresURL("none"), `wrong: database "none" does not exist; run CREATE DATABASE`)
	finds(strings.Replace(owner, "disable", "require", 1), "wrong: *sslmode")
	finds(strings.Replace(guest, secret, secret+"%", 1), "wrong: *percent-encoded")
	finds(owner+"&default_transaction_read_only=on", "wrong: it is read-only")
	finds(guest, "wrong: this user may not create tables; run GRANT")

	// With nothing in its outbox, the ledger writes to no log.
	check(must(ledger.OpenPostgres(ctx, owner, nil, time.Now)).Close())
	finds(owner, "fine: *tables of version")
	finds(guest, "wrong: permission denied*grant SELECT")
	run("GRANT SELECT ON ALL TABLES IN SCHEMA public TO guest")
	finds(guest, "wrong: this user may not change")
	run("GRANT ALL ON ALL TABLES IN SCHEMA public TO guest")
	finds(guest, "fine")

	for _, skew := range []time.Duration{time.Hour, -time.Hour} {
		p.Now = func() time.Time { return time.Now().Add(skew) }
		finds(owner, "warning: its clock*NTP")
	}
	p.Now = nil

	run("INSERT INTO goose_db_version (version_id, is_applied) VALUES (999, true)")
	run("ALTER SYSTEM SET fsync = off")
	run("SELECT pg_reload_conf()")
	eventually(t, "fsync is off", func() (off bool) {
		check(db.GetContext(ctx, &off, `SELECT current_setting('fsync') = 'off'`))
		return off
	})
	finds(owner, "wrong: *version 999*newer behalf", "warning: fsync is off")
}

func TestKafka(t *testing.T) {
	p, s := withEngines(t)
	check(s.Kafka.Start(t.Context()))
	finds := func(broker, more string, want ...string) {
		t.Helper()
		p.examine("kafka: {brokers: [%s], %s}", broker, more).finds("kafka", want...)
	}
	const notYet = "warning: the topic behalf.trail is not there yet"
	tls := fmt.Sprintf("tls: {ca: %q}, ", s.CA)
	sasl := func(mechanism, password string) string {
		return fmt.Sprintf("sasl: {mechanism: %s, username: %s, password: %q}", mechanism, s.KafkaUser, password)
	}
	right := sasl("scram-sha-512", s.KafkaPassword)

	finds(s.Kafka.Address, "", notYet)
	finds(s.SecureKafka, tls+right, notYet)
	finds(s.SecureKafka, tls+sasl("scram-sha-512", secret), "wrong: it refuses the user or the password")
	finds(s.SecureKafka, tls+sasl("plain", secret), "wrong: it refuses the user or the password")
	finds(s.SecureKafka, tls, "wrong: *set kafka.sasl")
	finds(s.SecureKafka, right, "wrong: *set kafka.tls")
	finds(s.SecureKafka, "tls: true, "+right, "wrong: *unknown authority*kafka.tls.ca")
	finds(s.SecureKafka, fmt.Sprintf("tls: {ca: %q, server_name: other}, %s", s.CA, right), "wrong: *kafka.tls.server_name")
	finds(s.Kafka.Address, tls, "wrong: *remove kafka.tls")
	finds(s.Kafka.Address, right, "wrong: *remove kafka.sasl")
	finds(closedAddress(t)+", "+s.Kafka.Address, "", notYet, "warning: the broker *cannot be reached")

	log := trail.NewLog(trail.Cluster{Brokers: []string{s.Kafka.Address}})
	defer log.Close()
	eventually(t, "the log has made the topic", func() bool { return log.Post(trail.New(trail.Thought, time.Now())).Wait(t.Context()) == nil })
	finds(s.SecureKafka, tls+right, "warning: *one copy only")
}

func TestClickHouse(t *testing.T) {
	p, s := withEngines(t)
	ctx := t.Context()
	check(s.ClickHouse.Start(ctx))
	finds := func(url, want string) {
		t.Helper()
		p.examine("clickhouse: %s", url).finds("clickhouse", want)
	}
	native := s.ClickHouseURL("default")
	user := must(url.Parse(native)).User.Username()
	otherPort := strings.Replace(native, s.ClickHouse.Address, s.ClickHouseHTTP, 1)
	overHTTP := strings.Replace(otherPort, "clickhouse:", "http:", 1)
	const refused = "wrong: it refuses the user or the password"
	finds(native, "fine")
	finds(overHTTP, "fine")
	finds(withUser(overHTTP, user, secret), refused)
	finds(strings.Replace(overHTTP, "/default", "/none", 1), "warning: the database does not exist")
	finds(s.ClickHouseURL("none"), "warning: the database does not exist")
	finds(otherPort, "wrong: *make the URL fit the port")
	if tables := must(s.QueryClickHouse(ctx, "SHOW TABLES")); tables != "" {
		t.Errorf("it made %s", tables)
	}

	store := must(trail.OpenClickHouse(native))
	defer store.Close()
	must(store.SetAside(ctx))
	finds(native, "fine")
	must(s.QueryClickHouse(ctx, "INSERT INTO default.set_aside (why) VALUES ('no event')"))
	finds(native, "warning: 1 message *set_aside")
	// Last, since the stack's ClickHouse, unlike a server, ends after a native sign-in that fails.
	finds(withUser(native, user, secret), refused)
}

func TestTemporal(t *testing.T) {
	p, s := withEngines(t)
	check(s.Temporal.Start(t.Context()))
	finds := func(address, more, want string) {
		t.Helper()
		p.examine("temporal: {address: %q, %s}", address, more).finds("temporal", want)
	}
	finds(s.Temporal.Address, "namespace: none", "wrong: there is no namespace none")
	finds(s.Temporal.Address, "api_key: "+secret, "wrong: it does not speak TLS")
	finds(s.TemporalUI, "", "wrong: *gRPC port")
	// Twice, since the first must not have added them.
	for range 2 {
		finds(s.Temporal.Address, "", "warning: *lacks the search attributes")
	}

	client := must(workers.Dial(t.Context(), config.Temporal{Address: s.Temporal.Address, Namespace: "default"}, codec.Codec{}, false))
	defer client.Close()
	eventually(t, "the attributes are in use", func() bool { return client.EnsureAttributes(t.Context()) == nil })
	finds(s.Temporal.Address, "", "fine: the namespace default is ready")
}
