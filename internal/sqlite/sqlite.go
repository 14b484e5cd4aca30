// Package sqlite opens the databases in the home folder.
package sqlite

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"

	"github.com/jmoiron/sqlx"
	"github.com/pressly/goose/v3"

	"github.com/behalf/behalf/internal/schema"
)

const readers = 8

// DB is one database file. SQLite has one writer at a time, so writers queue for
// a single connection, while readers never wait.
type DB struct {
	Reader *sqlx.DB
	Writer *sqlx.DB
	// Unsynced is a second writer, whose commits outlive the process, and a power cut only once
	// Writer has committed after them. The two must take turns.
	Unsynced *sqlx.DB
}

// Open opens or creates the file at path and applies the files in the folder
// "migrations". Each commit of Writer is synced to disk before it returns.
func Open(ctx context.Context, path string, files fs.FS) (*DB, error) {
	// SQLite gives its journal the mode of this file.
	file, err := os.OpenFile(path, os.O_CREATE|os.O_RDWR, 0o600)
	if err != nil {
		return nil, err
	}
	file.Close()

	const writing = "_txlock=immediate&_pragma=journal_mode(wal)&_pragma=foreign_keys(on)"
	db := &DB{
		Reader:   connect(path, readers, "_pragma=query_only(on)"),
		Writer:   connect(path, 1, writing+"&_pragma=synchronous(full)"),
		Unsynced: connect(path, 1, writing+"&_pragma=synchronous(normal)"),
	}
	if err := schema.Migrate(ctx, goose.DialectSQLite3, db.Writer.DB, files, "migrations"); err != nil {
		return nil, errors.Join(fmt.Errorf("open %s: %w", path, err), db.Close())
	}
	return db, nil
}

// connect returns a pool, which connects when it is first used.
func connect(path string, connections int, options string) *sqlx.DB {
	source := url.URL{Scheme: "file", OmitHost: true, Path: path, RawQuery: "_time_format=sqlite&_pragma=busy_timeout(2000)&" + options}
	db := sqlx.NewDb(sql.OpenDB(connector{source.String()}), "sqlite")
	db.SetMaxOpenConns(connections)
	db.SetMaxIdleConns(connections)
	return db
}

// Close closes the file.
func (db *DB) Close() error {
	return errors.Join(db.Reader.Close(), db.Unsynced.Close(), db.Writer.Close())
}
