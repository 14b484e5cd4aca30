package release

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/behalf/behalf/internal/ledger"
)

func TestChanceIsFishers(t *testing.T) {
	for _, c := range []struct {
		badNew, tasksNew, badOld, tasksOld int
		want                               float64
	}{{4, 4, 0, 4, 1.0 / 70}, {3, 4, 1, 4, 17.0 / 70}, {0, 5, 3, 9, 1}, {0, 0, 0, 0, 1}, {2, 2, 0, 0, 1}} {
		if got := chanceOf(c.badNew, c.tasksNew, c.badOld, c.tasksOld); math.Abs(got-c.want) > 1e-9 {
			t.Errorf("%+v: got %v", c, got)
		}
	}
}

func TestEachWayOfGoingWrongRollsBack(t *testing.T) {
	good := ledger.Tally{Tasks: 3}
	for want, tallies := range map[ledger.ReleaseState][]ledger.Tally{
		ledger.RolledBack: {{Tasks: 3, Failed: 1}, {Tasks: 3, Denied: 3}, {Tasks: 3, Anomalous: 2}},
		ledger.InCanary:   {{}, {Tasks: 2}, {Tasks: 2, Failed: 2}},
		ledger.Live:       {good, {Tasks: 8, Denied: 1}},
	} {
		for _, tally := range tallies {
			if got, why := judge(ledger.Comparison{New: tally, Old: good}, 3); got != want {
				t.Errorf("%+v: got %s (%s), want %s", tally, got, why, want)
			}
		}
	}
}

// rolledBack plays canaries with the default settings, in which tasks fail with the given chances.
func rolledBack(oldFails, newFails float64) float64 {
	const canaries = 1000
	random, count := rand.New(rand.NewPCG(1, 2)), 0
	for range canaries {
		var c ledger.Comparison
		state := ledger.InCanary
		for ; state == ledger.InCanary; state, _ = judge(c, 20) {
			tally, fails := &c.Old, oldFails
			if random.IntN(10) == 0 {
				tally, fails = &c.New, newFails
			}
			if tally.Tasks++; random.Float64() < fails {
				tally.Failed++
			}
		}
		if state == ledger.RolledBack {
			count++
		}
	}
	return float64(count) / canaries
}

func TestACanarySeldomErrs(t *testing.T) {
	for _, c := range []struct{ old, new, least, most float64 }{
		{0, 0, 0, 0}, {0.05, 0.05, 0, 0.03}, {0.3, 0.3, 0, 0.05}, {0.05, 0.15, 0.1, 1}, {0.05, 0.5, 0.95, 1}, {0, 1, 1, 1},
	} {
		got := rolledBack(c.old, c.new)
		if t.Logf("%v against %v: %v", c.new, c.old, got); got < c.least || got > c.most {
			t.Errorf("%+v: %v of canaries are rolled back", c, got)
		}
	}
}
