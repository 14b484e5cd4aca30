package tests

import (
	"bytes"
	"cmp"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
)

// vitalSigns are what must stay flat. Each may rise by its slack, which is well under one for each
// task between the windows of a full soak.
var vitalSigns = [...]struct {
	name  string
	slack float64
	read  func(*world) float64
}{
	{"resident MiB", 16, func(w *world) float64 { return w.scraped("process_resident_memory_bytes") / (1 << 20) }},
	// The collector's goal follows the live heap, without the swings of the whole.
	{"heap goal MiB", 8, func(w *world) float64 { return w.scraped("go_memstats_next_gc_bytes") / (1 << 20) }},
	{"goroutines", 15, func(w *world) float64 { return w.scraped("go_goroutines") }},
	{"file handles", 8, func(w *world) float64 { return w.scraped("process_open_fds") }},
	{"processes", 2, (*world).processesUnder},
	// The log is deleted a segment of 4 MiB at a time.
	{"home folder MiB", 5, (*world).homeMiB},
}

type vitals [len(vitalSigns)]float64

func (w *world) vitals() (v vitals) {
	for i, sign := range vitalSigns {
		v[i] = sign.read(w)
	}
	return v
}

func (v vitals) String() string {
	var parts []string
	for i, sign := range vitalSigns {
		parts = append(parts, fmt.Sprintf("%s %.0f", sign.name, v[i]))
	}
	return strings.Join(parts, ", ")
}

// processesUnder counts the server's descendants, dead ones too.
func (w *world) processesUnder() float64 {
	paths, err := filepath.Glob("/proc/[0-9]*/stat")
	check(w.t, err)
	children := map[string][]string{}
	for _, path := range paths {
		// After the name come the state and the parent. A process may be gone by now.
		if stat, err := os.ReadFile(path); err == nil && len(stat) > 0 {
			parent := strings.Fields(string(stat[bytes.LastIndexByte(stat, ')')+1:]))[1]
			children[parent] = append(children[parent], filepath.Base(filepath.Dir(path)))
		}
	}
	family := []string{strconv.Itoa(w.server.cmd.Process.Pid)}
	for i := 0; i < len(family); i++ {
		family = append(family, children[family[i]]...)
	}
	return float64(len(family) - 1)
}

// homeMiB leaves out the trail's store, whose shortest retention is a day.
func (w *world) homeMiB() (size float64) {
	check(w.t, filepath.WalkDir(w.home, func(_ string, entry fs.DirEntry, _ error) error {
		// A file may be gone by now.
		if info, err := entry.Info(); err == nil && !strings.HasPrefix(entry.Name(), "trail.db") {
			size += float64(info.Size()) / (1 << 20)
		}
		return nil
	}))
	return size
}

// soakWindows leaves out the first third, as the warm-up, and returns the medians of the sixth
// that follows it and of the last.
func soakWindows(samples []vitals) (early, late vitals) {
	middle := func(window []vitals) (v vitals) {
		for i := range v {
			v[i] = slices.SortedFunc(slices.Values(window), func(a, b vitals) int { return cmp.Compare(a[i], b[i]) })[len(window)/2][i]
		}
		return v
	}
	sixth := len(samples) / 6
	return middle(samples[2*sixth : 3*sixth]), middle(samples[len(samples)-sixth:])
}

func grown(early, late vitals) (found []string) {
	for i, sign := range vitalSigns {
		if late[i] > early[i]+sign.slack {
			found = append(found, fmt.Sprintf("%s, from %.1f to %.1f", sign.name, early[i], late[i]))
		}
	}
	return found
}

func TestTheSoaksJudgeTellsALeakFromWarmUpAndNoise(t *testing.T) {
	t.Parallel()
	dice := rand.New(rand.NewPCG(1, 0))
	judge := func(leaking int) []string {
		samples := make([]vitals, 450)
		for n := range samples {
			for i, sign := range vitalSigns {
				samples[n][i] = float64(min(n, 120)) + sign.slack*dice.Float64()
				if dice.IntN(10) == 0 {
					samples[n][i] += 1000
				}
				if i == leaking {
					// One kind of task leaves one of them behind.
					samples[n][i] += float64(n / len(soakWork))
				}
			}
		}
		return grown(soakWindows(samples))
	}

	same(t, "what has grown with no leak", judge(-1), nil)
	for i, sign := range vitalSigns {
		found := judge(i)
		same(t, "how many have grown with a leak of "+sign.name, len(found), 1)
		mentions(t, found[0], sign.name)
	}
}
