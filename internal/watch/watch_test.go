package watch_test

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/behalf/behalf/identity"
	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/ident"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/policy"
	"github.com/behalf/behalf/internal/step"
	"github.com/behalf/behalf/internal/trail"
	"github.com/behalf/behalf/internal/trail/trailtest"
	"github.com/behalf/behalf/internal/watch"
)

const (
	revokes = `revoke contains "no"`
	pauses  = `pause contains "no"`
)

type world struct {
	*trailtest.World
	watcher *watch.Watcher
	// at is the time of the last event.
	at time.Time
}

// newWorld has a baseline for triage, from a history in which the last task ran away.
func newWorld(t *testing.T, rules string) *world {
	t.Parallel()
	w, dir := &world{World: trailtest.New(t), at: time.Now().Add(-48 * time.Hour)}, t.TempDir()
	w.OK(os.WriteFile(filepath.Join(dir, "own.rego"), []byte("package behalf.anomaly\n"+rules), 0o600))
	settings := &config.Config{
		Watch: config.Watch{Learn: 2, Rare: 1000}, Agents: map[string]config.Agent{"triage": {Name: "triage", Version: "1.0.0", Owner: "ana"}},
		Released: new(config.Released), Webhooks: map[string]config.Webhook{"mobile": {}},
		Push: config.Push{Channels: map[string]config.Channel{"all": {}, "owner": {People: []string{"ana"}}, "other": {People: []string{"bo"}}}},
	}
	policies, err := policy.Load(t.Context(), dir)
	w.OK(err)
	authority := identity.New("http://localhost", w.Ring(1), settings, w.Ledger, policies)
	w.watcher = &watch.Watcher{Config: settings, Ledger: w.Ledger, Store: w.Store, Identity: authority, Policy: policies}
	for _, calls := range []int{1, 1, 500} {
		task := w.start()
		w.emit(task, trail.CallAdmitted, calls)
		w.emit(task, trail.TaskEnded, 1)
	}
	w.look()
	w.at = time.Time{}
	return w
}

func (w *world) change(change func(*ledger.Tx) error) {
	w.Helper()
	w.OK(w.Ledger.Update(w.Context(), change))
}

func (w *world) start() *ledger.Task {
	task := &ledger.Task{ID: ident.New("task"), Delegation: ident.New("dlg"), Person: "ana", Agent: "triage"}
	w.change(func(tx *ledger.Tx) error {
		delegation := &ledger.Delegation{ID: task.Delegation, Person: "ana", Agent: "triage", Expires: tx.Now.Add(time.Hour)}
		return errors.Join(tx.PutDelegation(delegation), tx.PutTask(task))
	})
	return task
}

func (w *world) emit(task *ledger.Task, eventType trail.Type, times int) {
	at := time.Now()
	if !w.at.IsZero() {
		w.at = w.at.Add(time.Second)
		at = w.at
	}
	var events []trail.Event
	for range times {
		events = append(events, task.Event(eventType, at))
	}
	w.Add(events...)
}

// deviate has a new task denied just too often.
func (w *world) deviate() *ledger.Task {
	task := w.start()
	w.emit(task, trail.CallDenied, 21)
	return task
}

// look has several replicas at it at once.
func (w *world) look() {
	var replicas sync.WaitGroup
	for range 3 {
		replicas.Go(func() {
			if _, err := w.watcher.Look(w.Context()); err != nil {
				w.Error(err)
			}
		})
	}
	replicas.Wait()
}

// has checks the responses so far, how the agent stands and how the task does, and its risk.
func (w *world) has(task *ledger.Task, want string) (anomalies []*ledger.Anomaly) {
	w.Helper()
	var got []string
	w.OK(w.Ledger.View(w.Context(), func(tx *ledger.Tx) (err error) {
		anomalies, err = tx.Anomalies("triage", time.Time{}, 10)
		w.OK(err)
		for _, a := range slices.Backward(anomalies) {
			got = append(got, string(a.Response))
		}
		state, err := w.watcher.Identity.People().AgentState(tx, "triage")
		w.OK(err)
		task, err := tx.Task(task.ID)
		w.OK(err)
		status, err := tx.Status(task)
		w.OK(err)
		risk, err := watch.RiskOf(tx, w.watcher.Config, w.watcher.Config.Agent("triage"))
		got = append(got, "/", state, string(status), risk.Level)
		return err
	}))
	if strings.Join(got, " ") != want {
		w.Fatalf("got %v, want %s", got, want)
	}
	return anomalies
}

func TestPolicySaysWhatIsDoneAndItIsDoneOnce(t *testing.T) {
	for rules, c := range map[string]struct{ want, says string }{
		"":                          {"alert / active running medium", "Nothing was stopped."},
		`revoke_task contains "no"`: {"revoke_task / active revoked medium", "Policy revoked the task: no."},
		pauses:                      {"pause / paused suspended high", "Policy paused the agent: no."},
		pauses + "\n" + revokes:     {"revoke / revoked revoked high", "Policy revoked the agent: no."},
		pauses + "\n" + `revoke_task contains "never"`: {"pause / paused revoked high", "Policy revoked the task: never."},
		`pause contains 1 / 0`:                         {"alert / active running medium", "a policy failed"},
		"pause contains 1\n" + revokes:                 {"revoke / revoked revoked high", "must be a set of sentences"},
		`pause contains sprintf("%s %s %s %d>%d", [input.agent.risk, input.agent.version, input.anomaly.kind, input.anomaly.seen, input.anomaly.limit])`: {
			"pause / paused suspended high", "low 1.0.0 denials 21>20",
		},
	} {
		t.Run(c.says, func(t *testing.T) {
			w := newWorld(t, rules)
			task := w.deviate()
			w.look()
			w.look()
			if outcome := w.has(task, c.want)[0].Outcome; !strings.Contains(outcome, c.says) {
				t.Errorf("the outcome is: %s", outcome)
			}
		})
	}
}

func TestAResponseThatCannotBeStoredIsNotLost(t *testing.T) {
	w := newWorld(t, revokes)
	task := w.deviate()
	w.Exec(trailtest.LedgerFile, `CREATE TRIGGER full BEFORE UPDATE ON watch_heads BEGIN SELECT RAISE(ABORT, 'the disk is full'); END`)
	if _, err := w.watcher.Look(t.Context()); err == nil {
		t.Fatal("the page was taken")
	}
	w.has(task, "/ active running low")
	w.Exec(trailtest.LedgerFile, `DROP TRIGGER full`)
	w.look()
	w.has(task, "revoke / revoked revoked high")
}

func TestATaskThatHasEndedIsNotSaidToBeRevoked(t *testing.T) {
	w := newWorld(t, `revoke_task contains "no"`)
	task := w.deviate()
	w.change(func(tx *ledger.Tx) error { return tx.End(task, step.Failed, "it gave up") })
	w.look()
	if outcome := w.has(task, "alert / active failed medium")[0].Outcome; !strings.Contains(outcome, "had already ended as failed") {
		t.Errorf("the outcome is: %s", outcome)
	}
}

func TestABacklogRevokesNobody(t *testing.T) {
	w := newWorld(t, revokes)
	w.change(func(tx *ledger.Tx) error {
		head, err := tx.WatchHead()
		w.OK(err)
		head.Began = tx.Now.Add(-24 * time.Hour)
		return tx.PutWatchHead(head)
	})
	w.at = time.Now().Add(-time.Hour)
	task := w.deviate()
	w.look()
	w.has(task, "alert / active running medium")

	w.at = time.Time{}
	w.emit(task, trail.CallDenied, 21)
	w.look()
	w.has(task, "alert revoke / revoked revoked high")
}

func TestWhatCameBeforeAReinstatementStopsNothing(t *testing.T) {
	for rules, stopped := range map[string]string{pauses: "pause", revokes: "revoke"} {
		t.Run(stopped, func(t *testing.T) {
			w := newWorld(t, rules)
			w.deviate()
			w.look()
			w.deviate()
			w.OK(w.watcher.Identity.Reinstate(t.Context(), trail.Actor{By: trail.Administrator}, "agent:triage"))
			w.look()
			w.has(w.start(), stopped+" alert / active running high")
		})
	}
}

func TestACanaryStopsOnlyItsOwnTask(t *testing.T) {
	w := newWorld(t, revokes)
	w.watcher.Config.Released.Add(config.Agent{Name: "triage", Version: "2.0.0", Release: "rel_new"})
	task := w.deviate()
	task.Releases = []string{"rel_new"}
	w.change(func(tx *ledger.Tx) error {
		return errors.Join(tx.PutTask(task), tx.PutAgentState(&ledger.AgentState{ID: "triage", Canary: "rel_new"}))
	})
	w.look()
	if a := w.has(task, "revoke_task / active revoked medium")[0]; a.Version != "2.0.0" {
		t.Errorf("got %+v", a)
	}
}

func TestManyTasksWithOneFaultAreToldOnce(t *testing.T) {
	w := newWorld(t, "")
	w.deviate()
	task := w.deviate()
	w.look()
	w.has(task, "alert alert / active running medium")
	// The statement fails unless the queues are these.
	w.Exec(trailtest.LedgerFile, `CREATE TEMP TABLE told (queues CHECK (queues IS 'anomalies/all anomalies/owner push/mobile'));
		INSERT INTO told SELECT group_concat(queue, ' ' ORDER BY queue) FROM errands`)
}
