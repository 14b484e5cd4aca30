package stack_test

import (
	"context"
	"database/sql"
	"os/exec"
	"path"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/stack"
	"github.com/behalf/behalf/internal/stack/stacktest"
	"github.com/behalf/behalf/internal/trail"
)

func start(t *testing.T, engine *stack.Engine) {
	t.Helper()
	began := time.Now()
	check(t, engine.Start(t.Context()))
	t.Logf("%s started in %v", engine.Name, time.Since(began).Round(10*time.Millisecond))
}

// crash pauses first, since a paused process cannot help with its own end.
func crash(t *testing.T, engine *stack.Engine) {
	t.Helper()
	engine.Pause()
	engine.Kill()
	start(t, engine)
}

func TestPostgresKeepsAWrite(t *testing.T) {
	t.Parallel()
	s := stacktest.ForTest(t)
	start(t, s.Postgres)
	url, err := s.NewDatabase(t.Context())
	check(t, err)
	db, err := sql.Open("pgx", url)
	check(t, err)
	defer db.Close()
	_, err = db.ExecContext(t.Context(), "CREATE TABLE notes AS SELECT 'kept' AS note")
	check(t, err)

	crash(t, s.Postgres)
	dump, err := exec.CommandContext(t.Context(), s.PostgresProgram("pg_dump"), url).CombinedOutput()
	if err != nil || !strings.Contains(string(dump), "\nkept\n") {
		t.Errorf("got %v: %s", err, dump)
	}
}

func TestKafkaKeepsAWrite(t *testing.T) {
	t.Parallel()
	s := stacktest.ForTest(t)
	start(t, s.Kafka)
	ctx, stop := context.WithTimeout(t.Context(), 5*time.Minute)
	defer stop()
	log, kept := trail.NewLog(trail.Cluster{Brokers: []string{s.Kafka.Address}}), trail.New(trail.Thought, time.Now())
	// The first write makes the topic, which can take longer than one wait.
	for receipt := log.Post(kept); receipt.Wait(ctx) != nil; {
		check(t, ctx.Err())
	}
	check(t, log.Close())

	crash(t, s.Kafka)
	secure, err := trail.Outside(config.Kafka{
		Brokers: []string{s.SecureKafka}, TLS: &config.TLS{CA: s.CA, Cert: s.Cert, Key: s.Key},
		SASL: &config.SASL{Mechanism: "plain", Username: s.KafkaUser, Password: s.KafkaPassword},
	})
	check(t, err)
	store, err := trail.OpenStore(ctx, filepath.Join(t.TempDir(), "trail.db"))
	check(t, err)
	defer store.Close()
	var sink sync.WaitGroup
	sink.Go(func() { trail.NewSink(secure, store).Run(ctx) })
	_, err = store.Await(ctx, kept.Task, kept.ID)
	stop()
	sink.Wait()
	check(t, err)
}

func TestClickHouseKeepsAWrite(t *testing.T) {
	t.Parallel()
	s := stacktest.ForTest(t)
	start(t, s.ClickHouse)
	url, err := s.NewClickHouse(t.Context())
	check(t, err)
	query := func(statement string) string {
		rows, err := s.QueryClickHouse(t.Context(), strings.ReplaceAll(statement, "$db", path.Base(url)))
		check(t, err)
		return rows
	}
	query("CREATE TABLE $db.notes (note String) ENGINE = MergeTree ORDER BY note")
	query("INSERT INTO $db.notes VALUES ('kept')")

	crash(t, s.ClickHouse)
	if got := query("SELECT note FROM $db.notes"); got != "kept" {
		t.Errorf("got %q", got)
	}
}

func TestTemporalKeepsAWrite(t *testing.T) {
	t.Parallel()
	s := stacktest.ForTest(t)
	start(t, s.Temporal)
	namespace, err := s.NewNamespace(t.Context())
	check(t, err)
	workflow := func(args ...string) {
		program := filepath.Join(stacktest.Tools(t), "temporal", "bin", "temporal")
		cmd := exec.CommandContext(t.Context(), program, "workflow", "--address", s.Temporal.Address, "--namespace", namespace)
		cmd.Args = append(cmd.Args, args...)
		if output, err := cmd.CombinedOutput(); err != nil {
			t.Fatalf("%v: %s", err, output)
		}
	}
	workflow("start", "--workflow-id", "kept", "--type", "Note", "--task-queue", "notes")

	crash(t, s.Temporal)
	workflow("describe", "--workflow-id", "kept")
}
