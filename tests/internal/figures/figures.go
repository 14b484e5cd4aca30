// Package figures keeps what the benchmarks measure, and draws docs/performance.md from it.
package figures

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"slices"
)

// A Row is one line of the table, on one kind of engine.
type Row struct {
	// Place orders the table. Rows that share one keep the order in which they were first recorded.
	Place int    `json:"place"`
	What  string `json:"what"`
	// Beside is the baseline, if there is one.
	Beside  string `json:"beside,omitempty"`
	Unit    string `json:"unit"`
	Engines string `json:"engines"`
	Machine string `json:"machine"`

	// Ours has behalf's figure in each repeat, and Theirs the baseline's in the same repeat.
	Ours   []float64 `json:"ours"`
	Theirs []float64 `json:"theirs,omitempty"`

	// A row has at most one target. AtLeast and AtMost bound Ours divided by Theirs.
	AtLeast float64 `json:"at_least,omitempty"`
	AtMost  float64 `json:"at_most,omitempty"`
	// Under bounds Ours, less Theirs if there is a baseline.
	Under float64 `json:"under,omitempty"`
}

// scores returns, for each repeat, the figure that the target bounds.
func (r Row) scores() []float64 {
	scores := slices.Clone(r.Ours)
	for i, theirs := range r.Theirs {
		if r.Under > 0 {
			scores[i] -= theirs
		} else {
			scores[i] /= theirs
		}
	}
	return scores
}

func (r Row) hasTarget() bool { return r.AtLeast+r.AtMost+r.Under > 0 }

func (r Row) sameLine(other Row) bool { return r.What == other.What && r.Beside == other.Beside }

// Met judges by the median repeat.
func (r Row) Met() bool {
	score := Median(r.scores())
	return (r.AtLeast == 0 || score >= r.AtLeast) && (r.AtMost == 0 || score <= r.AtMost) && (r.Under == 0 || score < r.Under)
}

// Median returns the middle value, or the mean of the two in the middle.
func Median(values []float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}

// Percentile returns the least value that p in a hundred do not exceed.
func Percentile(values []float64, p float64) float64 {
	return slices.Sorted(slices.Values(values))[max(0, int(math.Ceil(p*float64(len(values))/100))-1)]
}

const version = 1

type file struct {
	Version int   `json:"version"`
	Rows    []Row `json:"rows"`
}

// Read returns the rows in a file.
func Read(path string) ([]Row, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	var f file
	if err := json.Unmarshal(text, &f); err != nil {
		return nil, fmt.Errorf("read %s: %w", path, err)
	}
	if f.Version != version {
		return nil, fmt.Errorf("%s has the version %d, not %d", path, f.Version, version)
	}
	return f.Rows, nil
}

// Record puts a row in a file, in place of its last measurement on the same engines.
func Record(path string, row Row) error {
	rows, err := Read(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	if i := slices.IndexFunc(rows, func(r Row) bool { return r.sameLine(row) && r.Engines == row.Engines }); i >= 0 {
		rows[i] = row
	} else {
		rows = append(rows, row)
	}
	slices.SortStableFunc(rows, func(a, b Row) int { return cmp.Compare(a.Place, b.Place) })
	text, err := json.MarshalIndent(file{version, rows}, "", "\t")
	if err != nil {
		return err
	}
	return os.WriteFile(path, append(text, '\n'), 0o644)
}
