package gateway

import (
	"cmp"
	"context"
	"encoding/json"
	"net/http"
	"strconv"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/trail"
	"github.com/behalf/behalf/internal/wire"
)

// quoted bounds what a refusal shows of an earlier call's arguments, and of its result.
const quoted = 2000

// placeAt takes the runner's word on which call this is.
func (r *request) placeAt(header http.Header) (err error) {
	r.slot.Checkpoint, r.skipped, r.resembles = header.Get(wire.CheckpointHeader), header.Get(wire.SkippedHeader), header.Get(wire.ResemblesHeader)
	if r.slot.Ordinal, err = strconv.Atoi(header.Get(wire.OrdinalHeader)); err != nil {
		return refusal.New(refusal.Invalid, "a call needs the header %s", wire.OrdinalHeader)
	}
	return nil
}

func (r *request) memo() *ledger.Memo {
	return &ledger.Memo{
		ID: r.entry.ID, Task: r.task.ID, Epoch: r.task.Epoch, Asked: r.asked,
		Checkpoint: r.slot.Checkpoint, Tool: r.slot.Tool, Digest: r.slot.Digest, Ordinal: r.slot.Ordinal,
	}
}

// remember records a reply before the agent can act on it, and returns the one to give.
// The reply is paid for, so it is kept even if its launch is gone. also, unless nil,
// commits with it.
func (r *request) remember(ctx context.Context, memo *ledger.Memo, also func(*ledger.Tx, *ledger.Task) error) (answer, error) {
	var kept *ledger.Memo
	err := r.Ledger.UpdateTask(context.WithoutCancel(ctx), r.task.ID, func(tx *ledger.Tx) error {
		task, err := tx.Task(r.task.ID)
		if err != nil {
			return err
		}
		if kept, err = tx.Remember(task, memo); err != nil || also == nil {
			return err
		}
		return also(tx, task)
	})
	return answerFrom(memo, kept), err
}

// answerFrom gives the reply that the ledger has kept, if it has one.
func answerFrom(memo, kept *ledger.Memo) answer {
	if kept == nil || kept.Reply == nil {
		return answer{result: memo.Reply}
	}
	return answer{result: kept.Reply, recorded: true}
}

func (r *request) replay(ctx context.Context, memo *ledger.Memo) (answer, error) {
	_, err := r.Gateway.task(ctx, r.caller.Active)
	return answer{result: memo.Reply, recorded: true}, err
}

// noteDivergence tells the trail, once a launch, where the agent left the recorded path.
func (r *request) noteDivergence(ctx context.Context) error {
	skipped := cmp.Or(r.skipped, r.resembles)
	if skipped == "" || r.task.Diverged == r.task.Epoch {
		return nil
	}
	return r.update(ctx, r.task.ID, r.caller.Unexpired, func(tx *ledger.Tx, task *ledger.Task) error {
		earlier, err := tx.Memo(skipped)
		if earlier == nil || earlier.Task != task.ID || task.Diverged == task.Epoch {
			return err
		}
		event := r.event(trail.Diverged)
		event.Target, event.Reason = earlier.ID, "an earlier launch called "+earlier.Tool+" here"
		if earlier.Tool == r.slot.Tool {
			event.Reason += ", with other arguments"
		}
		tx.Record(event)
		task.Diverged = task.Epoch
		return tx.PutProgress(task)
	})
}

// mayRepeatEffect reports whether nobody would notice if this call did again what an earlier
// launch has done. An approver would, and an agent that saves checkpoints knows its place.
func (r *request) mayRepeatEffect() bool {
	return r.resembles != "" && r.task.HeadID == "" && r.decision.Approval == nil && r.entry.Effect != config.Read
}

// refuseRepeat tells the agent what was done before. The refusal is recorded, so that a
// launch which follows this one meets it again, and goes on in the same way.
func (r *request) refuseRepeat(ctx context.Context) (answer, error) {
	var arguments, result json.RawMessage
	err := r.view(ctx, r.caller.Active, func(tx *ledger.Tx, task *ledger.Task) error {
		earlier, err := tx.Call(r.resembles)
		if err != nil || earlier.Task != task.ID {
			return cmp.Or(err, refusal.New(refusal.NotFound, "this task has no such call"))
		}
		if arguments, err = tx.Load(earlier.Arguments); err == nil {
			result, err = tx.Load(earlier.Result)
		}
		return err
	})
	if err != nil {
		return answer{}, err
	}
	denied, err := r.deny(ctx, refusal.New(refusal.Forbidden,
		"this call was not made, since it may repeat one that this task has made already. Call again only to do it a second time. That one had the arguments %.*s and the result %.*s",
		quoted, arguments, quoted, result))
	if err != nil {
		return answer{}, err
	}
	memo := r.memo()
	memo.Reply, memo.Failed, memo.InsteadOf = denied.result, true, r.resembles
	denied, err = r.remember(ctx, memo, nil)
	denied.denied = true
	return denied, err
}
