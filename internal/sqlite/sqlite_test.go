package sqlite_test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/behalf/behalf/internal/sqlite"
)

const (
	first  = `CREATE TABLE notes (id INTEGER PRIMARY KEY, parent REFERENCES notes); INSERT INTO notes VALUES (1, NULL);`
	second = `INSERT INTO notes VALUES (2, 1);`
)

func schema(steps ...string) fstest.MapFS {
	files := fstest.MapFS{}
	for i, step := range steps {
		files[fmt.Sprintf("migrations/%03d_step.sql", i+1)] = &fstest.MapFile{Data: []byte("-- +goose Up\n" + step)}
	}
	return files
}

func TestVersions(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), "notes.db")
	// Each case opens the file as the one before it left it.
	for _, test := range []struct {
		name    string
		steps   []string
		notes   int
		wantErr string
	}{
		{"new", []string{first}, 1, ""},
		{"same", []string{first}, 1, ""},
		{"failed upgrade", []string{first, second + "\nINSERT INTO missing VALUES (1);"}, 0, "no such table"},
		{"upgrade", []string{first, second}, 2, ""},
		{"older program", []string{first}, 0, path + ": its format is version 2, and this behalf reads up to 1: use a newer behalf"},
		{"unharmed", []string{first, second}, 2, ""},
	} {
		var notes int
		db, err := sqlite.Open(t.Context(), path, schema(test.steps...))
		if err == nil {
			err = db.Reader.GetContext(t.Context(), &notes, `SELECT count(*) FROM notes`)
			db.Close()
		}
		if notes != test.notes || (err == nil) != (test.wantErr == "") || err != nil && !strings.Contains(err.Error(), test.wantErr) {
			t.Fatalf("%s: got %d notes, %v; want %d, %q", test.name, notes, err, test.notes, test.wantErr)
		}
	}
}

func TestFilesArePrivateAndWhereTheyWereAsked(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	const name = "Zoë's 100% #1?.db"
	db, err := sqlite.Open(t.Context(), filepath.Join(dir, name), schema(first))
	if err != nil {
		t.Fatal(err)
	}
	defer db.Close()
	for _, suffix := range []string{"", "-wal", "-shm"} {
		if info, err := os.Stat(filepath.Join(dir, name+suffix)); err != nil || info.Mode() != 0o600 {
			t.Errorf("%s: got %v, %v", name+suffix, info, err)
		}
	}
}

func TestConnections(t *testing.T) {
	t.Parallel()
	db, err := sqlite.Open(t.Context(), filepath.Join(t.TempDir(), "notes.db"), schema(first))
	if err != nil {
		t.Fatal(err)
	}
	defer db.Close()
	if _, err := db.Reader.ExecContext(t.Context(), second); err == nil {
		t.Error("a reader can write")
	}
	if _, err := db.Writer.ExecContext(t.Context(), `INSERT INTO notes VALUES (3, 99)`); err == nil {
		t.Error("foreign keys are not checked")
	}
	const full = 2
	var n int
	if err := db.Writer.GetContext(t.Context(), &n, `PRAGMA synchronous`); err != nil || n != full {
		t.Errorf("commits are not synced: got %d, %v", n, err)
	}

	tx := db.Writer.MustBeginTx(t.Context(), nil)
	defer tx.Rollback()
	tx.MustExecContext(t.Context(), second)
	if err := db.Reader.GetContext(t.Context(), &n, `SELECT count(*) FROM notes`); err != nil || n != 1 {
		t.Errorf("during a write, a reader gets %d notes, %v; want 1", n, err)
	}
}

func TestAnotherKindOfFileIsRefusedByName(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), "notes.db")
	if err := os.WriteFile(path, []byte(strings.Repeat("some notes\n", 100)), 0o600); err != nil {
		t.Fatal(err)
	}
	if _, err := sqlite.Open(t.Context(), path, schema(first)); err == nil || !strings.Contains(err.Error(), path) {
		t.Errorf("got %v", err)
	}
}

func TestAKeptStatementCanBeNestedFailAndOutliveItsTable(t *testing.T) {
	t.Parallel()
	db, err := sqlite.Open(t.Context(), filepath.Join(t.TempDir(), "notes.db"), schema(first, second))
	if err != nil {
		t.Fatal(err)
	}
	defer db.Close()
	tx := db.Writer.MustBeginTx(t.Context(), nil)
	defer tx.Rollback()
	const from = `SELECT id FROM notes WHERE id >= ? ORDER BY id`
	var seen []int
	for range 2 {
		outer, err := tx.QueryContext(t.Context(), from, 1)
		for err == nil && outer.Next() {
			var id, inner int
			err = errors.Join(outer.Scan(&id), tx.GetContext(t.Context(), &inner, from, 2))
			seen = append(seen, id, inner)
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	if want := []int{1, 2, 2, 2, 1, 2, 2, 2}; !slices.Equal(seen, want) {
		t.Errorf("got %v, want %v", seen, want)
	}
	for _, id := range []int{3, 3, 4} {
		_, err := tx.ExecContext(t.Context(), `INSERT INTO notes VALUES (?, NULL)`, id)
		if repeat := slices.Contains(seen, id); (err != nil) != repeat {
			t.Errorf("inserting %d: %v", id, err)
		}
		seen = append(seen, id)
	}
	tx.MustExecContext(t.Context(), `ALTER TABLE notes RENAME TO away`)
	if err := tx.GetContext(t.Context(), new(int), from, 1); err == nil {
		t.Error("a table that is gone was read")
	}
}
