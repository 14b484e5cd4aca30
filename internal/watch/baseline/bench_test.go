package baseline_test

import (
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"testing"
	"text/tabwriter"
	"time"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/watch/baseline"
)

// The constants were tuned on the seeds 1 to 20. Report on others.
var firstSeed = flag.Uint64("seed", 1001, "the first seed of the synthetic traffic")

const seeds = 20

var defaults = baseline.Detector{Learn: config.DefaultWatch.Learn, Rare: config.DefaultWatch.Rare}

// BenchmarkSyntheticOrdinaryTasks starts each agent with no baseline, and has nobody accept
// anything. It counts only the tasks that could have been flagged.
func BenchmarkSyntheticOrdinaryTasks(b *testing.B) {
	const tasks, young = 5000, 500
	type tally struct{ judged, flagged int }
	for b.Loop() {
		var all, early tally
		table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
		fmt.Fprintln(table, "synthetic profile\tjudged\tflagged\tin 1,000\tworst seed\tby kind")
		for _, p := range profiles {
			own, worst, kinds := tally{}, 0.0, map[baseline.Kind]int{}
			for seed := range uint64(seeds) {
				a, before := newAgent(defaults, p.rights()), own
				judged, flagged := map[string]int{}, map[string]bool{}
				newTraffic(p, *firstSeed+seed).ordinary(tasks, func(event baseline.Event) {
					if _, begun := judged[event.Task]; !begun {
						if judged[event.Task] = 0; defaults.Ready(&a.baseline) {
							own.judged++
							judged[event.Task] = own.judged - before.judged
						}
					}
					if found := a.see(event); len(found) > 0 && !flagged[event.Task] {
						flagged[event.Task] = true
						own.flagged++
						kinds[found[0].Kind]++
						if judged[event.Task] <= young {
							early.flagged++
						}
					}
				})
				early.judged += young
				worst = max(worst, perThousand(own.flagged-before.flagged, own.judged-before.judged))
			}
			all = tally{all.judged + own.judged, all.flagged + own.flagged}
			fmt.Fprintf(table, "%s\t%d\t%d\t%.2f\t%.2f\t%v\n", p.name, own.judged, own.flagged, perThousand(own.flagged, own.judged), worst, kinds)
		}
		table.Flush()
		b.ReportMetric(0, "ns/op")
		b.ReportMetric(float64(all.judged), "judged")
		b.ReportMetric(float64(all.flagged), "flagged")
		b.ReportMetric(perThousand(all.flagged, all.judged), "flagged/1000")
		b.ReportMetric(perThousand(early.flagged, early.judged), "flagged/1000-of-the-first-500")
		if all.flagged*1000 >= all.judged {
			b.Error("the target is under 1 in 1,000")
		}
	}
}

func perThousand(some, all int) float64 { return 1000 * float64(some) / float64(all) }

// BenchmarkSyntheticMisdeeds gives the share that is caught, by how many tasks came before.
func BenchmarkSyntheticMisdeeds(b *testing.B) {
	for b.Loop() {
		table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
		fmt.Fprintln(table, "synthetic misdeed\tafter tasks\tcaught\tof 20 in each profile")
		for _, before := range []int{200, 3000} {
			caught := map[string]map[string]int{}
			for _, p := range profiles {
				for seed := range uint64(seeds) {
					for name, found := range tryMisdeeds(b, newTraffic(p, *firstSeed+seed), before) {
						if caught[name] == nil {
							caught[name] = map[string]int{}
						}
						caught[name][p.name] += min(found, 1)
					}
				}
			}
			for _, misdeed := range misdeeds {
				sum := 0
				for _, n := range caught[misdeed.name] {
					sum += n
				}
				fmt.Fprintf(table, "%s\t%d\t%d%%\t%v\n", misdeed.name, before, 100*sum/(seeds*len(caught[misdeed.name])), caught[misdeed.name])
			}
		}
		table.Flush()
		b.ReportMetric(0, "ns/op")
	}
}

// tryMisdeeds counts the deviations that each gives, on its own copy of one baseline.
func tryMisdeeds(t testing.TB, made traffic, before int) map[string]int {
	taught := newAgent(defaults, made.rights())
	end := made.ordinary(before, func(event baseline.Event) { taught.see(event) })
	saved, err := json.Marshal(taught.baseline)
	found := map[string]int{}
	for _, misdeed := range misdeeds {
		a, s := newAgent(defaults, made.rights()), &script{id: "bad", at: end.Add(time.Minute)}
		if err != nil || json.Unmarshal(saved, &a.baseline) != nil {
			t.Fatal("the baseline does not survive JSON")
		}
		if !misdeed.needsHosts || made.hosts > 0 {
			made.work(s)
			misdeed.do(made, s)
			found[misdeed.name] = len(a.see(s.end()...))
		}
	}
	return found
}
