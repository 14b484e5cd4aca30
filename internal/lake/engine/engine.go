// Package engine runs untrusted SQL on ClickHouse. Each query borrows a reader: a user who
// can read one database, which then holds views of just what this caller may see.
package engine

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/refusal"
)

const (
	leaseKey = "lake readers"
	// preparation is how long the views may take, beside the query's own time.
	preparation = 30 * time.Second
	retryLease  = 50 * time.Millisecond
)

// An Engine is safe for concurrent use, also by several replicas.
type Engine struct {
	settings config.Engine
	ledger   *ledger.Ledger
	// vetted has each reader whose rights were found to be no more than they should.
	vetted sync.Map
}

// New connects to nothing yet.
func New(settings config.Engine, records *ledger.Ledger) *Engine {
	return &Engine{settings: settings, ledger: records}
}

// A loan is one query's hold on a reader.
type loan struct {
	*Engine
	reader, holder string
	views          []View
}

// Query runs a statement that can read only the views. A final refusal says what is wrong with it.
func (e *Engine) Query(ctx context.Context, views []View, statement string) (Result, error) {
	for _, view := range views {
		if _, err := view.selection(""); err != nil {
			return Result{}, err
		}
	}
	l := &loan{Engine: e, holder: rand.Text(), views: views}
	if err := l.borrow(ctx); err != nil {
		return Result{}, err
	}
	ctx, cancel := context.WithTimeout(ctx, e.settings.Timeout+preparation)
	defer cancel()
	result, err := l.run(ctx, statement)
	// An error may quote rows too, so neither is handed out if the views were not this loan's throughout.
	if lost := l.giveBack(ctx); lost != nil && (err == nil || refusal.Final(err)) {
		return Result{}, lost
	}
	return result, err
}

func (l *loan) borrow(ctx context.Context) error {
	for giveUp := time.After(l.settings.Timeout); ; {
		err := l.ledger.UpdateKey(ctx, leaseKey, func(tx *ledger.Tx) (err error) {
			l.reader, err = tx.Lease(l.settings.Readers, l.holder, tx.Now.Add(l.settings.Timeout+2*preparation))
			return err
		})
		if l.reader != "" || err != nil {
			return err
		}
		select {
		case <-time.After(retryLease):
		case <-giveUp:
			return refusal.New(refusal.Unavailable, "each of the engine's %d readers is busy; try again", len(l.settings.Readers))
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// private is the database that has the views' definitions, with their filters and secrets.
// A reader can see the text of whatever it may read, so its own views only lead there.
func (l *loan) private() string { return l.reader + "__private" }

func (l *loan) run(ctx context.Context, statement string) (Result, error) {
	// Both databases are in memory, and are named in full, so that this can be done at any time.
	statements := []string{
		"DROP DATABASE IF EXISTS " + l.reader + " SYNC", "DROP DATABASE IF EXISTS " + l.private() + " SYNC",
		"CREATE DATABASE " + l.private() + " ENGINE = Memory", "CREATE DATABASE " + l.reader + " ENGINE = Memory COMMENT " + literal(l.holder),
	}
	for i, view := range l.views {
		hidden := fmt.Sprintf("%s.%s_%d", l.private(), identifierPart(l.holder), i)
		selection, err := view.selection(hidden + "_files")
		if err != nil {
			return Result{}, err
		}
		const asMaker = " DEFINER = CURRENT_USER SQL SECURITY DEFINER AS "
		statements = append(statements, "CREATE TABLE "+hidden+"_files ENGINE = "+view.engine(), "CREATE VIEW "+hidden+asMaker+selection,
			"CREATE VIEW "+l.reader+"."+identifier(view.Name)+asMaker+"SELECT * FROM "+hidden+" COMMENT "+literal(l.holder))
	}
	for _, one := range statements {
		if _, err := l.asMaker(ctx, one); err != nil {
			return Result{}, fmt.Errorf("make the views: %s", l.withoutSecrets(err.Error()))
		}
	}
	if err := l.vet(ctx); err != nil {
		return Result{}, err
	}
	return l.asReader(ctx, statement)
}

func identifierPart(holder string) string { return "v" + strings.ToLower(holder) }

// vet refuses a reader that could do more than read its own database.
func (l *loan) vet(ctx context.Context) error {
	if _, vetted := l.vetted.Load(l.reader); vetted {
		return nil
	}
	grants, err := l.asReader(ctx, "SHOW GRANTS")
	if err != nil {
		return fmt.Errorf("ask for the rights of %s: %s", l.reader, err.Error())
	}
	if want := fmt.Sprintf(`["GRANT SELECT ON %s.* TO %[1]s"]`, l.reader); len(grants.Rows) != 1 || string(grants.Rows[0]) != want {
		return fmt.Errorf("the reader %s must have one right, %s, and has %s", l.reader, want, grants.Rows)
	}
	// It would show what earlier borrowers have asked.
	if _, err := l.asReader(ctx, "SELECT count() FROM system.processes"); !errors.Is(err, errNoRight) {
		return fmt.Errorf("the reader %s may be able to read system tables; turn on select_from_system_db_requires_grant (%w)", l.reader, err)
	}
	// The library build and older servers ask no right for this. A default keeps it from failing for another reason.
	if _, err := l.asReader(ctx, "SELECT length(file('behalf-probe', ''))"); !errors.Is(err, errNoRight) && !l.settings.OpenFiles {
		return fmt.Errorf("this ClickHouse lets %s read files with the function file(); use a server that asks a right for that, or for a trial set lake.engine.files to open", l.reader)
	}
	l.vetted.Store(l.reader, true)
	return nil
}

// giveBack fails if a replica that stalled past its own loan may have changed the views.
func (l *loan) giveBack(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), preparation)
	defer cancel()
	marks, err := l.asMaker(ctx, fmt.Sprintf("SELECT comment FROM system.databases WHERE name = %s UNION ALL SELECT comment FROM system.tables WHERE database = %[1]s", literal(l.reader)))
	intact := err == nil && slices.Equal(strings.Fields(marks), slices.Repeat([]string{l.holder}, len(l.views)+1))
	kept := false
	err = l.ledger.UpdateKey(ctx, leaseKey, func(tx *ledger.Tx) (err error) {
		kept, err = tx.EndLease(l.reader, l.holder)
		return err
	})
	if err != nil {
		slog.WarnContext(ctx, "cannot give back a reader of the lake", "reader", l.reader, "error", err)
	}
	if !intact || !kept || err != nil {
		return refusal.New(refusal.Unavailable, "the query lost its hold on the engine; try again")
	}
	return nil
}

func (l *loan) withoutSecrets(text string) string {
	for _, view := range l.views {
		for _, secret := range view.Secrets {
			text = strings.ReplaceAll(text, secret, "[secret]")
		}
	}
	return text
}
