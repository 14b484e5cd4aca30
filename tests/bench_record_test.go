package tests

import (
	"flag"
	"fmt"
	"os"
	"regexp"
	"runtime"
	"testing"
	"time"

	"github.com/behalf/behalf/tests/internal/figures"
)

var figuresFile = flag.String("figures", "", "record the rows of docs/performance.md in this `file`")

// recordRow notes a row of docs/performance.md, and then fails if it has missed its target.
// `make bench` runs the benchmarks named BenchmarkTable... twice, the second time with -real.
func recordRow(b *testing.B, row figures.Row) {
	b.Helper()
	if len(row.Ours) == 0 || len(row.Theirs) > 0 && len(row.Theirs) != len(row.Ours) {
		b.Fatalf("%s has %d figures, and its baseline %d", row.What, len(row.Ours), len(row.Theirs))
	}
	if row.Engines == "" {
		row.Engines = map[bool]string{false: "embedded", true: "real"}[*allReal]
	}
	row.Machine = thisMachine()
	if *figuresFile != "" {
		check(b, figures.Record(*figuresFile, row))
	}
	b.ReportMetric(0, "ns/op")
	if row.Met() {
		b.Log(row)
	} else {
		b.Error("missed: ", row)
	}
}

func thisMachine() string {
	processor := runtime.GOARCH
	info, _ := os.ReadFile("/proc/cpuinfo")
	if model := regexp.MustCompile(`model name\s*: (.*)`).FindSubmatch(info); model != nil {
		processor = string(model[1])
	}
	return fmt.Sprintf("%d cores of %s, %s, %s", runtime.GOMAXPROCS(0), processor, runtime.GOOS, runtime.Version())
}

func inMillis(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }
