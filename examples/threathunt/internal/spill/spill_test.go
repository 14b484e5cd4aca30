package spill

import (
	"math/rand/v2"
	"os"
	"slices"
	"testing"
)

func TestScanMergesRunsFromAnyPoint(t *testing.T) {
	dir := t.TempDir()
	t.Setenv("TMPDIR", dir)
	table := New(3 * markEvery)
	random := rand.New(rand.NewPCG(1, 1))
	var all []uint64
	for range 30_000 {
		n := random.Uint64() >> random.IntN(64)
		all = append(all, n)
		if err := table.Add(Record{}.Uint(n).Text("padding")); err != nil {
			t.Fatal(err)
		}
	}
	if err := table.Seal(); err != nil || len(table.runs) < 5 {
		t.Fatalf("%d runs, error %v", len(table.runs), err)
	}
	slices.Sort(all)
	for _, from := range []uint64{0, 1, all[9000], all[20_000] + 1, all[len(all)-1], 1<<64 - 1} {
		var got []uint64
		err := table.Scan(Record{}.Uint(from), func(record []byte) bool {
			f := Fields(record)
			got = append(got, f.Uint())
			return f.Text() == "padding"
		})
		if start, _ := slices.BinarySearch(all, from); err != nil || !slices.Equal(got, all[start:]) {
			t.Errorf("from %d: %d records, want %d; error %v", from, len(got), len(all)-start, err)
		}
	}
	table.Close()
	if left, err := os.ReadDir(dir); err != nil || len(left) > 0 {
		t.Errorf("left behind: %v, error %v", left, err)
	}
}
