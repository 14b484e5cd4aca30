package tests

import (
	"context"
	"flag"
	"fmt"
	"net/http"
	"path/filepath"
	"strconv"
	"sync"
	"testing"
	"time"

	enumspb "go.temporal.io/api/enums/v1"
	"google.golang.org/protobuf/proto"

	"github.com/behalf/behalf/identity/dpop"
	"github.com/behalf/behalf/internal/codec"
	"github.com/behalf/behalf/internal/compute"
	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/embedded/temporal"
	"github.com/behalf/behalf/internal/home"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/runner"
	"github.com/behalf/behalf/internal/step"
	"github.com/behalf/behalf/internal/trail"
	"github.com/behalf/behalf/internal/wire"
	"github.com/behalf/behalf/workers"
)

var taskDays = flag.Int("days", 1, "how many simulated days the long task lasts")

const (
	tokensADay = 96
	// Temporal suggests a new run at 4,096 events, and the launch that is under way ends first.
	mostEventsInARun, mostBytesInARun = 4096 + 64, 2 << 20
)

// A longTask has the real workflow, worker and Temporal server over parts, whose clock the test
// moves. Only the sandbox is left out: the test is the runner, since that has a clock of its own.
type longTask struct {
	*parts
	launches chan compute.Spec
	exits    chan wire.Exit
	// checkpoint is the id of the last, and state what it holds.
	checkpoint, state string
}

const longTaskID = "long"

func (l *longTask) Run(ctx context.Context, spec compute.Spec) wire.Exit {
	l.launches <- spec
	select {
	case exit := <-l.exits:
		return exit
	case <-ctx.Done():
	case <-spec.Drain:
	}
	return wire.Interruption("")
}

func startLongTask(t *testing.T, lasts time.Duration) (*longTask, task) {
	l := &longTask{launches: make(chan compute.Spec, 100), exits: make(chan wire.Exit, 1), parts: newParts(t, func(c *config.Config) {
		c.Servers["net"].Tools["close"] = config.Tool{Scope: "work", Effect: config.Write, Approval: &config.Approval{Self: true, Expires: time.Hour}}
	})}
	engine, err := temporal.Start(temporal.Options{Database: filepath.Join(t.TempDir(), "temporal.db"), Port: temporal.FreePort(), Keywords: step.Attributes})
	check(t, err)
	t.Cleanup(func() { check(t, engine.Stop()) })
	var client *workers.Client
	eventually(t, "Temporal answers", func() bool {
		client, err = workers.Dial(t.Context(), config.Temporal{Address: engine.Address, Namespace: temporal.Namespace}, codec.Codec{}, false)
		return err == nil
	})
	t.Cleanup(client.Close)
	l.Workflows = client
	stop, err := workers.Start(client, l.Gateway, l)
	check(t, err)
	t.Cleanup(stop)
	var waking sync.WaitGroup
	waking.Go(func() { l.Ledger.Deliver(t.Context(), ledger.WakeQueue, client.Wake) })
	t.Cleanup(waking.Wait)

	delegation, err := l.Identity.Delegate(t.Context(), trail.Actor{By: "ana"}, "triage", nil, lasts, 1)
	check(t, err)
	onlooker := &world{t: t, namespace: temporal.Namespace, Endpoints: home.Endpoints{Temporal: engine.Address}}
	return l, onlooker.startWorkflow(longTaskID, delegation.ID)
}

// launch collects the next token, and checks where the task stands.
func (l *longTask) launch() holder {
	spec := receive(l.t, "the next launch", l.launches)
	code, err := spec.IssueCode(l.t.Context(), "")
	check(l.t, err)
	h := l.collect(runner.Ticket{Launch: spec.Launch, Code: code})
	header := h.header(wire.TaskPath)
	proof, err := h.key.Proof(http.MethodGet, l.url+wire.TaskPath, h.token, l.now())
	check(l.t, err)
	header.Set(dpop.Header, proof)
	given := request(l.t.Context(), l.t, http.MethodGet, l.url+wire.TaskPath, header, "").is(http.StatusOK)
	if l.state != "" {
		same(l.t, "the state", string(decode[agentsTask](l.t, given.body).Checkpoint.State), l.state)
	}
	return h
}

func (l *longTask) call(h holder, tool string) reply {
	header := h.header(wire.MCPPath)
	header.Set(wire.CheckpointHeader, l.checkpoint)
	return request(l.t.Context(), l.t, http.MethodPost, l.url+wire.MCPPath, header, callBody(tool, `{}`))
}

func (l *longTask) suspend(h holder, state string) {
	saved := h.post(wire.SavePath, `{"pointer":"watch","suspend":true,"state":`+state+`}`).is(http.StatusOK)
	l.checkpoint, l.state = decode[wire.Saved](l.t, saved.body).Checkpoint, state
	l.exits <- wire.Exit{Departure: wire.Departure{Reason: wire.Suspended}}
}

// haveApproved returns the launch that gets the call's result.
func (l *longTask) haveApproved(h holder, want string) holder {
	l.call(h, "close").endsLaunch("approval_pending")
	l.suspend(h, l.state)
	var asked step.Standing
	var call *ledger.Call
	check(l.t, l.Ledger.View(l.t.Context(), func(tx *ledger.Tx) error {
		task, err := tx.Task(longTaskID)
		check(l.t, err)
		asked, err = tx.Standing(task)
		check(l.t, err)
		approval, err := tx.Approval(asked.Approvals[0].ID)
		check(l.t, err)
		call, err = tx.Call(approval.Call)
		return err
	}))
	check(l.t, l.Identity.Decide(l.t.Context(), call.Approval, call.Digest, ledger.Verdict{State: ledger.Approved, Approver: "ana"}))
	h = l.launch()
	l.call(h, "close").gives(want)
	return h
}

// runSizes returns the events and the bytes of each run, the newest first.
func (k task) runSizes() (events, bytes []int) {
	for run := ""; len(events) == 0 || run != ""; {
		count, size := 0, 0
		for pages := k.w.temporal().GetWorkflowHistory(k.w.t.Context(), k.ID, run, false, enumspb.HISTORY_EVENT_FILTER_TYPE_ALL_EVENT); pages.HasNext(); count++ {
			e, err := pages.Next()
			check(k.w.t, err)
			if size += proto.Size(e); count == 0 {
				run = e.GetWorkflowExecutionStartedEventAttributes().GetContinuedExecutionRunId()
			}
		}
		events, bytes = append(events, count), append(bytes, size)
	}
	return events, bytes
}

// Each day has an effect, an approval and a new signing key, which comes while a token of the old one is in use.
func TestPromise10ATaskOfManyDaysKeepsABoundedHistory(t *testing.T) {
	tokens := *taskDays * tokensADay
	l, k := startLongTask(t, time.Duration(*taskDays+1)*24*time.Hour)

	for n := range tokens {
		h, day := l.launch(), n/tokensADay+1
		switch n % tokensADay {
		case 20:
			l.call(h, "ticket").gives(fmt.Sprint("ticket ", day))
		case 40:
			h = l.haveApproved(h, fmt.Sprint("close ", day))
		case 60:
			_, err := l.Identity.RotateKey(t.Context(), administrator, false)
			check(t, err)
		}
		l.call(h, "search").gives(fmt.Sprint("search ", n+1))
		l.skew.Add(int64(15 * time.Minute))
		l.call(h, "search").endsLaunch("token_expired")
		l.suspend(h, strconv.Itoa(n))
	}
	l.launch().post(wire.ResultPath, `{}`).is(http.StatusNoContent)
	l.exits <- wire.Exit{Departure: wire.Departure{Reason: wire.Completed}}

	var returned struct{ Launches int }
	check(t, k.closed(&returned))
	same(t, "the launches", returned.Launches, tokens+*taskDays+1)
	same(t, "the calls that the tool has had", len(l.tool.record()), tokens+2**taskDays)
	check(t, l.Ledger.View(t.Context(), func(tx *ledger.Tx) error {
		keys, err := tx.SigningKeys()
		same(t, "the signing keys that are kept", len(keys), 2)
		return err
	}))
	events, bytes := k.runSizes()
	t.Logf("%d tokens in %d days; the runs have %v events, of %v bytes", returned.Launches, *taskDays, events, bytes)
	for run := range events {
		if events[run] > mostEventsInARun || bytes[run] > mostBytesInARun {
			t.Errorf("a run has %d events, of %d bytes", events[run], bytes[run])
		}
	}
	if last := events[0]; len(events) == 1 && last > 20*returned.Launches {
		t.Errorf("%d launches took %d events", returned.Launches, last)
	}
}
