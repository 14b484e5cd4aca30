// Package schema brings a database's tables up to date.
package schema

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io/fs"

	"github.com/pressly/goose/v3"
)

// ErrNewer means that a later behalf has migrated the database.
var ErrNewer = errors.New("use a newer behalf")

// Migrate applies the numbered files in the folder dir that db has not had yet.
func Migrate(ctx context.Context, dialect goose.Dialect, db *sql.DB, files fs.FS, dir string) error {
	migrations, err := fs.Sub(files, dir)
	if err != nil {
		return err
	}
	provider, err := goose.NewProvider(dialect, db, migrations)
	if err != nil {
		return err
	}
	stored, known, err := provider.GetVersions(ctx)
	if err != nil {
		return err
	}
	if stored > known {
		return fmt.Errorf("its format is version %d, and this behalf reads up to %d: %w", stored, known, ErrNewer)
	}
	_, err = provider.Up(ctx)
	return err
}
