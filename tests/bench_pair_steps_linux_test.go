package tests

import (
	"testing"
	"time"

	"go.temporal.io/sdk/client"

	"github.com/behalf/behalf/tests/internal/figures"
	"github.com/behalf/behalf/tests/internal/pace"
)

// stepsInRepeat is how many relaunches or approvals make one repeat's median.
const stepsInRepeat = 9

func BenchmarkTableEffect(b *testing.B) {
	k := newTrack(newWorld(b)).startBareWorker()
	load := pace.Load{Callers: 1, Warm: 100 * time.Millisecond, For: 700 * time.Millisecond}
	measured := k.inTurn(func() float64 {
		return inMillis(k.governed("triage", "ticket", pace.Order{Load: load}).Median)
	}, func() float64 {
		run := k.startBare(bareUpdates)
		tally, err := load.Run(func(n int) error {
			update, err := k.temporal().UpdateWorkflow(b.Context(), client.UpdateWorkflowOptions{
				WorkflowID: run.GetID(), UpdateName: "call", Args: []any{n}, WaitForStage: client.WorkflowUpdateStageCompleted,
			})
			if err != nil {
				return err
			}
			return update.Get(b.Context(), nil)
		})
		check(b, err)
		check(b, k.temporal().SignalWorkflow(b.Context(), run.GetID(), "", "end", nil))
		return medianMillis(tally.Took)
	})
	recordRow(b, figures.Row{Place: 4, What: "An effect's latency, p50", Beside: "a bare Update that runs one activity",
		Unit: millisecondUnit, Ours: measured[0], Theirs: measured[1], AtMost: 1.5})
}

func BenchmarkTableRelaunch(b *testing.B) {
	k := newTrack(newWorld(b)).startBareWorker()
	order := pace.Order{Tool: k.clock, Relaunches: stepsInRepeat}
	measured := k.inTurn(func() float64 {
		return medianMillis(k.governed("triage", "search", order).Gaps)
	}, func() float64 {
		var report pace.Report
		check(b, k.startBare(bareRelaunches, k.encode(order), 1+order.Relaunches).Get(b.Context(), &report))
		return medianMillis(report.Gaps)
	})
	recordRow(b, figures.Row{Place: 5, What: "Suspension to the next launch's first call, p50", Beside: "two bare activities and starting the same program",
		Unit: millisecondUnit, Ours: measured[0], Theirs: measured[1], AtMost: 2})
}

func BenchmarkTableApproval(b *testing.B) {
	k := newTrack(newWorld(b)).startBareWorker()
	measured := k.inTurn(k.approvedCalls, k.signalledCalls)
	recordRow(b, figures.Row{Place: 6, What: "Approval to the tool being called, p50", Beside: "a bare signal and one activity",
		Unit: millisecondUnit, Ours: measured[0], Theirs: measured[1], AtMost: 2})
}

// approvedCalls starts the clock as the phone sends its decision.
func (k *track) approvedCalls() float64 {
	asking := k.run("--input", k.encode(pace.Order{Tool: pace.Tool{Name: "net__quarantine"}, Approvals: stepsInRepeat}))
	var sent []time.Time
	for range stepsInRepeat {
		asked := k.phone.next().approval
		asking.queriesAs("awaiting_approval")
		k.awaitIdle()
		sent = append(sent, time.Now())
		k.approve(asked)
	}
	return untilArrival(sent, decode[pace.Report](k.t, string(asking.reaches("completed").Result)))
}

func (k *track) signalledCalls() float64 {
	run := k.startBare(bareSignals, stepsInRepeat)
	var sent []time.Time
	for range stepsInRepeat {
		eventually(k.t, "the workflow waits", func() bool {
			var calls int
			answer, err := k.temporal().QueryWorkflow(k.t.Context(), run.GetID(), "", "calls")
			return err == nil && answer.Get(&calls) == nil && calls == len(sent)
		})
		k.awaitIdle()
		sent = append(sent, time.Now())
		check(k.t, k.temporal().SignalWorkflow(k.t.Context(), run.GetID(), "", "approval", nil))
	}
	var report pace.Report
	check(k.t, run.Get(k.t.Context(), &report))
	return untilArrival(sent, report)
}

func untilArrival(sent []time.Time, report pace.Report) float64 {
	var took []time.Duration
	for i, arrived := range report.Arrivals {
		took = append(took, arrived.Sub(sent[i]))
	}
	return medianMillis(took)
}
