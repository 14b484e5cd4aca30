package release

import (
	"fmt"
	"math"

	"github.com/behalf/behalf/internal/ledger"
)

const (
	// unlikely is the chance under which a difference is not put down to luck. It is small,
	// since the question is asked after each task and in three ways.
	unlikely = 0.005
	// margin is by how much a share may be worse at the end. It decides where there are too few tasks to be sure.
	margin = 0.25
)

// judge returns the state that a canary has earned, and why. It stays in it until each version has had enough tasks.
func judge(c ledger.Comparison, enough int) (ledger.ReleaseState, string) {
	done := min(c.New.Tasks, c.Old.Tasks) >= enough
	for _, way := range []struct {
		did      string
		new, old int
	}{{"failed", c.New.Failed, c.Old.Failed}, {"had a call denied", c.New.Denied, c.Old.Denied}, {"showed an anomaly", c.New.Anomalous, c.Old.Anomalous}} {
		if chanceOf(way.new, c.New.Tasks, way.old, c.Old.Tasks) < unlikely ||
			done && float64(way.new)/float64(c.New.Tasks)-float64(way.old)/float64(c.Old.Tasks) > margin {
			return ledger.RolledBack, fmt.Sprintf("%d of its %d tasks %s, against %d of %d on the version in force", way.new, c.New.Tasks, way.did, way.old, c.Old.Tasks)
		}
	}
	if done {
		return ledger.Live, fmt.Sprintf("its %d tasks did no worse than %d on the version before", c.New.Tasks, c.Old.Tasks)
	}
	return ledger.InCanary, ""
}

// chanceOf is Fisher's exact test, one-sided: how often at least so many of all the bad tasks
// would be among the new version's, if the version made no difference.
func chanceOf(badNew, tasksNew, badOld, tasksOld int) (chance float64) {
	bad := badNew + badOld
	for among := badNew; among <= min(bad, tasksNew); among++ {
		chance += math.Exp(logChoose(tasksNew, among) + logChoose(tasksOld, bad-among) - logChoose(tasksNew+tasksOld, bad))
	}
	return chance
}

func logChoose(n, k int) float64 { return logFactorial(n) - logFactorial(k) - logFactorial(n-k) }

func logFactorial(n int) float64 {
	value, _ := math.Lgamma(float64(n + 1))
	return value
}
