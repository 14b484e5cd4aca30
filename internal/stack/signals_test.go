package stack_test

import (
	"bufio"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"testing"
	"time"

	"github.com/behalf/behalf/internal/stack"
	"github.com/behalf/behalf/internal/stack/stacktest"
)

// parentVariable names a folder, in which the test binary then runs PostgreSQL for TestEngineDiesWithItsParent.
const parentVariable = "STACK_TEST_PARENT"

func TestMain(m *testing.M) {
	if dir := os.Getenv(parentVariable); dir != "" {
		if err := pausePostgresOnRequest(dir); err != nil {
			fmt.Fprintln(os.Stderr, err)
		}
		return
	}
	os.Exit(m.Run())
}

func pausePostgresOnRequest(dir string) error {
	s, err := stack.New(os.Getenv("BEHALF_TOOLS"), dir)
	if err != nil {
		return err
	}
	if err := s.Postgres.Start(context.Background()); err != nil {
		return err
	}
	fmt.Println("started")
	for requests := bufio.NewScanner(os.Stdin); requests.Scan(); {
		s.Postgres.Pause()
		fmt.Println("paused")
	}
	return nil
}

// connect returns a connection, which one of PostgreSQL's children serves.
func connect(t *testing.T, s *stack.Stack) *sql.Conn {
	t.Helper()
	db, err := sql.Open("pgx", s.PostgresURL("postgres"))
	check(t, err)
	t.Cleanup(func() { db.Close() })
	conn, err := db.Conn(t.Context())
	check(t, err)
	t.Cleanup(func() { conn.Close() })
	return conn
}

func ping(t *testing.T, conn *sql.Conn, patience time.Duration) error {
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	_, err := conn.ExecContext(ctx, "SELECT 1")
	return err
}

func TestPauseReachesChildren(t *testing.T) {
	t.Parallel()
	s := stacktest.ForTest(t)
	start(t, s.Postgres)
	first, second := connect(t, s), connect(t, s)
	s.Postgres.Pause()
	if err := ping(t, first, 300*time.Millisecond); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("while paused, got %v", err)
	}
	s.Postgres.Resume()
	check(t, ping(t, second, time.Minute))
}

func TestEngineDiesWithItsParent(t *testing.T) {
	t.Parallel()
	tools, dir := stacktest.Tools(t), t.TempDir()
	s, err := stack.New(tools, dir)
	check(t, err)
	parent := exec.CommandContext(t.Context(), os.Args[0])
	parent.Env, parent.Stderr = append(os.Environ(), parentVariable+"="+dir), os.Stderr
	requests, inErr := parent.StdinPipe()
	answers, outErr := parent.StdoutPipe()
	check(t, errors.Join(inErr, outErr, parent.Start()))
	_, err = fmt.Fscanln(answers, new(string))
	check(t, err)
	conn := connect(t, s)
	_, inErr = io.WriteString(requests, "pause\n")
	_, outErr = fmt.Fscanln(answers, new(string))
	check(t, errors.Join(inErr, outErr, parent.Process.Kill()))
	wantError(t, parent.Wait(), "killed")

	// The system hangs up for a dead child, but not for a paused one.
	if err := ping(t, conn, time.Minute); err == nil || errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("got %v", err)
	}
}
