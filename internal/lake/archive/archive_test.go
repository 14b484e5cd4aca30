package archive

import (
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/apache/arrow-go/v18/arrow/array"
	"github.com/apache/iceberg-go"
	"github.com/apache/iceberg-go/table"
	"github.com/google/go-cmp/cmp"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/lake/catalog"
	"github.com/behalf/behalf/internal/lake/storage"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/trail"
	"github.com/behalf/behalf/internal/trail/merkle"
	"github.com/behalf/behalf/internal/trail/trailtest"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

type world struct {
	*trailtest.World
	archiver  Archiver
	warehouse string
}

func newWorld(t *testing.T) *world {
	t.Parallel()
	w := &world{World: trailtest.New(t), warehouse: t.TempDir()}
	settings := &config.Lake{Warehouse: "file://" + w.warehouse}
	w.archiver = Archiver{
		Catalog: catalog.Embedded{Ledger: w.Ledger, Storage: storage.New(settings), Warehouse: settings.Warehouse},
		Log:     must(merkle.Open(t.Context(), w.Ledger, w.Store, w.Ring(1))), Settings: config.Audit{Years: 2},
	}
	return w
}

// seal adds an event for each time, and returns their ids.
func (w *world) seal(times ...time.Time) (ids []string) {
	for _, at := range times {
		event := trailtest.Event(trail.Thought, "hunt", at)
		w.Add(event)
		ids = append(ids, event.ID)
	}
	w.OK(w.archiver.Log.Seal(w.Context()))
	return ids
}

func (w *world) table() *table.Table {
	current, _, err := w.archiver.open(w.Context())
	w.OK(err)
	return current
}

func (w *world) has(ids ...string) {
	w.Helper()
	found := must(w.table().Scan(table.WithSelectedFields("id")).ToArrowTable(w.Context()))
	defer found.Release()
	var got []string
	for _, chunk := range found.Column(0).Data().Chunks() {
		for i := range chunk.Len() {
			got = append(got, chunk.(*array.String).Value(i))
		}
	}
	if diff := cmp.Diff(slices.Sorted(slices.Values(ids)), slices.Sorted(slices.Values(got))); diff != "" {
		w.Errorf("the table's events (-want +got):\n%s", diff)
	}
}

func TestTidyDeletesTheDaysPastTheRetentionAndNothingElse(t *testing.T) {
	w := newWorld(t)
	// It is still the 14th in UTC.
	now, edge := time.Date(2026, 6, 15, 3, 0, 0, 0, time.FixedZone("", 9*3600)), time.Date(2024, 6, 14, 0, 0, 0, 0, time.UTC)
	w.seal(edge.AddDate(-3, 0, 0), edge.Add(-time.Millisecond))
	kept := w.seal(edge, edge.Add(time.Hour), now)
	w.OK(w.archiver.CatchUp(w.Context()))

	folder := strings.TrimPrefix(w.table().Location(), "file://")
	orphan, neighbour, fresh := folder+"/data/orphan.parquet", folder+"2/data/other.parquet", folder+"/data/fresh.parquet"
	w.OK(os.MkdirAll(filepath.Dir(neighbour), 0o700))
	w.OK(os.WriteFile(orphan, nil, 0o600))
	w.OK(os.WriteFile(neighbour, nil, 0o600))
	w.OK(filepath.WalkDir(w.warehouse, func(path string, _ fs.DirEntry, _ error) error {
		return os.Chtimes(path, time.Time{}, time.Now().Add(-2*keepOrphans))
	}))
	w.OK(os.WriteFile(fresh, nil, 0o600))

	for range 2 {
		w.OK(w.archiver.Tidy(w.Context(), now))
		w.OK(w.archiver.CatchUp(w.Context()))
		w.has(kept...)
	}
	for path, stays := range map[string]bool{orphan: false, neighbour: true, fresh: true} {
		if _, err := os.Stat(path); stays != (err == nil) {
			t.Errorf("%s: %v", path, err)
		}
	}
}

func TestTwoArchiversAddNothingTwice(t *testing.T) {
	w := newWorld(t)
	var ids []string
	for range 5 {
		ids = append(ids, w.seal(time.Now(), time.Now().AddDate(0, 0, -1))...)
		var running sync.WaitGroup
		for range 2 {
			running.Go(func() {
				if err := w.archiver.CatchUp(w.Context()); err != nil && refusal.CodeOf(err) != refusal.Conflict {
					t.Error(err)
				}
			})
		}
		running.Wait()
		w.has(ids...)
	}
	w.OK(w.archiver.Holds(w.Context(), int64(len(ids))))
	if w.archiver.Holds(w.Context(), int64(len(ids))+1) == nil {
		t.Error("the table claims an event that it lacks")
	}
}

// This is the race that the test above can only hope for.
func TestAnArchiverThatWasOvertakenCommitsNothing(t *testing.T) {
	w := newWorld(t)
	var ids []string
	for round := range 2 {
		ids = append(ids, w.seal(time.Now())...)
		stale, again := w.table(), newRows()
		w.OK(w.archiver.Log.Read(w.Context(), merkle.Range{From: int64(round), To: int64(round) + 1}, again.add))
		w.OK(w.archiver.CatchUp(w.Context()))
		for _, batch := range []*rows{again, newRows()} {
			if err := commit(w.Context(), stale, batch, iceberg.Properties{leavesProperty: "0"}); refusal.CodeOf(err) != refusal.Conflict {
				t.Errorf("a late commit of %d rows: %v", batch.count, err)
			}
		}
		w.OK(w.archiver.CatchUp(w.Context()))
		w.has(ids...)
	}
}
