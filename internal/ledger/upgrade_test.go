package ledger

import (
	"errors"
	"io/fs"
	"testing"
	"testing/fstest"
	"time"

	"github.com/jmoiron/sqlx"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/postgres"
	"github.com/behalf/behalf/internal/sqlite"
)

// inFormat1 has a task that waits for an approval.
var inFormat1 = []string{
	`INSERT INTO delegations VALUES ('dlg', 'ana', 'triage', 'work', :later, 1, 1, FALSE)`,
	`INSERT INTO tasks (id, run, delegation, person, agent, created, input, outcome, result, error, epoch, launches, calls, stalls, crashes, setbacks,
			head_id, head_digest, pointer, launch_id, began, collect_by, code_hash, token_id, token_expires, ending, from_id, from_digest)
		VALUES ('hunt', 'run', 'dlg', 'ana', 'triage', :now, '', '', '', '', 2, 2, 7, 0, 0, 0, 'evt', 'digest', 'scan', '', :now, :now, '', '', :now, '', '', '')`,
	`INSERT INTO calls (id, task, epoch, token_id, tool, effect, arguments, digest, approval, state, attempts, result)
		VALUES ('call', 'hunt', 2, 'tok', 'net__quarantine', 'write', '', 'digest', 'apr', :held, 0, '')`,
	`INSERT INTO approvals (id, task, call, group_name, created, expires, state, approver, capability_id)
		VALUES ('apr', 'hunt', 'call', 'oncall', :now, :later, :pending, '', '')`,
	`INSERT INTO errands (id, queue, task, approval, due, attempts) VALUES ('msg', 'push/mobile', 'hunt', 'apr', :now, 0)`,
	`INSERT INTO approvals (id, task, call, group_name, created, expires, state, approver, capability_id)
		VALUES ('given', 'hunt', 'call', '', :now, :later, 'approve', 'ana', '')`,
	`INSERT INTO signing_keys VALUES ('key', :bytes, :bytes, :now, :never)`,
}

// inFormat makes the world's database as its first migrations left it.
func (w *world) inFormat(version int) (db *sqlx.DB, closeIt func() error) {
	first := func(dir string) fstest.MapFS {
		files := fstest.MapFS{}
		for _, name := range must(fs.Glob(migrations, dir+"/*.sql"))[:version] {
			files[name] = &fstest.MapFile{Data: must(migrations.ReadFile(name))}
		}
		return files
	}
	if w.url == "" {
		file := must(sqlite.Open(w.Context(), w.path, first("migrations")))
		return file.Writer, file.Close
	}
	server := must(postgres.Open(w.url))
	check(w, server.Migrate(w.Context(), first("migrations/postgres"), "migrations/postgres"))
	return server.DB, server.Close
}

func TestALedgerOfFormat6OpensWhole(t *testing.T) {
	onBoth(t, func(w *world) {
		db, closeIt := w.inFormat(6)
		want, old := fullRows(), must(db.BeginTxx(w.Context(), nil))
		// Today's statement for a task names a column that is newer.
		tx := &Tx{ctx: w.Context(), sql: old}
		check(w, errors.Join(tx.exec(`ALTER TABLE tasks ADD COLUMN releases TEXT`), want.putFormat6(tx), tx.exec(`ALTER TABLE tasks DROP COLUMN releases`), old.Commit(), closeIt()))
		want.Task.Releases = Words{}

		r := w.open()
		same(w, "its Merkle log", *read(r, (*Tx).TrailHead), TrailHead{ID: onlyHead})
		r.change(want.putFormat7)
		r.change(want.putFormat8)
		r.change(want.putFormat9)
		want.Replica, want.Lease = Replica{}, lease{}
		same(w, "the rows", r.rows("full"), want)
	})
}

func TestALedgerOfFormat1OpensWhole(t *testing.T) {
	onBoth(t, func(w *world) {
		db, closeIt := w.inFormat(1)
		now := time.Now().UTC().Truncate(time.Second)
		for _, statement := range inFormat1 {
			must(db.NamedExecContext(w.Context(), statement, struct {
				Now, Later, Never time.Time
				Held, Pending     string
				Bytes             []byte
			}{now, now.Add(time.Hour), time.Time{}, string(Awaiting), string(Pending), []byte("{}")}))
		}
		check(w, closeIt())

		r := w.open()
		task := r.task("hunt")
		same(w, "the task", []any{task.Epoch, task.Pointer, task.Created.UTC(), task.Ended.IsZero()}, []any{2, "scan", now, true})
		same(w, "its chain, tree and client", append(task.Act(), task.Tree(), task.ClientID()), []string{"triage", "hunt", "triage"})
		same(w, "the chain of its delegation", read(r, func(tx *Tx) (*Delegation, error) { return tx.Delegation("dlg") }).Act(), []string{"triage"})
		same(w, "its open approvals", len(read(r, func(tx *Tx) ([]*Approval, error) { return tx.ApprovalsUnder(task) })), 1)
		open := read(r, func(tx *Tx) (*Approval, error) { return tx.Approval("apr") })
		same(w, "the open request's rule", open.Rule(), config.Approval{Group: "oncall", Quorum: 1})
		same(w, "what it is due next", open.NextChase().UTC(), now.Add(time.Hour))
		same(w, "its push", read(r, func(tx *Tx) (*Errand, error) { return errands.get(tx, "msg") }).Occasion, "")
		same(w, "who approved the other", read(r, func(tx *Tx) ([]string, error) {
			_, cast, err := tx.Tally("given")
			return Approvers(cast), err
		}), []string{"ana"})
		same(w, "the key's authority", read(r, (*Tx).SigningKeys)[0].Authority, nil)
		r.change(func(tx *Tx) error {
			left, err := tx.CallsLeft(task, func(_, _ string) int { return 10 })
			same(w, "the calls left", left, 3)
			return err
		})
	})
}

func TestNoTreeGrowsWhileAReplicaOfFormat1Runs(t *testing.T) {
	onBoth(t, func(w *world) {
		r := w.open()
		allowed := func() bool { return r.View(w.Context(), (*Tx).CheckAllKnowTrees) == nil }
		check(w, r.Report(w.Context(), Replica{ID: "new"}, func(*Tx) error { return nil }))
		same(w, "with a new replica", allowed(), true)
		r.change(func(tx *Tx) error {
			return tx.exec(`INSERT INTO replicas (id, address, roles, alone, seen) VALUES ('old', '', '', FALSE, ?)`, tx.Now)
		})
		same(w, "with an old one", allowed(), false)
		w.ahead.Add(int64(2 * time.Minute))
		same(w, "once that has died", allowed(), true)
	})
}
