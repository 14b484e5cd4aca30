package a2a

import (
	"cmp"
	"context"
	"encoding/json"

	"github.com/behalf/behalf/internal/canonical"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/pattern"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/step"
)

var printableID = pattern.UpTo(255, `^\PC+$`)

func (c *call) sendMessage(ctx context.Context, request sendRequest) error {
	if request.Configuration.ReturnImmediately {
		started, err := c.start(ctx, request)
		if err != nil {
			return err
		}
		return c.answer(event{Task: started})
	}
	return c.startAndWait(ctx, request, func(ctx context.Context, started *task) error { return c.block(ctx, started.ID) })
}

func (c *call) sendStreamingMessage(ctx context.Context, request sendRequest) error {
	return c.startAndWait(ctx, request, c.stream)
}

// startAndWait starts nothing unless there is room for the wait.
func (c *call) startAndWait(ctx context.Context, request sendRequest, wait func(context.Context, *task) error) error {
	end, err := c.beginWait()
	if err != nil {
		return err
	}
	defer end()
	started, err := c.start(ctx, request)
	if err != nil {
		return err
	}
	return wait(ctx, started)
}

// start returns the task of a message, which it starts unless the message came before.
func (c *call) start(ctx context.Context, request sendRequest) (*task, error) {
	if err := c.check(ctx, request); err != nil {
		return nil, err
	}
	input, digest, err := inputOf(request.Message.Parts)
	if err != nil {
		return nil, err
	}
	// Repeats meet at this id, and so under one lock. Nobody but the holder can take it first.
	name := canonical.Digest(c.holding.Holder, request.Message.MessageID)[:32]
	sent := ledger.Message{ID: "task_" + name, Delegation: c.delegation, Context: cmp.Or(request.Message.ContextID, "ctx_"+name), Digest: digest}
	policyVersion, err := c.identity.JudgeStart(ctx, sent.ID, step.Start{Delegation: c.delegation, Input: input})
	if err != nil {
		return nil, err
	}
	err = c.ledger.UpdateTask(ctx, sent.ID, func(tx *ledger.Tx) error {
		if err := c.authenticate(tx); err != nil {
			return err
		}
		earlier, err := tx.Progress(c.delegation, sent.ID)
		switch {
		case err != nil:
			return err
		case earlier == nil:
			return c.enter(tx, &sent, input, policyVersion)
		case earlier.Message != sent:
			return refusal.New(refusal.Invalid, "this messageId came before with other content, and started %s; give a new message a new id", sent.ID)
		default:
			return nil
		}
	})
	if err != nil {
		return nil, err
	}
	return c.task(ctx, sent.ID)
}

func (c *call) check(ctx context.Context, request sendRequest) error {
	switch sent := request.Message; {
	case request.Configuration.Push != nil:
		return errNoPush
	case !printableID.MatchString(sent.MessageID):
		return refusal.New(refusal.Invalid, `"message.messageId" must have from 1 to 255 printable characters`)
	case sent.ContextID != "" && !printableID.MatchString(sent.ContextID):
		return refusal.New(refusal.Invalid, `"message.contextId" can have up to 255 printable characters`)
	case sent.Role != "ROLE_USER":
		return refusal.New(refusal.Invalid, `"message.role" must be "ROLE_USER"`)
	case sent.TaskID == "":
		return nil
	}
	if _, err := c.task(ctx, request.Message.TaskID); err != nil {
		return err
	}
	return fail(unsupportedOperation, "a task takes no further messages, and only a person can decide an approval, through behalf; leave out taskId to start a new task")
}

// enter commits a task together with the errand that starts its workflow, so a crash leaves
// both or neither.
func (c *call) enter(tx *ledger.Tx, sent *ledger.Message, input json.RawMessage, policyVersion string) error {
	delegation, err := c.holding.Delegation(tx)
	if err != nil {
		return err
	}
	if err := tx.CheckBacklog(delegation.Person, c.Capacity.OrDefaults().Backlog); err != nil {
		return err
	}
	if _, err := c.identity.StartJudged(tx, sent.ID, step.Start{Delegation: c.delegation, Input: input}, policyVersion); err != nil {
		return err
	}
	tx.CameThrough(via)
	sent.Token = c.holding.Token
	if err := tx.PutMessage(sent); err != nil {
		return err
	}
	return tx.Send(ledger.StartQueue, sent.ID, "")
}

// StartWorkflow delivers an errand of ledger.StartQueue. The workflow takes the task over.
func (s *Server) StartWorkflow(ctx context.Context, errand ledger.Errand) error {
	entered, err := s.ledger.Task(ctx, errand.Task)
	if err != nil || entered.Run != "" || entered.Outcome != "" {
		return err
	}
	if _, err := s.workflows.StartTask(ctx, entered.ID, entered.Delegation, nil, ""); refusal.CodeOf(err) != refusal.Conflict {
		return err
	}
	return nil
}
