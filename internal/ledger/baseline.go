package ledger

import (
	"context"
	"errors"
	"time"

	"github.com/behalf/behalf/internal/trail"
	"github.com/behalf/behalf/internal/watch/baseline"
)

const watchKey = "watch"

// A WatchHead says how far the trail has been held against the baselines.
type WatchHead struct {
	ID string `db:"id"`
	// Serial rises with each change to it or to a baseline, so that work on an older state is dropped.
	Serial   int64                `db:"serial"`
	Began    time.Time            `db:"began"`
	Progress JSON[trail.Progress] `db:"progress"`
}

type baselineRow struct {
	ID      string                  `db:"id"`
	Learned JSON[baseline.Baseline] `db:"learned"`
}

type trackRow struct {
	ID      string               `db:"id"`
	Seen    JSON[baseline.Track] `db:"seen"`
	Changed time.Time            `db:"changed"`
}

var (
	watchHeads = newTable[WatchHead]("watch_head")
	baselines  = newTable[baselineRow]("baseline")
	tracks     = newTable[trackRow]("track")
)

func copyWatch(from, to *Tx) error {
	return errors.Join(watchHeads.copy(from, to), baselines.copy(from, to), tracks.copy(from, to), anomalies.copy(from, to))
}

// UpdateWatch is for changes to the head, baselines and tracks. Update will do as well.
func (l *Ledger) UpdateWatch(ctx context.Context, change func(*Tx) error) error {
	return l.UpdateKey(ctx, watchKey, change)
}

// WatchHead returns the head, which at first begins now.
func (tx *Tx) WatchHead() (*WatchHead, error) {
	head, err := watchHeads.get(tx, watchKey)
	if IsNotFound(err) {
		return &WatchHead{ID: watchKey, Began: tx.Now}, nil
	}
	return head, err
}

// PutWatchHead stores h with its next serial.
func (tx *Tx) PutWatchHead(h *WatchHead) error {
	h.Serial++
	return watchHeads.put(tx, h)
}

// Baseline returns an agent's, which is empty at first.
func (tx *Tx) Baseline(agent string) (*baseline.Baseline, error) {
	row, err := baselines.get(tx, agent)
	if IsNotFound(err) {
		return new(baseline.Baseline), nil
	} else if err != nil {
		return nil, err
	}
	return &row.Learned.V, nil
}

// PutBaseline stores an agent's. The caller stores the head too.
func (tx *Tx) PutBaseline(agent string, b *baseline.Baseline) error {
	return baselines.put(tx, &baselineRow{agent, JSON[baseline.Baseline]{*b}})
}

// ChangeBaseline is for a change that does not come from the trail.
func (tx *Tx) ChangeBaseline(agent string, change func(*baseline.Baseline)) error {
	head, err := tx.WatchHead()
	if err != nil {
		return err
	}
	b, err := tx.Baseline(agent)
	if err != nil {
		return err
	}
	change(b)
	return errors.Join(tx.PutBaseline(agent, b), tx.PutWatchHead(head))
}

// Track returns a task's, which is empty at first.
func (tx *Tx) Track(task string) (*baseline.Track, error) {
	row, err := tracks.get(tx, task)
	if IsNotFound(err) {
		return new(baseline.Track), nil
	} else if err != nil {
		return nil, err
	}
	return &row.Seen.V, nil
}

// PutTrack stores a task's.
func (tx *Tx) PutTrack(task string, t *baseline.Track) error {
	return tracks.put(tx, &trackRow{task, JSON[baseline.Track]{*t}, tx.Now})
}

// DeleteTrack deletes a task's, if it has one.
func (tx *Tx) DeleteTrack(task string) error { return tx.exec(`DELETE FROM tracks WHERE id = ?`, task) }

// DeleteStrayTracks deletes those that a call has left which finished after its task, or never did.
func (tx *Tx) DeleteStrayTracks(before time.Time) error {
	return tx.exec(`DELETE FROM tracks WHERE changed < ? AND NOT EXISTS
		(SELECT 1 FROM tasks WHERE tasks.id = tracks.id AND (outcome = '' OR ended >= ?))`, before, before)
}
