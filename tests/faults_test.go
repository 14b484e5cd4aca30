package tests

import (
	"context"
	"encoding/json"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/behalf/behalf/internal/api"
	"github.com/behalf/behalf/internal/home"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/stack"
	"github.com/behalf/behalf/internal/stack/stacktest"
)

var (
	faultTasks  = flag.Int("fault-tasks", 36, "how many tasks the fault run starts")
	faultRounds = flag.Int("fault-rounds", 1, "how often it kills, and pauses, each kind of part")
	faultSeed   = flag.Uint64("fault-seed", 1, "what chooses its faults")
)

const (
	stepsOfATask = 8
	// A long pause outlasts Temporal's wait for a heartbeat, and a sink's session.
	shortFault, longFault = 1500 * time.Millisecond, 9 * time.Second
)

// A storm is the fault run: two replicas of each role on real engines, and all of them struck.
type storm struct {
	*world
	dice     *rand.Rand
	replicas map[string][]*world
	people   sync.WaitGroup
	tasks    []string

	mu sync.Mutex
	// revoked says when the command returned.
	revoked map[string]time.Time
}

// TestFaults is not parallel, so it has the machine to itself.
func TestFaults(t *testing.T) {
	engines := stacktest.ForTest(t)
	check(t, engines.Start(t.Context()))
	s := &storm{world: newSerialWorld(t).on(newEngines(t, engines)), dice: rand.New(rand.NewPCG(*faultSeed, 0)), revoked: map[string]time.Time{}}
	s.prepare()

	faults := s.plan()
	for i, fault := range faults {
		s.startTasks((i + 1) * *faultTasks / len(faults))
		// Each fault strikes while the tool has an effect, which also shows that tasks have got over the last.
		working := s.tool.hold("ticket")
		working.reached()
		t.Logf("%s  %s", time.Now().Format("15:04:05.000"), fault.name)
		mend := fault.strike()
		working.open()
		if s.dice.IntN(3) == 0 {
			s.revokeOne()
		}
		<-time.After(fault.lasts)
		mend()
	}
	s.people.Wait()
	s.judge(s.settle())
}

func (s *storm) prepare() {
	toiler := s.path("toiler")
	check(s.t, build(toiler, "./internal/toiler"))
	s.write("notes.jsonl", "").set("token_ttl: 10s").set(fmt.Sprintf("encryption_keys: [%q]", encryptionKey))
	s.edit("triage.yaml", `"${PUPPET}", "${STAGE_URL}"`, fmt.Sprintf("%q, %q", toiler, s.path("notes.jsonl")))
	s.replicas = map[string][]*world{}
	for _, role := range []string{"identity", "gateway", "sink", "worker"} {
		s.replicas[role] = []*world{s.replica(role).start(), s.replica(role).start()}
	}
	go s.approveAll()
}

type fault struct {
	name   string
	lasts  time.Duration
	strike func() (mend func())
}

// plan has every kind of part killed and paused in each round, in the seed's order.
func (s *storm) plan() (faults []fault) {
	for n := range *faultRounds {
		var round []fault
		add := func(name string, kill, pause func() func()) {
			lasts := []time.Duration{shortFault, longFault}[s.dice.IntN(2)]
			round = append(round, fault{"kill " + name, shortFault, kill}, fault{fmt.Sprint("pause ", name, " for ", lasts), lasts, pause})
		}
		for _, role := range slices.Sorted(maps.Keys(s.replicas)) {
			victim := s.replicas[role][s.dice.IntN(2)]
			if n == 0 {
				// One of the two has the effect under way.
				add("each "+role, together(s.replicas[role][0].kill, s.replicas[role][1].kill), together(s.replicas[role][0].pause, s.replicas[role][1].pause))
				continue
			}
			add("one "+role, victim.kill, victim.pause)
		}
		for _, engine := range s.engines.Engines() {
			add(engine.Name, func() func() { return s.killEngine(engine) }, func() func() { engine.Pause(); return engine.Resume })
		}
		add("sandboxes", func() func() { return s.signalSandboxes(syscall.SIGKILL) }, func() func() { return s.signalSandboxes(syscall.SIGSTOP) })
		s.dice.Shuffle(len(round), func(i, j int) { round[i], round[j] = round[j], round[i] })
		faults = append(faults, round...)
	}
	return faults
}

func together(first, second func() func()) func() func() {
	return func() func() {
		mendFirst, mendSecond := first(), second()
		return func() {
			mendFirst()
			mendSecond()
		}
	}
}

func (w *world) kill() (mend func()) {
	w.server.end(syscall.SIGKILL)
	return func() { w.start() }
}

func (w *world) pause() (mend func()) {
	w.server.signal(syscall.SIGSTOP)
	return func() { w.server.signal(syscall.SIGCONT) }
}

func (s *storm) killEngine(engine *stack.Engine) (mend func()) {
	engine.Kill()
	return func() { check(s.t, engine.Start(s.t.Context())) }
}

// signalSandboxes finds them by their program, which is this test's own.
func (s *storm) signalSandboxes(signal syscall.Signal) (mend func()) {
	send := func(signal syscall.Signal) {
		s.exec("", "pkill", fmt.Sprintf("-%d", signal), "-f", "^"+s.path("toiler"))
	}
	send(signal)
	return func() { send(syscall.SIGCONT) }
}

// insist repeats a command, on one identity replica after the other, until it is done or refused for good.
func (s *storm) insist(as string, command func(context.Context, api.Client) error) error {
	for attempt := 0; ; attempt++ {
		ctx, cancel := context.WithTimeout(s.t.Context(), 15*time.Second)
		err := command(ctx, api.Client{Home: home.Dir(s.replicas["identity"][attempt%2].home), As: as})
		cancel()
		if err == nil || refusal.Final(err) || s.t.Context().Err() != nil {
			return err
		}
		<-time.After(200 * time.Millisecond)
	}
}

func (s *storm) startTasks(upTo int) {
	for n := len(s.tasks); n < upTo; n++ {
		request := api.RunRequest{DelegateRequest: api.DelegateRequest{Agent: "triage", For: time.Hour}, Task: fmt.Sprint("task-", n)}
		request.Input = json.RawMessage(fmt.Sprintf(`{"steps":%d,"ask":%d}`, stepsOfATask, 1+s.dice.IntN(2*stepsOfATask)))
		err := s.insist("ana", func(ctx context.Context, c api.Client) error {
			_, err := api.Run.Call(ctx, c, request)
			return err
		})
		// A conflict means that an attempt whose answer was lost has started it.
		if refusal.CodeOf(err) != refusal.Conflict {
			check(s.t, err)
		}
		s.tasks = append(s.tasks, request.Task)
	}
}

func (s *storm) revokeOne() {
	id := s.tasks[len(s.tasks)-1]
	s.people.Go(func() {
		err := s.insist("ana", func(ctx context.Context, c api.Client) error {
			_, err := api.Revoke.Call(ctx, c, api.Target{ID: id})
			return err
		})
		if err != nil {
			s.t.Errorf("revoke %s: %v", id, err)
		}
		s.mu.Lock()
		defer s.mu.Unlock()
		s.revoked[id] = time.Now()
	})
}

func (s *storm) approveAll() {
	for {
		select {
		case pushed := <-s.phone.pushes:
			// It is refused if the task was revoked. If it is lost, the task never settles.
			_ = s.insist("omar", func(ctx context.Context, c api.Client) error {
				_, err := api.Decide.Call(ctx, c, api.DecideRequest{ID: pushed.ID, Digest: pushed.Digest, Decision: ledger.Approved})
				return err
			})
		case <-s.t.Context().Done():
			return
		}
	}
}

// settle waits until each task has ended or holds for a person, for as long as any gets there.
func (s *storm) settle() (tasks []api.Task) {
	var busy []string
	for fewest := len(s.tasks) + 1; fewest > 0; fewest = len(busy) {
		eventually(s.t, "one more task settles, of "+strings.Join(busy, ", "), func() bool {
			check(s.t, s.insist("", func(ctx context.Context, c api.Client) (err error) {
				tasks, err = api.ListTasks.Call(ctx, c, api.ListRequest{Limit: 100_000})
				return err
			}))
			busy = nil
			for _, task := range tasks {
				if !task.Status.Final() && task.Status != "outcome_unknown" {
					busy = append(busy, fmt.Sprint(task.ID, " (", task.Status, ")"))
				}
			}
			return len(busy) < fewest
		})
	}
	same(s.t, "the number of tasks", len(tasks), len(s.tasks))
	return tasks
}
