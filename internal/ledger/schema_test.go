package ledger

import (
	"errors"
	"slices"
	"testing"

	"github.com/behalf/behalf/internal/schema"
)

func TestReplicasMigrateAtOnce(t *testing.T) {
	w := postgresWorld(t)
	check(w, errors.Join(race(4, func(int) error { return errOf(w.tryOpen(w.url)) })...))
	same(w, "the versions", w.open().column(`SELECT version_id FROM goose_db_version WHERE version_id > 0`), numbers(int(Version())))
}

func TestANewerSchemaIsRefused(t *testing.T) {
	onBoth(t, func(w *world) {
		r := w.open()
		r.change(func(tx *Tx) error {
			return tx.exec(`INSERT INTO goose_db_version (version_id, is_applied) VALUES (?, TRUE)`, Version()+1)
		})
		r.end()
		if _, err := w.tryOpen(w.url); !errors.Is(err, schema.ErrNewer) {
			w.Errorf("got %v", err)
		}
	})
}

func (r *replica) column(query string) []string {
	r.w.Helper()
	return slices.Sorted(slices.Values(read(r, func(tx *Tx) (texts []string, err error) {
		err = tx.list(&texts, query)
		return texts, err
	})))
}

const ownTables = `SELECT name FROM sqlite_schema WHERE type = 'table' AND name NOT IN ('goose_db_version', 'sqlite_sequence')`

func TestBothMigrationsMakeTheSameColumnsAndIndexes(t *testing.T) {
	w := postgresWorld(t)
	server, file := w.open(), must(w.tryOpen(""))
	same(w, "the columns",
		server.column(`SELECT table_name || '.' || column_name || ' ' || is_nullable || ' ' ||
				CASE udt_name WHEN 'int8' THEN 'INTEGER' WHEN 'bytea' THEN 'BLOB' WHEN 'timestamptz' THEN 'TIMESTAMP' ELSE upper(data_type) END
			FROM information_schema.columns WHERE table_schema = 'public' AND table_name <> 'goose_db_version' AND column_name <> 'rowid'`),
		file.column(`SELECT t.name || '.' || c.name || ' ' || iif(c."notnull" OR c.pk, 'NO', 'YES') || ' ' || c.type
			FROM (`+ownTables+`) t, pragma_table_info(t.name) c`))
	same(w, "the indexes",
		server.column(`SELECT tablename || '.' || indexname FROM pg_indexes WHERE schemaname = 'public' AND indexname NOT LIKE '%pkey'`),
		file.column(`SELECT tbl_name || '.' || name FROM sqlite_schema WHERE type = 'index' AND sql IS NOT NULL`))
}
