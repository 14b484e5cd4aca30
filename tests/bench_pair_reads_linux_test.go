package tests

import (
	"crypto/rand"
	"encoding/json"
	"testing"
	"time"

	"go.temporal.io/sdk/client"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/embedded/broker"
	"github.com/behalf/behalf/internal/ident"
	"github.com/behalf/behalf/internal/trail"
	"github.com/behalf/behalf/tests/internal/figures"
	"github.com/behalf/behalf/tests/internal/pace"
)

const (
	readsAtOnce     = "Governed reads, 32 at once"
	readLatency     = "A read's added latency, p50"
	withFreshReads  = "The same with `reads: fresh`"
	besideActivity  = "one Temporal activity for each call"
	besideHops      = "two bare reverse-proxy hops"
	besideKafka     = "one acknowledged Kafka write"
	readsInASecond  = "a second"
	millisecondUnit = "ms"
)

var (
	crowdOf32  = pace.Load{Callers: 32, Warm: 250 * time.Millisecond, For: 1250 * time.Millisecond}
	loneCaller = pace.Load{Callers: 1, Warm: 100 * time.Millisecond, For: 500 * time.Millisecond}
)

func BenchmarkTableReadsAtOnce(b *testing.B) {
	k := newTrack(newWorld(b)).startBareWorker()
	hops, hopsProcess := k.servePacer("hops", k.clock.URL)
	// A side's CPU time includes what it leaves for later, such as copying events to the store.
	costs := map[string][]float64{}
	rate := func(name string, pid int, run func() pace.Report) side {
		return func() float64 {
			before, report := timeOnCPU(pid), run()
			k.settle()
			costs[name] = append(costs[name], inMillis(timeOnCPU(pid)-before)/float64(report.Calls))
			return report.PerSecond
		}
	}
	reads := func(agent string) side {
		return rate(agent, k.server.cmd.Process.Pid, func() pace.Report { return k.governed(agent, "search", pace.Order{Load: crowdOf32}) })
	}
	measured := k.inTurn(reads("triage"), reads("fresh"),
		// Which is quicker depends on the engine, so the baseline has the better of the two.
		func() float64 { return max(k.activitiesPerSecond(1), k.activitiesPerSecond(crowdOf32.Callers)) },
		rate("hops", hopsProcess, func() pace.Report { return k.ungoverned(pace.Tool{URL: hops, Name: "search"}, crowdOf32) }))
	recorded, fresh, activities, proxied := measured[0], measured[1], measured[2], measured[3]
	recordRow(b, figures.Row{Place: 1, What: readsAtOnce, Beside: besideActivity, Unit: readsInASecond, Ours: recorded, Theirs: activities, AtLeast: 10})
	recordRow(b, figures.Row{Place: 1, What: withFreshReads, Beside: besideActivity, Unit: readsInASecond, Ours: fresh, Theirs: activities})
	recordRow(b, figures.Row{Place: 2, What: readsAtOnce, Beside: besideHops, Unit: readsInASecond, Ours: recorded, Theirs: proxied, AtLeast: 0.25})
	recordRow(b, figures.Row{Place: 2, What: withFreshReads, Beside: besideHops, Unit: readsInASecond, Ours: fresh, Theirs: proxied})
	recordRow(b, figures.Row{Place: 2, What: "The server's CPU time for each read", Beside: besideHops, Unit: millisecondUnit, Ours: costs["triage"][:len(proxied)], Theirs: costs["hops"]})
}

// activitiesPerSecond shares the callers among some workflows.
func (k *track) activitiesPerSecond(workflows int) float64 {
	began := time.Now()
	var runs []client.WorkflowRun
	for range workflows {
		runs = append(runs, k.startBare(bareCalls, crowdOf32.Callers/workflows, began.Add(crowdOf32.For)))
	}
	total := 0
	for _, run := range runs {
		var calls int
		check(k.t, run.Get(k.t.Context(), &calls))
		total += calls
	}
	return float64(total) / time.Since(began).Seconds()
}

func BenchmarkTableReadLatency(b *testing.B) {
	k := newTrack(newWorld(b))
	measured := k.inTurn(k.addedByBehalf("triage"), k.addedByBehalf("fresh"), k.kafkaWrites())
	recordRow(b, figures.Row{Place: 3, What: readLatency, Beside: besideKafka, Unit: millisecondUnit, Ours: measured[0], Theirs: measured[2], AtMost: 2.5})
	recordRow(b, figures.Row{Place: 3, What: withFreshReads, Beside: besideKafka, Unit: millisecondUnit, Ours: measured[1], Theirs: measured[2]})
}

// added takes away what a call costs with nothing in its way.
func (k *track) added(alone func() pace.Report) side {
	return func() float64 {
		direct := k.ungoverned(k.clock, loneCaller)
		return inMillis(alone().Median - direct.Median)
	}
}

func (k *track) addedByBehalf(agent string) side {
	return k.added(func() pace.Report { return k.governed(agent, "search", pace.Order{Load: loneCaller}) })
}

// kafkaWrites uses behalf's own writer, on a topic that nothing reads.
func (k *track) kafkaWrites() side {
	log := trail.NewLog(k.bareCluster())
	k.t.Cleanup(func() { _ = log.Close() })
	event := trail.New(trail.CallAdmitted, time.Now())
	event.Task, event.Delegation, event.TokenID, event.Call = ident.New("task"), ident.New("dlg"), ident.New("tok"), ident.New("call")
	event.Sub, event.Act, event.Tool, event.Arguments = "ana", []string{"triage"}, "net__search", json.RawMessage(`{"n":1}`)
	// The first write makes the topic.
	log.Post(event)
	eventually(k.t, "the topic is there", func() bool { return log.Offer(event).Wait(k.t.Context()) == nil })
	return func() float64 {
		tally, err := loneCaller.Run(func(int) error { return log.Offer(event).Wait(k.t.Context()) })
		check(k.t, err)
		return medianMillis(tally.Took)
	}
}

func (k *track) bareCluster() trail.Cluster {
	if k.engines != nil {
		cluster, err := trail.Outside(config.Kafka{Brokers: []string{k.engines.Kafka.Address}, Topic: "bare-" + rand.Text()})
		check(k.t, err)
		return cluster
	}
	// The server's broker has no port, so this is its twin on the same disk.
	twin, err := broker.Start(k.path("bare-log"))
	check(k.t, err)
	k.t.Cleanup(twin.Close)
	return twin.Cluster()
}
