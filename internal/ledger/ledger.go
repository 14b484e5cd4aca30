// Package ledger is the database that decides: delegations, tasks, epochs,
// checkpoint heads, calls and approvals. Kafka and Temporal cannot fence, so
// whatever must happen once, or only while authority stands, is a transaction here.
//
// It is SQLite for one process, or PostgreSQL for many. In both, the changes to one
// task happen one after another, and a revocation happens alone.
package ledger

import (
	"context"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"sync"
	"time"

	"github.com/jmoiron/sqlx"

	"github.com/behalf/behalf/internal/notify"
	"github.com/behalf/behalf/internal/trail"
)

//go:embed migrations
var migrations embed.FS

// Version is the newest format of the ledger that this behalf reads.
func Version() int64 {
	files, _ := fs.Glob(migrations, "migrations/*.sql")
	return int64(len(files))
}

// txTimeout ends the wait for a database that hangs. It bounds each step of a change rather
// than the whole, or a large tree of tasks could never be revoked.
const txTimeout = 10 * time.Second

// NoTask is the task of a change that belongs to none.
const NoTask = ""

// housekeeping is the same for the ledger's own chores, so that people never wait for
// those. No task can have this id.
const housekeeping = "agent:"

// Ledger is the open database.
type Ledger struct {
	db      database
	log     *trail.Log
	now     func() time.Time
	timeout time.Duration
	changes notify.Hub
	outbox  outbox
	// order keeps an admission's check and its event on one side of any commit's events,
	// on SQLite, where an admission takes no lock in the database.
	order sync.RWMutex

	views      convoy[*lookup]
	admissions convoy[*admission]
	replies    convoy[*reply]
	rollCalls  convoy[*rollCall]

	stop       context.CancelFunc
	background sync.WaitGroup
}

// A database is what differs between SQLite and PostgreSQL.
type database interface {
	// begin takes the locks for a transaction. The caller calls release once that has
	// ended and its events are queued.
	begin(ctx context.Context, kind access, task string) (tx *sqlx.Tx, release func(), err error)
	// lockShared keeps out other tasks' changes to a delegation or a tree.
	lockShared(tx *Tx, id string) error
	// announce tells other replicas, on commit, what has changed.
	announce(tx *Tx) error
	// shared reports whether other processes may use the database.
	shared() bool
	Close() error
}

type access int

const (
	viewing access = iota
	admitting
	// noting is changingTask for what a power cut may lose, if it also takes the task's launch.
	noting
	changingTask
	changingAll
)

// start posts the events that a crash left in the outbox.
func start(ctx context.Context, db database, log *trail.Log, now func() time.Time, more ...func(context.Context, *Ledger)) (*Ledger, error) {
	l := &Ledger{db: db, log: log, now: now, timeout: txTimeout, outbox: newOutbox()}
	if _, err := l.adopt(ctx, everyRow); err != nil {
		return nil, errors.Join(err, db.Close())
	}
	ctx, l.stop = context.WithCancel(context.WithoutCancel(ctx))
	l.background.Go(func() { l.sweep(ctx) })
	for _, work := range more {
		l.background.Go(func() { work(ctx, l) })
	}
	return l, nil
}

// Close closes the ledger. Events not yet acknowledged stay in the outbox.
func (l *Ledger) Close() error {
	l.stop()
	l.background.Wait()
	return l.db.Close()
}

// Now is the time by which the ledger judges expiry, as exact as both databases keep it.
func (l *Ledger) Now() time.Time { return l.now().UTC().Truncate(time.Microsecond) }

// Watch tells of changes to a task's launch or outcome, until stop is called.
func (l *Ledger) Watch(task string) (changed <-chan struct{}, stop func()) {
	return l.changes.Watch("task/" + task)
}

// Tx is one transaction. Only one from Update or UpdateTask can write.
type Tx struct {
	// Now is when the transaction began.
	Now time.Time

	ctx     context.Context
	db      database
	sql     *sqlx.Tx
	events  []trail.Event
	changed []string
	release func()
	// toldParent is the last task that was told of a child's end.
	toldParent string
	// loaded is set only in a transaction that several readers share.
	loaded loaded
	// step, which only a change has, puts off the timeout.
	step func()
	// alone means that no other transaction is writing.
	alone bool
}

// begin ignores later cancellation, which would leave a commit's outcome in doubt.
func (l *Ledger) begin(ctx context.Context, kind access, task string) (*Tx, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancel(context.WithoutCancel(ctx))
	hung := time.AfterFunc(l.timeout, cancel)
	end := func() {
		hung.Stop()
		cancel()
	}
	begun, release, err := l.db.begin(ctx, kind, task)
	if err != nil {
		end()
		return nil, blameHang(ctx, err)
	}
	tx := &Tx{Now: l.Now(), ctx: ctx, db: l.db, sql: begun, alone: kind == changingAll || !l.db.shared()}
	tx.release = sync.OnceFunc(func() {
		_ = begun.Rollback()
		release()
		end()
	})
	if kind >= noting {
		tx.step = func() { hung.Reset(l.timeout) }
	}
	return tx, nil
}

// blameHang keeps a timeout from passing for a caller who has left.
func blameHang(ctx context.Context, err error) error {
	if err != nil && ctx.Err() != nil {
		return fmt.Errorf("the ledger's database does not answer: %w", context.DeadlineExceeded)
	}
	return err
}

// View runs read on one snapshot.
func (l *Ledger) View(ctx context.Context, read func(*Tx) error) error {
	tx, err := l.begin(ctx, viewing, NoTask)
	if err != nil {
		return err
	}
	defer tx.release()
	return read(tx)
}

// Update runs change with every other writer kept out, and commits it together with
// the events that it records. It does not wait for Kafka: call Flush before acting on
// what was recorded.
func (l *Ledger) Update(ctx context.Context, change func(*Tx) error) error {
	return l.update(ctx, changingAll, NoTask, change)
}

// UpdateTask is Update for a change to one task's rows. Other tasks go on meanwhile.
// A change that ends a task with live children is run a second time, through Update.
func (l *Ledger) UpdateTask(ctx context.Context, task string, change func(*Tx) error) error {
	if err := l.update(ctx, changingTask, task, change); !errors.Is(err, errNeedsAll) {
		return err
	}
	return l.Update(ctx, change)
}

// UpdateKey is UpdateTask for a change that belongs to no task. Changes with the same key
// happen one after another.
func (l *Ledger) UpdateKey(ctx context.Context, key string, change func(*Tx) error) error {
	return l.UpdateTask(ctx, housekeeping+key, change)
}

// updateThrough loads a row to learn its task, and again under that task's lock.
func updateThrough[R any](ctx context.Context, l *Ledger, load func(*Tx) (R, error), taskOf func(R) string, change func(*Tx, R) error) error {
	var row R
	reload := func(tx *Tx) (err error) {
		row, err = load(tx)
		return err
	}
	if err := l.View(ctx, reload); err != nil {
		return err
	}
	return l.UpdateTask(ctx, taskOf(row), func(tx *Tx) error {
		if err := reload(tx); err != nil {
			return err
		}
		return change(tx, row)
	})
}

func (l *Ledger) update(ctx context.Context, kind access, task string, change func(*Tx) error) error {
	tx, err := l.begin(ctx, kind, task)
	if err != nil {
		return err
	}
	defer tx.release()
	if err := change(tx); err != nil {
		return err
	}
	rows, err := l.fillOutbox(tx)
	if err != nil {
		return err
	}
	if err := l.db.announce(tx); err != nil {
		return err
	}
	// A crash after this commit leaves the events in the outbox, for the next to post.
	if err := tx.sql.Commit(); err != nil {
		return blameHang(tx.ctx, err)
	}
	l.post(rows)
	for _, key := range tx.changed {
		l.changes.Notify(key)
	}
	return nil
}

// Flush waits until Kafka has the events of this process's commits so far.
func (l *Ledger) Flush(ctx context.Context) error { return l.log.Flush(ctx) }

// FlushAll is Flush for the commits of every replica.
func (l *Ledger) FlushAll(ctx context.Context) error {
	if _, err := l.adopt(ctx, everyRow); err != nil {
		return err
	}
	return l.Flush(ctx)
}
