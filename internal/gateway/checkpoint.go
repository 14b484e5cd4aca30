package gateway

import (
	"context"
	"encoding/json"
	"log/slog"
	"net/http"
	"time"

	"github.com/behalf/behalf/identity"
	"github.com/behalf/behalf/internal/canonical"
	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/trail"
	"github.com/behalf/behalf/internal/wire"
)

// sinkPatience is how long one request waits for the store to catch up.
const sinkPatience = 5 * time.Second

func (g *Gateway) serveSave(w http.ResponseWriter, r *http.Request, caller identity.Caller) error {
	var save wire.Save
	if err := httpjson.Read(r, wire.StateLimit, &save); err != nil {
		return err
	}
	if save.State == nil {
		save.State = json.RawMessage("null")
	}
	if err := wire.PointerLimit.Check(len(save.Pointer)); err != nil {
		return err
	}
	if err := wire.CheckValue(save.State, wire.StateLimit); err != nil {
		return err
	}
	id, err := g.save(r.Context(), caller, save)
	if err != nil {
		return err
	}
	return httpjson.Write(w, http.StatusOK, wire.Saved{Checkpoint: id})
}

// save writes the event and then moves the head. A crash between the two leaves an
// event that no launch starts from, for a save that nobody was told had succeeded.
func (g *Gateway) save(ctx context.Context, caller identity.Caller, save wire.Save) (string, error) {
	check, eventType := guard(caller.Active), trail.StateActive
	if save.Suspend {
		check, eventType = caller.Current, trail.StateSuspended
	}
	task, err := g.task(ctx, check)
	if err != nil {
		return "", err
	}
	event := task.Event(eventType, g.Ledger.Now())
	head := ledger.Head{HeadID: event.ID, HeadDigest: checkpointDigest(save.Checkpoint), Pointer: save.Pointer}
	// An agent that is where it was repeats its calls, which must keep their keys.
	unmoved := head.HeadDigest == task.HeadDigest && (save.Suspend || !save.AfterCall)
	if unmoved {
		head.HeadID = task.HeadID
	}
	event.Checkpoint, event.Pointer, event.State = head.HeadID, save.Pointer, save.State
	if err := g.Ledger.Admit(ctx, event, check.pass); err != nil {
		return "", err
	}
	if save.Suspend && !unmoved {
		g.suspensions.keep(event.ID, save.Checkpoint)
	}

	committing := false
	err = g.update(ctx, task.ID, caller.Current, func(tx *ledger.Tx, task *ledger.Task) error {
		if !unmoved {
			task.Head = head
			if err := tx.ForgetBeforeHead(task, save.Open); err != nil {
				return err
			}
		}
		if err := task.KeepOpen(save.Open...); err != nil {
			return err
		}
		if save.Suspend && task.Ending == "" {
			task.Ending = refusal.Waiting
		}
		committing = true
		return tx.PutProgress(task)
	})
	if err != nil && committing {
		slog.ErrorContext(ctx, "cannot tell whether a checkpoint was saved", "task", task.ID, "error", err)
		return "", refusal.New(refusal.InDoubt, "the checkpoint may or may not have been saved")
	}
	return head.HeadID, err
}

func checkpointDigest(checkpoint wire.Checkpoint) string {
	form, err := canonical.Form(checkpoint.State)
	if err != nil {
		// State is the agent's own affair. What has no canonical form is compared as it is.
		form = checkpoint.State
	}
	return canonical.Digest(checkpoint.Pointer, string(form))
}

// Checkpoint reads a task's last checkpoint back from the trail. It asks for the
// very event that the head names, so a lagging sink can delay it but not age it.
func (g *Gateway) Checkpoint(ctx context.Context, task *ledger.Task) (*wire.Checkpoint, error) {
	if task.HeadID == "" {
		return nil, nil
	}
	if kept := g.suspensions.find(task.HeadID); kept != nil {
		return kept, nil
	}
	ctx, cancel := context.WithTimeout(ctx, sinkPatience)
	defer cancel()
	event, err := g.Store.Await(ctx, task.ID, task.HeadID)
	if err != nil && ctx.Err() != nil {
		return nil, refusal.New(refusal.Unavailable, "the last checkpoint has not reached the trail store yet; try again")
	}
	return &wire.Checkpoint{Pointer: event.Pointer, State: event.State}, err
}

// servePlace tells a runner where its launch starts. It leaves out open calls that
// never reached the ledger: the launches that could still enter them are shut out,
// and keeping them would let the list grow for ever.
func (g *Gateway) servePlace(w http.ResponseWriter, r *http.Request, caller identity.Caller) error {
	var place wire.Place
	err := g.view(r.Context(), caller.Active, func(tx *ledger.Tx, task *ledger.Task) error {
		place.Checkpoint = task.HeadID
		open, err := task.Open()
		if err != nil {
			return err
		}
		if place.Path, err = tx.Path(task); err != nil {
			return err
		}
		recorded := map[wire.Slot]bool{}
		for i, memo := range place.Path {
			recorded[memo.Slot] = true
			// Fresh reads may rightly lead anywhere.
			place.Path[i].Expected = memo.Expected && !g.manifest(task).FreshReads
		}
		for _, slot := range open {
			if _, err := tx.Call(slot.Key(task.Delegation, task.ID)); err == nil || recorded[slot] {
				place.Open = append(place.Open, slot)
			} else if !ledger.IsNotFound(err) {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	return httpjson.Write(w, http.StatusOK, place)
}
