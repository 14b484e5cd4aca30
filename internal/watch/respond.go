package watch

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"strings"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/ident"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/policy"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/step"
	"github.com/behalf/behalf/internal/telemetry"
	"github.com/behalf/behalf/internal/trail"
	"github.com/behalf/behalf/internal/watch/baseline"
)

var actor = trail.Actor{By: "behalf:watch", Via: "policy"}

// A finding is a deviation on its way to becoming an anomaly.
type finding struct {
	baseline.Deviation
	task     *ledger.Task
	manifest config.Agent
	risk     string
	// wish is what policy asks for.
	wish    policy.Response
	anomaly *ledger.Anomaly
}

func (w *Watcher) newFinding(tx *ledger.Tx, task *ledger.Task, deviation baseline.Deviation) (*finding, error) {
	manifest := w.Config.AgentAt(task.Agent, task.Release())
	manifest.Name = task.Agent
	// Otherwise one incident would first raise the risk, and then be judged by that.
	risk, err := riskWithout(tx, w.Config, manifest, task.ID)
	return &finding{Deviation: deviation, task: task, manifest: manifest, risk: risk.Level}, err
}

func (f *finding) ask(ctx context.Context, policies *policy.Engine) {
	if f.Late {
		return
	}
	var input policy.AnomalyInput
	input.Agent.Name, input.Agent.Version, input.Agent.Risk = f.task.Agent, f.manifest.Version, f.risk
	a := &input.Anomaly
	a.Kind, a.Name, a.Seen, a.Usual, a.Limit, a.Tasks = string(f.Kind), f.Name, f.Seen, f.Usual, f.Limit, f.Tasks
	a.Evidence, a.Task, a.Person = f.Evidence(f.task.Agent), f.task.ID, f.task.Person
	f.wish = policies.Respond(ctx, input)
}

func (f *finding) stops() bool { return cmp.Or(f.wish.Revoke, f.wish.Pause, f.wish.RevokeTask) != "" }

// respond records the anomaly before what follows from it, since a task's story ends with the task.
func (w *Watcher) respond(tx *ledger.Tx, f *finding) error {
	a := &ledger.Anomaly{
		ID: ident.New("ano"), Agent: f.task.Agent, Version: f.manifest.Version, Task: f.task.ID, Person: f.task.Person,
		Kind: f.Kind, Name: f.Name, Seen: f.Seen, Evidence: f.Evidence(f.task.Agent), Created: tx.Now,
	}
	aside, err := f.narrow(tx)
	if err != nil {
		return err
	}
	tooLate, err := f.spareEnded(tx)
	if err != nil {
		return err
	}
	f.anomaly = a
	a.Response, a.Outcome = f.outcome(strings.TrimSpace(aside + " " + tooLate))

	event := f.task.Event(trail.Anomaly, tx.Now)
	event.Actor, event.Target, event.Anomaly, event.PolicyVersion = actor, "agent:"+a.Agent, a.ID, f.wish.Version
	event.Reason, event.Decision, event.Text = string(a.Kind), string(a.Response), a.Evidence+" "+a.Outcome
	event.Release, event.AgentVersion, event.Error = f.manifest.Release, a.Version, f.wish.Failure
	tx.Record(event)
	if err := w.stop(tx, f); err != nil {
		return err
	}
	if err := w.announce(tx, a); err != nil {
		return err
	}
	return tx.PutAnomaly(a)
}

// narrow cuts the wish down to what may be done, and says why.
func (f *finding) narrow(tx *ledger.Tx) (why string, err error) {
	wish := &f.wish
	if f.Late {
		return fmt.Sprintf("Policy was not asked, since the evidence is old: from %s.", f.Time.UTC().Format("2006-01-02 15:04 MST")), nil
	} else if wish.Revoke == "" && wish.Pause == "" {
		return "", nil
	}
	for i, release := range f.task.Versions() {
		agent := f.task.Act()[i]
		state, err := tx.AgentState(agent)
		if err != nil {
			return "", err
		}
		// That is a canary, also one that has been rolled back since, or a version that was replaced.
		if release != config.InForce && release != cmp.Or(state.Live, config.Unreleased) {
			wish.RevokeTask, wish.Pause, wish.Revoke = cmp.Or(wish.Revoke, wish.Pause), "", ""
			return fmt.Sprintf("Its version of %s is not the one in force, so the agent goes on.", agent), nil
		}
	}
	if wish.Revoke != "" {
		return "", nil
	}
	if err = tx.CheckAllKnowReleases(); refusal.Is(err) {
		wish.Pause = ""
		return "Policy asks for a pause, which cannot be had until every replica is upgraded.", nil
	}
	return "", err
}

// spareEnded keeps the record from saying that a task was revoked which had ended by itself.
func (f *finding) spareEnded(tx *ledger.Tx) (why string, err error) {
	if f.wish.RevokeTask == "" {
		return "", nil
	}
	task, err := tx.Task(f.task.ID)
	if err != nil || task.Outcome == "" || task.Outcome == step.Revoked {
		return "", err
	}
	f.wish.RevokeTask = ""
	return fmt.Sprintf("Policy would revoke the task, which had already ended as %s.", task.Outcome), nil
}

func (f *finding) outcome(aside string) (response ledger.Response, sentences string) {
	var said []string
	add := func(r ledger.Response, format, reason string) {
		if reason != "" {
			response, said = cmp.Or(response, r), append(said, fmt.Sprintf(format, strings.TrimSuffix(reason, ".")))
		}
	}
	if add(ledger.AgentRevoked, "Policy revoked the agent: %s.", f.wish.Revoke); response == "" {
		add(ledger.AgentPaused, "Policy paused the agent: %s.", f.wish.Pause)
		add(ledger.TaskRevoked, "Policy revoked the task: %s.", f.wish.RevokeTask)
	}
	if response == "" {
		add(ledger.Alerted, "%s.", "Nothing was stopped")
	}
	add(ledger.Alerted, "%s.", aside)
	add(ledger.Alerted, "Note that %s.", f.wish.Failure)
	return response, strings.Join(said, " ")
}

// stop leaves an agent that is stopped already as it is, with its first reason.
func (w *Watcher) stop(tx *ledger.Tx, f *finding) error {
	if !f.stops() {
		return nil
	}
	agent := f.task.Agent
	// Other people's tasks get this as their error, so it has no evidence.
	because := func(reason string) string { return fmt.Sprintf("%s (the anomaly %s)", reason, f.anomaly.ID) }
	if banned, err := tx.Banned("agent:" + agent); banned || err != nil {
		return err
	}
	if f.wish.Revoke != "" {
		_, err := w.Identity.Banish(tx, actor, agent, "agent:"+agent+" was revoked by policy: "+because(f.wish.Revoke))
		return err
	}
	if f.wish.RevokeTask != "" {
		if err := w.Identity.RevokeTask(tx, actor, f.task.ID, "the task was revoked by policy: "+because(f.wish.RevokeTask)); err != nil {
			return err
		}
	}
	if paused, err := tx.HoldOf(agent, ledger.Paused); paused != nil || f.wish.Pause == "" || err != nil {
		return err
	}
	return w.Identity.Hold(tx, actor, agent, ledger.Paused, because(f.wish.Pause))
}

// report follows the commit, so a crash may lose it. The event and the errands are the record.
func (f *finding) report(ctx context.Context) {
	a := f.anomaly
	telemetry.Anomalies.WithLabelValues(a.Agent, string(a.Kind), string(a.Response)).Inc()
	slog.WarnContext(ctx, "an agent deviates from its baseline", "agent", a.Agent, "task", a.Task, "anomaly", a.ID, "evidence", a.Evidence, "outcome", a.Outcome)
}
