// Package archive copies the sealed trail to an Iceberg table. Each commit says how many
// leaves the table has, so no crash and no second replica can add an event twice.
package archive

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strconv"
	"time"

	"github.com/apache/iceberg-go"
	iceio "github.com/apache/iceberg-go/io"
	"github.com/apache/iceberg-go/table"

	"github.com/behalf/behalf/internal/chore"
	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/lake/catalog"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/telemetry"
	"github.com/behalf/behalf/internal/trail/merkle"
)

const tableName catalog.Name = config.OwnNamespace + ".audit.events"

const (
	leavesProperty     = "behalf.leaves"
	checkpointProperty = "behalf.checkpoint"
	versionProperty    = "behalf.format"
	version            = "1"

	// One commit takes up to this much.
	batchEvents, batchBytes = 100_000, 32 << 20
	// A reader has this long to finish with a snapshot, and a commit to name its files.
	keepSnapshots = time.Hour
	keepOrphans   = 24 * time.Hour
	tidyEvery     = 6 * time.Hour
)

var errBatchFull = errors.New("the batch is full")

// An Archiver writes the table. Several may run at once.
type Archiver struct {
	Catalog  catalog.Embedded
	Log      *merkle.Log
	Settings config.Audit
}

// Run copies, and applies the retention, until ctx ends.
func (a Archiver) Run(ctx context.Context) {
	var tidied time.Time
	chore.Repeat(ctx, a.Settings.Every, "cannot add to the audit table", func(ctx context.Context) error {
		err := a.CatchUp(ctx)
		if err == nil && time.Since(tidied) > tidyEvery {
			if err = a.Tidy(ctx, time.Now()); err == nil {
				tidied = time.Now()
			}
		}
		if refusal.CodeOf(err) == refusal.Conflict {
			// Another replica is at it.
			return nil
		} else if err != nil {
			telemetry.ArchiveFailures.Inc()
		}
		return err
	})
}

// Holds fails unless the table has been given so many leaves.
func (a Archiver) Holds(ctx context.Context, leaves int64) error {
	_, held, err := a.open(ctx)
	if err == nil && held < leaves {
		return fmt.Errorf("the audit table has only %d of the %d events that are due", held, leaves)
	}
	return err
}

// CatchUp adds all that is sealed.
func (a Archiver) CatchUp(ctx context.Context) error {
	head, err := a.Log.Head(ctx)
	if err != nil {
		return err
	}
	for {
		current, held, err := a.open(ctx)
		if err != nil || held >= head.Size {
			return err
		}
		rows := newRows()
		err = a.Log.Read(ctx, merkle.Range{From: held, To: head.Size}, func(leaf merkle.Leaf) error {
			if held = leaf.Index + 1; leaf.Intact() {
				return rows.add(leaf)
			}
			if leaf.Line != nil || leaf.Index >= head.Pruned {
				telemetry.ArchiveFailures.Inc()
				slog.ErrorContext(ctx, "an event is left out of the audit table, since the store does not have it as it was sealed", "index", leaf.Index, "event", leaf.ID)
			}
			return nil
		})
		if err != nil && !errors.Is(err, errBatchFull) {
			return err
		}
		if err := commit(ctx, current, rows, iceberg.Properties{leavesProperty: strconv.FormatInt(held, 10), checkpointProperty: head.Checkpoint}); err != nil {
			return err
		}
	}
}

func commit(ctx context.Context, current *table.Table, rows *rows, properties iceberg.Properties) error {
	tx := current.NewTransaction()
	// Also a commit with no rows must lose to one that came between.
	if err := errors.Join(tx.AssertRefSnapshotID(table.MainBranch), tx.SetProperties(properties)); err != nil {
		return err
	}
	if rows.count > 0 {
		reader, err := rows.reader()
		if err != nil {
			return err
		}
		defer reader.Release()
		if err := errors.Join(tx.Append(ctx, reader, nil), tx.ExpireSnapshots(table.WithOlderThan(keepSnapshots))); err != nil {
			return err
		}
	}
	_, err := tx.Commit(ctx)
	return err
}

// Tidy deletes the days that are past their retention, and the files that a crash has left.
func (a Archiver) Tidy(ctx context.Context, now time.Time) error {
	current, _, err := a.open(ctx)
	if err != nil || current.CurrentSnapshot() == nil {
		return err
	}
	// Whole days are whole files, so nothing is written again.
	cutoff := now.UTC().AddDate(-a.Settings.Years, 0, 0).Truncate(24 * time.Hour)
	old := iceberg.LessThan(iceberg.Reference("time"), iceberg.Timestamp(cutoff.UnixMicro()))
	due, err := current.Scan(table.WithRowFilter(old)).PlanFiles(ctx)
	if err != nil {
		return err
	}
	if len(due) > 0 {
		if current, err = current.Delete(ctx, old, nil); err != nil {
			return err
		}
		slog.InfoContext(ctx, "deleted old events from the audit table", "before", cutoff, "files", len(due))
	}
	_, err = current.DeleteOrphanFiles(ctx, table.WithFilesOlderThan(keepOrphans))
	return err
}

// open makes the table if there is none, and returns how many leaves it has been given.
func (a Archiver) open(ctx context.Context) (*table.Table, int64, error) {
	found, err := a.Catalog.Load(ctx, tableName)
	if refusal.CodeOf(err) == refusal.NotFound {
		if err = a.Catalog.CreateNamespace(ctx, tableName.Parent()); err == nil || refusal.CodeOf(err) == refusal.Conflict {
			found, err = a.Catalog.Create(ctx, tableName, design())
		}
	}
	if err != nil {
		return nil, 0, err
	}
	held, err := strconv.ParseInt(found.Properties()[leavesProperty], 10, 64)
	if err != nil || found.Properties()[versionProperty] != version {
		return nil, 0, fmt.Errorf("the table %s is not of version %s; use a newer behalf", tableName, version)
	}
	return committer{a.Catalog}.wrap(found), held, nil
}

// A committer is the catalog as iceberg-go's transactions need it.
type committer struct{ catalog catalog.Embedded }

func (c committer) wrap(found catalog.Table) *table.Table {
	return table.New(tableName.Levels(), found.Metadata, found.File, func(ctx context.Context) (iceio.IO, error) {
		at, err := c.catalog.Storage.Locate(found.Location())
		if err != nil {
			return nil, err
		}
		return c.catalog.Storage.Files(ctx, at)
	}, c)
}

func (c committer) LoadTable(ctx context.Context, _ table.Identifier) (*table.Table, error) {
	found, err := c.catalog.Load(ctx, tableName)
	if err != nil {
		return nil, err
	}
	return c.wrap(found), nil
}

func (c committer) CommitTable(ctx context.Context, _ table.Identifier, requirements []table.Requirement, updates []table.Update) (table.Metadata, string, error) {
	committed, err := c.catalog.Commit(ctx, tableName, requirements, updates)
	if refusal.CodeOf(err) == refusal.Conflict {
		// iceberg-go then deletes the files that it wrote.
		err = errors.Join(err, table.ErrCommitFailed)
	}
	return committed.Metadata, committed.File, err
}
