// Package postgres connects to PostgreSQL.
package postgres

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"slices"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgtype"
	"github.com/jackc/pgx/v5/stdlib"
	"github.com/jmoiron/sqlx"
	"github.com/pressly/goose/v3"

	"github.com/behalf/behalf/internal/schema"
)

const (
	connections    = 24
	connectTimeout = 5 * time.Second
	listenPing     = 2 * time.Second
	reconnectPause = 250 * time.Millisecond
	// migrationLock is an advisory lock. The ledger's own have two halves, and so never meet it.
	migrationLock = 0x626568616c66
)

var errURL = errors.New("`database` is not a PostgreSQL URL, or names a file that cannot be read; " +
	"write postgres://USER:PASSWORD@HOST/NAME, with special characters percent-encoded")

// DB is a pool of connections.
type DB struct {
	*sqlx.DB
	config *pgx.ConnConfig
}

// Open returns a pool, which connects when it is first used.
func Open(url string) (*DB, error) {
	config, err := pgx.ParseConfig(url)
	if err != nil {
		// The driver's own message may quote the password.
		return nil, errURL
	}
	config.ConnectTimeout = cmp.Or(config.ConnectTimeout, connectTimeout)
	config.RuntimeParams["application_name"] = cmp.Or(config.RuntimeParams["application_name"], "behalf")
	db := sqlx.NewDb(stdlib.OpenDB(*config, stdlib.OptionAfterConnect(prepare)), "pgx")
	db.SetMaxOpenConns(connections)
	db.SetMaxIdleConns(connections)
	db.SetConnMaxIdleTime(time.Minute)
	return &DB{DB: db, config: config}, nil
}

// prepare keeps a replica that hangs from holding its locks, and a server's own
// default from making commits less than durable. A session whose replica has stopped
// reading a large answer is not idle, so only the TCP timeout ends it.
func prepare(ctx context.Context, conn *pgx.Conn) error {
	conn.TypeMap().RegisterType(&pgtype.Type{Name: "timestamptz", OID: pgtype.TimestamptzOID, Codec: &pgtype.TimestamptzCodec{ScanLocation: time.UTC}})
	_, err := conn.Exec(ctx, `SET idle_in_transaction_session_timeout = '3s'; SET tcp_user_timeout = '3s';
		SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'`)
	return err
}

// Migrate applies the migrations in the folder dir, one replica at a time.
func (db *DB) Migrate(ctx context.Context, files fs.FS, dir string) error {
	conn, err := pgx.ConnectConfig(ctx, db.config)
	if err != nil {
		return err
	}
	defer conn.Close(context.WithoutCancel(ctx))
	waiting, cancel := context.WithTimeout(ctx, 2*connectTimeout)
	defer cancel()
	if _, err := conn.Exec(waiting, `SELECT pg_advisory_lock($1)`, migrationLock); err != nil {
		return fmt.Errorf("wait for another replica's migration: %w", err)
	}
	return schema.Migrate(ctx, goose.DialectPostgres, db.DB.DB, files, dir)
}

// Refused reports whether an error is one that waiting will not cure.
func Refused(err error) bool {
	answer, answered := errors.AsType[*pgconn.PgError](err)
	if !answered {
		return errors.Is(err, errURL)
	}
	// A broken connection, a standby not yet promoted, a conflict, a lack of resources, and a start or stop under way.
	passing := []string{"08", "25", "40", "53", "57"}
	return !slices.ContainsFunc(passing, func(class string) bool { return strings.HasPrefix(answer.Code, class) })
}

// Listen passes on a channel's notifications until ctx ends. After each new
// connection it calls connected, since some may have been missed.
func (db *DB) Listen(ctx context.Context, channel string, connected func(), notified func(payload string)) {
	for {
		err := db.listen(ctx, channel, connected, notified)
		select {
		case <-ctx.Done():
			return
		case <-time.After(reconnectPause):
			slog.DebugContext(ctx, "cannot listen to PostgreSQL", "error", err)
		}
	}
}

func (db *DB) listen(ctx context.Context, channel string, connected func(), notified func(string)) error {
	conn, err := pgx.ConnectConfig(ctx, db.config)
	if err != nil {
		return err
	}
	defer conn.Close(ctx)
	// Listening again does nothing, and so serves to find a connection that has died in silence.
	for first := true; ; first = false {
		asking, cancel := context.WithTimeout(ctx, connectTimeout)
		_, err := conn.Exec(asking, "LISTEN "+pgx.Identifier{channel}.Sanitize())
		cancel()
		if err != nil {
			return err
		}
		if first {
			connected()
		}
		waiting, cancel := context.WithTimeout(ctx, listenPing)
		for {
			notification, err := conn.WaitForNotification(waiting)
			if err != nil {
				break
			}
			notified(notification.Payload)
		}
		cancel()
	}
}
