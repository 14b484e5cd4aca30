package lake

import (
	"bytes"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/apache/iceberg-go"
	"github.com/apache/iceberg-go/table"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/lake/catalog"
	"github.com/behalf/behalf/internal/lake/storage"
)

// planOver plans a scan of a table whose list names one manifest so many times, and claims so many files in each.
func planOver(t *testing.T, file string, entries, repeats int, claimed int32) ([]table.FileScanTask, error) {
	warehouse := "file://" + t.TempDir()
	v := &visit{Lake: &Lake{storage: storage.New(&config.Lake{Warehouse: warehouse})}, ctx: t.Context(), table: "a.b"}
	at, id := must(storage.Parse(warehouse+"/b")), new(int64(1))
	write := func(name string, content []byte) string {
		if err := must(v.storage.Files(v.ctx, at)).WriteFile(at.String()+name, content); err != nil {
			t.Fatal(err)
		}
		return at.String() + name
	}
	schema := iceberg.NewSchema(0, iceberg.NestedField{ID: 1, Name: "pay", Type: iceberg.PrimitiveTypes.Int64})
	data := must(iceberg.NewDataFileBuilder(*iceberg.UnpartitionedSpec, iceberg.EntryContentData, at.String()+file, iceberg.ParquetFile, nil, nil, nil, 1, 1)).Build()
	var manifest, list bytes.Buffer
	must(iceberg.WriteManifest("m", &manifest, 2, *iceberg.UnpartitionedSpec, schema, 1, slices.Repeat([]iceberg.ManifestEntry{iceberg.NewManifestEntry(iceberg.EntryStatusADDED, id, id, id, data)}, entries)))
	listed := iceberg.NewManifestFile(2, write("/m.avro", manifest.Bytes()), int64(manifest.Len()), 0, 1).SequenceNum(1, 1).AddedFiles(claimed).Build()
	if err := iceberg.WriteManifestList(2, &list, 1, nil, id, 0, slices.Repeat([]iceberg.ManifestFile{listed}, repeats)); err != nil {
		t.Fatal(err)
	}
	empty := must(table.NewMetadata(schema, iceberg.UnpartitionedSpec, table.UnsortedSortOrder, at.String(), nil))
	snapshot := &table.Snapshot{SnapshotID: 1, SequenceNumber: 1, TimestampMs: time.Now().UnixMilli(), ManifestList: write("/list.avro", list.Bytes())}
	metadata := must(table.UpdateTableMetadata(empty, []table.Update{table.NewAddSnapshotUpdate(snapshot)}, ""))
	return v.plan(catalog.Table{Metadata: metadata}, at, scanRequest{Snapshot: id})
}

func TestAPlanReadsManifestsWithinBounds(t *testing.T) {
	if tasks, err := planOver(t, "/0.parquet", 3, 2, 3); err != nil || len(tasks) != 6 {
		t.Errorf("a small table: got %d files, %v", len(tasks), err)
	}
	if _, err := planOver(t, "/0.parquet", 1, 1, maxPlanned+1); !errors.Is(err, errTooManyFiles) {
		t.Errorf("a list that claims too many files: got %v", err)
	}
	if _, err := planOver(t, "/0.parquet", 1, maxEntries+1, 1); !errors.Is(err, errManifests) {
		t.Errorf("a long list: got %v", err)
	}
	if _, err := planOver(t, "/"+strings.Repeat("a", 1<<20), 10, 20, 10); !errors.Is(err, errManifests) {
		t.Errorf("manifests that unpack to too much: got %v", err)
	}
}
