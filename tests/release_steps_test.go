package tests

import (
	"context"
	"fmt"
	"testing"
	"time"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/release"
	"github.com/behalf/behalf/internal/step"
	"github.com/behalf/behalf/internal/trail"
)

// A releaser runs the workflow's steps by hand, on a clock that the test moves.
type releaser struct {
	*parts
	release.Releases
}

func (r releaser) update(change func(*ledger.Tx) error) {
	r.t.Helper()
	check(r.t, r.parts.Ledger.Update(r.t.Context(), change))
}

func (r releaser) says(run func(context.Context, string) (step.Stage, error), id string, parts ...string) {
	r.t.Helper()
	stage, err := run(r.t.Context(), id)
	check(r.t, err)
	mentions(r.t, stage.Says, parts...)
}

func (r releaser) submit(version string) string {
	r.t.Helper()
	submitted := &ledger.Release{Agent: "triage", Version: version, Owner: "omar", Manifest: "name: triage\nrun: {command: [a]}\nscopes: [work]\nlimits: {calls: 7}\nversion: " + version}
	r.update(func(tx *ledger.Tx) error { return release.Submit(tx, submitted) })
	r.says(r.AskOwner, submitted.ID, "waiting for its owner")
	r.says(r.AskOwner, submitted.ID, "waiting for its owner")
	return submitted.ID
}

func (r releaser) attest(id string) {
	r.t.Helper()
	var request, digest string
	r.update(func(tx *ledger.Tx) error {
		questions, err := r.parts.Identity.OAuth().Questions(tx, "omar")
		same(r.t, "the open questions", len(questions), 1)
		request, digest = questions[0].ID, questions[0].Digest
		return err
	})
	check(r.t, r.parts.Identity.Decide(r.t.Context(), request, digest, ledger.Verdict{State: ledger.Approved, Approver: "omar"}))
	// The answer outlives its request.
	r.passTime(time.Hour)
	r.says(r.CheckAttestation, id, "in its canary")
}

// endTasks starts some, and ends each as its version would. It returns how many got the release.
func (r releaser) endTasks(id string, count int, outcome step.Status) (got int) {
	r.t.Helper()
	for i := range count {
		name, end := fmt.Sprint(id, outcome, i), step.Completed
		r.startTask(name)
		r.update(func(tx *ledger.Tx) error {
			task, err := tx.Task(name)
			if task.Release() == id {
				got, end = got+1, outcome
				same(r.t, "its limit of calls", r.parts.Config.CallLimit("triage", task.Release()), 7)
			}
			check(r.t, err)
			return tx.End(task, end, "")
		})
	}
	last := trail.New(trail.Thought, time.Now())
	check(r.t, r.Log.Post(last).Wait(r.t.Context()))
	_, err := r.parts.Store.Await(r.t.Context(), "", last.ID)
	check(r.t, err)
	r.passTime(time.Minute)
	return got
}

func TestAReleaseThatNobodyVouchesForOrThatFailsNeverGoesLive(t *testing.T) {
	onBothLedgers(t, func(p *parts) {
		p.Config.Released = new(config.Released)
		p.Config.Releases = config.Releases{AttestWithin: 72 * time.Hour, Canary: config.Canary{Percent: 50, Tasks: 5, Within: 24 * time.Hour}}
		r := releaser{p, release.Releases{Config: p.Config, Identity: p.Identity, Ledger: p.Ledger, Store: p.Store}}

		overtaken, unanswered := r.submit("1"), r.submit("2")
		r.says(r.CheckAttestation, overtaken, "rejected: 2 was submitted before")
		r.says(r.JudgeCanary, unanswered, "waiting for its owner")
		same(p.t, "the tasks that got an unattested version", r.endTasks(unanswered, 10, step.Completed), 0)
		p.passTime(73 * time.Hour)
		r.says(r.CheckAttestation, unanswered, "rejected: omar did not answer")

		idle := r.submit("2")
		r.attest(idle)
		r.endTasks(idle, 40, step.Cancelled)
		r.says(r.JudgeCanary, idle, "in its canary")
		p.passTime(25 * time.Hour)
		r.says(r.JudgeCanary, idle, "rolled back", "0 of its tasks ended")

		failing := r.submit("3")
		r.attest(failing)
		failed := r.endTasks(failing, 40, step.Failed)
		r.says(r.JudgeCanary, failing, fmt.Sprintf("rolled back: %d of its %[1]d tasks failed, against 0 of %d", failed, 40-failed))
		same(p.t, "the tasks that got it afterwards", r.endTasks(failing, 10, step.Completed), 0)

		orphan := r.submit("4")
		p.revoke("person:omar")
		r.says(r.CheckAttestation, orphan, "rejected: its owner cannot attest it")
		same(p.t, "the release in force", p.Config.Agent("triage").Release, "")
	})
}
