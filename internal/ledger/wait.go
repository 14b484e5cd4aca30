package ledger

import (
	"context"
	"encoding/json"
	"fmt"
	"time"

	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/step"
	"github.com/behalf/behalf/internal/trail"
	"github.com/behalf/behalf/internal/wire"
)

// maxChildError keeps the errors of a whole brood within the limit of a result.
const maxChildError = 1000

// SettleWaits gives its result to each of the task's calls whose children have all
// ended, or whose sleep is over. If the results are large, it leaves some for a next round.
func (tx *Tx) SettleWaits(t *Task) error {
	if t.Outcome != "" {
		return nil
	}
	waits, err := calls.where(tx, `task = ? AND state = ? AND until <= ? AND NOT EXISTS
		(SELECT 1 FROM tasks WHERE parent_call = calls.id AND outcome = '') ORDER BY rowid`, t.ID, Waiting, tx.Now.UnixMicro())
	var size int
	for _, call := range waits {
		if size > wire.MaxValue {
			return tx.Send(WakeQueue, t.ID, "")
		}
		finished := call.Event(t, trail.CallFinished, tx.Now)
		finished.Started, finished.Ended = time.UnixMicro(call.Since).UTC(), tx.Now
		if call.Tool == wire.SleepTool {
			finished.Result = wire.TextResult(fmt.Sprintf(`{"woke":%q}`, tx.Now.Format(time.RFC3339)))
		} else if finished.Result, finished.Error, err = tx.gather(call); err != nil {
			return err
		}
		size += len(finished.Result)
		tx.Record(finished)
		if err := tx.Finish(call, finished.Result); err != nil {
			return err
		}
	}
	return err
}

// A childOutcome is what a parent learns of each child when some did not complete.
type childOutcome struct {
	Task   string          `json:"task"`
	Status step.Status     `json:"status"`
	Result json.RawMessage `json:"result,omitempty"`
	Error  string          `json:"error,omitempty"`
}

// gather makes the result of a call whose children have ended.
func (tx *Tx) gather(call *Call) (result json.RawMessage, problem string, err error) {
	children, err := tasks.where(tx, `parent_call = ? ORDER BY place`, call.ID)
	if err != nil {
		return nil, "", err
	}
	var (
		outcomes []childOutcome
		results  = []json.RawMessage{}
		size     int
	)
	for _, child := range children {
		outcome := childOutcome{Task: child.ID, Status: child.Outcome, Error: fmt.Sprintf("%.*s", maxChildError, child.Error)}
		if outcome.Result, err = tx.Load(child.Result); err != nil {
			return nil, "", err
		}
		if size += len(outcome.Result); size > wire.RelayedLimit.Bytes {
			problem = fmt.Sprintf("the children have ended, but their results together are over the limit of %d MiB", wire.MaxValue>>20)
			return wire.ErrorResult(problem), problem, nil
		}
		if child.Outcome != step.Completed && problem == "" {
			problem = fmt.Sprintf("the child %s ended as %s: %s", child.ID, child.Outcome, outcome.Error)
		}
		outcomes, results = append(outcomes, outcome), append(results, outcome.Result)
	}
	arguments, err := tx.Load(call.Arguments)
	if err != nil {
		return nil, "", err
	}
	_, each, err := wire.ParseDelegate(arguments)
	switch {
	case err != nil:
		return nil, "", err
	case !each && problem != "":
		return wire.ErrorResult(problem), problem, nil
	case !each:
		return wire.TextResult(string(results[0])), "", nil
	case problem != "":
		text, err := httpjson.Marshal(outcomes)
		return wire.ErrorResult(string(text)), problem, err
	default:
		text, err := httpjson.Marshal(results)
		return wire.TextResult(string(text)), "", err
	}
}

// tellParent queues one errand for a run of siblings that end in one transaction.
func (tx *Tx) tellParent(child *Task) error {
	if tx.toldParent == child.Parent {
		return nil
	}
	tx.toldParent = child.Parent
	return tx.Send(parentQueue, child.Parent, "")
}

// WakeParents passes to wake, until ctx ends, each task whose last child has ended. It
// looks after the commit, since two children that end together would each see the other alive.
func (l *Ledger) WakeParents(ctx context.Context, wake func(context.Context, Errand) error) {
	l.Deliver(ctx, parentQueue, func(ctx context.Context, errand Errand) error {
		var due bool
		err := l.View(ctx, func(tx *Tx) (err error) {
			due, err = tx.exists(`tasks parents WHERE id = ? AND outcome = '' AND NOT EXISTS
				(SELECT 1 FROM tasks WHERE parent = parents.id AND outcome = '')`, errand.Task)
			return err
		})
		if !due {
			return err
		}
		return wake(ctx, errand)
	})
}
