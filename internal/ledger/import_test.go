package ledger

import (
	"errors"
	"strings"
	"testing"
)

func TestImportCopiesEveryTableOnce(t *testing.T) {
	w := postgresWorld(t)
	file := must(w.tryOpen(""))
	file.cutOff.Store(true)
	file.change(fullRows().put)
	file.change(rows{}.linked("zero").put)
	check(w, errors.Join(file.count("zero"), file.count("zero")))
	tables, full, zero := file.column(ownTables), file.rows("full"), file.rows("zero")
	file.end()

	r := w.open()
	resume := r.stall()
	check(w, r.Import(w.Context(), w.path))
	same(w, "the full rows", r.rows("full"), full)
	same(w, "the zero rows", r.rows("zero"), zero)

	check(w, r.count("zero"))
	check(w, r.Import(w.Context(), w.path))
	same(w, "the count after a repeat", r.task("zero").Calls, 3)
	for _, table := range tables {
		want, odd := map[string]string{"replicas": "0", "leases": "0", "outbox": "3"}[table]
		if !odd {
			want = "2"
		}
		same(w, "the rows of "+table, r.column(`SELECT count(*) FROM `+table), []string{want})
	}
	resume()
	same(w, "the trail", w.texts("zero", r), numbers(3))
}

func TestImportIntoAUsedDatabase(t *testing.T) {
	t.Parallel()
	for name, test := range map[string]struct {
		fill    func(*Tx) error
		refused bool
	}{
		"with delegations": {fullRows().put, true},
		// The database's own delegations by that person would stand.
		"with a ban":                        {func(tx *Tx) error { return tx.Ban("person:ana") }, true},
		"with only what retention has left": {func(tx *Tx) error { return expiredTasks.put(tx, &expiredTask{"old", "ana"}) }, true},
		"with nothing":                      {func(*Tx) error { return nil }, false},
	} {
		t.Run(name, func(t *testing.T) {
			w := postgresWorld(t)
			file := must(w.tryOpen(""))
			file.change(test.fill)
			file.end()

			r := w.open().seed("t")
			if err := r.Import(w.Context(), w.path); !test.refused {
				check(w, err)
			} else if err == nil || !strings.Contains(err.Error(), "delegations of its own") {
				w.Errorf("got %v", err)
			}
			same(w, "what it holds", r.column(`SELECT id FROM delegations UNION SELECT id FROM bans`), []string{"dlg"})
		})
	}
}
