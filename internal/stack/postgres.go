package stack

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"syscall"

	_ "github.com/jackc/pgx/v5/stdlib" // The driver "pgx".
)

// nobody is the user and group that PostgreSQL runs as in place of root, which it refuses.
const nobody = 65534

// PostgresProgram returns the path of one of PostgreSQL's programs, such as pg_dump.
func (s *Stack) PostgresProgram(name string) string { return filepath.Join(s.tools, "postgres", name) }

// PostgresURL returns the URL of a database. The one named postgres always exists.
func (s *Stack) PostgresURL(database string) string {
	return fmt.Sprintf("postgres://%s:%s@%s/%s?sslmode=disable", user, s.settings.PostgresPassword, s.Postgres.Address, database)
}

// NewDatabase creates an empty PostgreSQL database and returns its URL.
func (s *Stack) NewDatabase(ctx context.Context) (url string, err error) {
	name := freshName()
	if err := s.execPostgres(ctx, "CREATE DATABASE "+name); err != nil {
		return "", fmt.Errorf("create a PostgreSQL database: %w", err)
	}
	return s.PostgresURL(name), nil
}

func (s *Stack) execPostgres(ctx context.Context, statement string) error {
	db, err := sql.Open("pgx", s.PostgresURL("postgres"))
	if err != nil {
		return err
	}
	defer db.Close()
	_, err = db.ExecContext(ctx, statement)
	return err
}

func (s *Stack) postgres() *Engine {
	port := s.settings.Ports.Postgres
	return &Engine{
		Name:      "PostgreSQL",
		Address:   address(port),
		dir:       filepath.Join(s.dir, "postgres"),
		ports:     []int{port},
		installed: s.PostgresProgram("initdb"),
		create:    s.createPostgres,
		command: func() (*exec.Cmd, error) {
			return s.postgresCommand("postgres",
				"--port="+strconv.Itoa(port),
				"--listen_addresses="+loopback,
				"--unix_socket_directories=",
				"--max_connections=300",
				// The default leaves files in /dev/shm after a kill.
				"--dynamic_shared_memory_type=mmap",
			)
		},
		probe: func(ctx context.Context) error { return s.execPostgres(ctx, "SELECT 1") },
		// Killed, it leaves a System V segment behind, of which a system has only so many.
		quit: syscall.SIGQUIT,
	}
}

func (s *Stack) createPostgres(ctx context.Context, log io.Writer) error {
	home := s.Postgres.dir
	password := filepath.Join(home, "password")
	if err := os.WriteFile(password, []byte(s.settings.PostgresPassword), 0o600); err != nil {
		return err
	}
	defer os.Remove(password)
	if os.Geteuid() == 0 {
		if err := errors.Join(os.Chown(home, nobody, nobody), os.Chown(password, nobody, nobody)); err != nil {
			return err
		}
	}
	cmd, err := s.postgresCommand("initdb",
		"--username="+user, "--pwfile="+s.postgresHome()+"/password", "--auth=scram-sha-256",
		"--encoding=UTF8", "--locale=C", "--no-sync", "--no-instructions",
	)
	if err != nil {
		return err
	}
	return run(ctx, cmd, log)
}

// postgresHome is PostgreSQL's name for its folder. The folders above may be closed to
// nobody, and their modes are not ours to change, so root hands this one over already open.
func (s *Stack) postgresHome() string {
	if os.Geteuid() == 0 {
		return "/proc/self/fd/3"
	}
	return s.Postgres.dir
}

func (s *Stack) postgresCommand(name string, args ...string) (*exec.Cmd, error) {
	// The link is in a folder that may be closed, too.
	program, err := filepath.EvalSymlinks(s.PostgresProgram(name))
	if err != nil {
		return nil, err
	}
	cmd := command("/", program, args...)
	cmd.Env = append(cmd.Env, "PGDATA="+s.postgresHome()+"/data", "LC_ALL=C")
	if os.Geteuid() == 0 {
		home, err := os.Open(s.Postgres.dir)
		if err != nil {
			return nil, err
		}
		cmd.ExtraFiles = []*os.File{home}
		cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: nobody, Gid: nobody}}
	}
	return cmd, nil
}
