package identity

import (
	"encoding/json"
	"regexp"

	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/pattern"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/step"
	"github.com/behalf/behalf/internal/trail"
	"github.com/behalf/behalf/internal/wire"
)

// A task's id must be safe to print, and must not read as another kind of id,
// since `behalf revoke` takes them all.
var (
	printableID = pattern.UpTo(255, `^[^\pC\p{Zl}\p{Zp}]+$`)
	reservedID  = regexp.MustCompile(`^(dlg_|tok_|agent:|person:)`)
)

// StartTask spends one use of a delegation on a new task. For the workflow that
// started the task, it returns the same task again.
func (s *Server) StartTask(tx *ledger.Tx, id string, start step.Start) (*ledger.Task, error) {
	if task, err := tx.Task(id); err == nil && task.Run == start.Run {
		return task, nil
	} else if err == nil && task.Run == "" && task.Delegation == start.Delegation {
		// It is a child, or its workflow was lost.
		task.Run = start.Run
		return task, tx.PutProgress(task)
	}
	if err := CheckTaskID(tx, id); err != nil {
		return nil, err
	}
	delegation, err := s.spend(tx, start.Delegation)
	if err != nil {
		return nil, err
	}
	return s.begin(tx, id, delegation, ledger.Lineage{}, nil, start)
}

// begin enters a task, which keeps the version that it gets here. above has those of its ancestors.
func (s *Server) begin(tx *ledger.Tx, id string, delegation *ledger.Delegation, lineage ledger.Lineage, above []string, start step.Start) (*ledger.Task, error) {
	release, err := s.agents.Pick(tx, delegation.Agent, id)
	if err != nil {
		return nil, err
	}
	task := &ledger.Task{ID: id, Run: start.Run, Delegation: delegation.ID, Person: delegation.Person, Agent: delegation.Agent, Created: tx.Now, Lineage: lineage}
	task.Releases = append([]string{release}, above...)
	event, manifest := task.Event(trail.TaskStarted, tx.Now), s.config.AgentAt(task.Agent, release)
	event.Release, event.AgentVersion = manifest.Release, manifest.Version
	event.Scopes, event.Expires, event.Parent = delegation.Scopes, delegation.Expires, lineage.Parent
	if task.Input, event.Input, err = keepInput(tx, start); err != nil {
		return nil, err
	}
	tx.Record(event)
	if err := tx.PutTask(task); err != nil {
		return nil, err
	}
	return task, tx.Register(task)
}

// CheckTaskID refuses an id that a new task cannot have.
func CheckTaskID(tx *ledger.Tx, id string) error {
	if !printableID.MatchString(id) || reservedID.MatchString(id) {
		return refusal.New(refusal.Invalid,
			"a task's id has up to 255 printable characters, and does not begin with dlg_, tok_, agent: or person:")
	}
	_, err := tx.PersonOf(id)
	if err == nil {
		return refusal.New(refusal.Conflict, "the task id %q was used before; choose a new one", id)
	}
	if ledger.IsNotFound(err) {
		return nil
	}
	return err
}

func (s *Server) spend(tx *ledger.Tx, id string) (*ledger.Delegation, error) {
	delegation, err := tx.LockDelegation(id)
	if ledger.IsNotFound(err) {
		return nil, refusal.New(refusal.NotFound, "%v; make one with `behalf delegate AGENT --as NAME`", err)
	}
	if err != nil {
		return nil, err
	}
	if err := s.agents.Refresh(tx); err != nil {
		return nil, err
	}
	if err := s.checkStands(tx, delegation); err != nil {
		return nil, err
	}
	if delegation.Used >= delegation.Tasks {
		return nil, refusal.New(refusal.Forbidden, "the delegation %s is used up; make another, with --tasks if it should cover more", id)
	}
	delegation.Used++
	return delegation, tx.PutDelegation(delegation)
}

func keepInput(tx *ledger.Tx, start step.Start) (ledger.Ref, json.RawMessage, error) {
	if ref := ledger.Ref(start.InputRef); ref != "" {
		input, err := tx.Load(ref)
		return ref, input, err
	}
	if start.Input == nil {
		return "", nil, nil
	}
	if err := wire.CheckValue(start.Input, wire.InputLimit); err != nil {
		return "", nil, err
	}
	ref, err := tx.Store(start.Input)
	return ref, start.Input, err
}
