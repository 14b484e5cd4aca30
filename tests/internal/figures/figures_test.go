package figures

import (
	"encoding/xml"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestARowIsJudgedByItsMedianRepeat(t *testing.T) {
	ours, theirs := []float64{90, 20, 40}, []float64{10, 10, 10}
	for _, c := range []struct {
		row Row
		met bool
	}{
		{Row{Ours: ours, Theirs: theirs, AtLeast: 4}, true},
		{Row{Ours: ours, Theirs: theirs, AtLeast: 4.1}, false},
		{Row{Ours: ours, Theirs: theirs, AtMost: 4}, true},
		{Row{Ours: ours, Theirs: theirs, AtMost: 3.9}, false},
		{Row{Ours: ours, Theirs: theirs, Under: 31}, true},
		{Row{Ours: ours, Theirs: theirs, Under: 30}, false},
		{Row{Ours: ours, Under: 31}, false},
	} {
		if c.row.Met() != c.met {
			t.Errorf("met is %t for %s", !c.met, c.row)
		}
	}
}

func TestAPageShowsEachRowsLastMeasurement(t *testing.T) {
	path := filepath.Join(t.TempDir(), "figures.json")
	for _, ours := range []float64{1, 12345} {
		if err := Record(path, Row{What: "a <b>", Beside: "c", Unit: "ms", Engines: "real", Ours: []float64{ours, 3}, Theirs: []float64{1, 1}, AtMost: 2}); err != nil {
			t.Fatal(err)
		}
	}
	rows, err := Read(path)
	if err != nil || len(rows) != 1 {
		t.Fatalf("read %v, %v", rows, err)
	}
	page, err := Fill(begin+"stale\n"+end, rows)
	if want := "| a <b> | 6170 ms (3 to 12300) | c | 1 ms (1 to 1) | 6170× (3 to 12300) | 2× or less: **missed** |"; !strings.Contains(page, want) || strings.Contains(page, "stale") {
		t.Errorf("the page is %s (%v)", page, err)
	}
	if err := xml.Unmarshal([]byte(Plot(rows)), new(struct{})); err != nil {
		t.Error(err)
	}
}

func TestThePerformancePageShowsWhatWasMeasured(t *testing.T) {
	const docs = "../../../docs/"
	rows, err := Read(docs + "performance.json")
	if err != nil {
		t.Fatal(err)
	}
	page, _ := os.ReadFile(docs + "performance.md")
	plot, _ := os.ReadFile(docs + "images/performance.svg")
	if filled, err := Fill(string(page), rows); filled != string(page) || Plot(rows) != string(plot) {
		t.Fatalf("run `go run ./tests/internal/draw docs` (%v)", err)
	}
}
