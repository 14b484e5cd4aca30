// Package sqlite opens the databases in the home folder.
package sqlite

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"

	"github.com/jmoiron/sqlx"
	"github.com/pressly/goose/v3"
	_ "modernc.org/sqlite" // the driver

	"github.com/behalf/behalf/internal/schema"
)

const readers = 8

// DB is one database file. SQLite has one writer at a time, so writers queue for
// a single connection, while readers never wait.
type DB struct {
	Reader *sqlx.DB
	Writer *sqlx.DB
}

// Open opens or creates the file at path and applies the files in the folder
// "migrations". Each commit is synced to disk before it returns.
func Open(ctx context.Context, path string, files fs.FS) (*DB, error) {
	// SQLite gives its journal the mode of this file.
	file, err := os.OpenFile(path, os.O_CREATE|os.O_RDWR, 0o600)
	if err != nil {
		return nil, err
	}
	file.Close()

	db := &DB{}
	if db.Writer, err = connect(path, 1, "_txlock=immediate&_pragma=journal_mode(wal)&_pragma=synchronous(full)&_pragma=foreign_keys(on)"); err != nil {
		return nil, err
	}
	if db.Reader, err = connect(path, readers, "_pragma=query_only(on)"); err != nil {
		return nil, errors.Join(err, db.Writer.Close())
	}
	if err := schema.Migrate(ctx, goose.DialectSQLite3, db.Writer.DB, files, "migrations"); err != nil {
		return nil, errors.Join(fmt.Errorf("open %s: %w", path, err), db.Close())
	}
	return db, nil
}

func connect(path string, connections int, options string) (*sqlx.DB, error) {
	source := url.URL{Scheme: "file", OmitHost: true, Path: path, RawQuery: "_time_format=sqlite&_pragma=busy_timeout(2000)&" + options}
	db, err := sqlx.Open("sqlite", source.String())
	if err != nil {
		return nil, err
	}
	db.SetMaxOpenConns(connections)
	db.SetMaxIdleConns(connections)
	return db, nil
}

// Close closes the file.
func (db *DB) Close() error {
	return errors.Join(db.Reader.Close(), db.Writer.Close())
}
