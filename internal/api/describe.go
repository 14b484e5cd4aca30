package api

import (
	"strings"
	"time"

	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/terms"
)

// DescribeApproval gathers what an approver needs to see.
func DescribeApproval(tx *ledger.Tx, approval *ledger.Approval) (Approval, error) {
	task, call, err := tx.Subject(approval)
	if err != nil {
		return Approval{}, err
	}
	arguments, err := tx.Load(call.Arguments)
	if err != nil {
		return Approval{}, err
	}
	described := Approval{
		ID: approval.ID, Task: task.ID, Tool: call.Tool, Arguments: arguments, Digest: call.Digest,
		Sub: task.Person, Act: task.Act(), Group: approval.Group, Expires: approval.Expires, Reason: approval.Reason,
		Passkey: approval.Passkey,
	}
	if approval.EscalateTo != "" {
		described.Escalation = &Escalation{Group: approval.EscalateTo, At: approval.EscalateAt, Reached: approval.EscalatedAt(tx.Now)}
	}
	if approval.Quorum > 1 {
		described.Quorum, described.Needed = approval.Quorum, approval.Quorum
	}
	votes, err := tx.Votes(approval)
	for _, vote := range votes {
		described.Votes = append(described.Votes, Vote{vote.Person, vote.Decision, vote.Comment, vote.Created, vote.Passkey})
		if vote.Decision == ledger.Approved && described.Needed > 0 {
			described.Needed--
		}
	}
	return described, err
}

// DescribeConsent is DescribeApproval for a client's CIBA request.
func DescribeConsent(request *ledger.Request, words terms.Words, digest string) Approval {
	return Approval{
		ID: request.ID, Tool: words.Call.Tool, Arguments: words.Call.Arguments, Digest: digest, Sub: request.Person, Act: strings.Fields(words.Agent),
		Expires: request.Expires, Client: request.Client, Message: request.Asked.V.Message, Details: request.Asked.V.Detail.List(), Asks: words.Lines(),
	}
}

// summarize leaves out a large result.
func summarize(tx *ledger.Tx, task *ledger.Task) (summary Task, err error) {
	summary = Task{
		ID: task.ID, Launches: task.Launches, Error: task.Error, Agent: task.Agent, Person: task.Person,
		Delegation: task.Delegation, Created: task.Created, Pointer: task.Pointer, Parent: task.Parent,
	}
	if summary.Status, err = tx.Status(task); err != nil {
		return summary, err
	}
	summary.Result, err = tx.LoadInline(task.Result)
	return summary, err
}

func describeTask(tx *ledger.Tx, id string) (Task, error) {
	task, err := tx.Task(id)
	if err != nil {
		return Task{}, err
	}
	described, err := summarize(tx, task)
	if err != nil {
		return Task{}, err
	}
	if described.Result, err = tx.Load(task.Result); err != nil {
		return Task{}, err
	}
	for _, add := range []func(*ledger.Tx, *ledger.Task) error{described.addApprovals, described.addCalls, described.addChildren} {
		if err := add(tx, task); err != nil {
			return Task{}, err
		}
	}
	return described, nil
}

func (t *Task) addApprovals(tx *ledger.Tx, task *ledger.Task) error {
	open, err := tx.ApprovalsUnder(task)
	for _, approval := range open {
		described, err := DescribeApproval(tx, approval)
		if err != nil {
			return err
		}
		t.Approvals = append(t.Approvals, described)
	}
	return err
}

func (t *Task) addCalls(tx *ledger.Tx, task *ledger.Task) error {
	calls, err := tx.UnsettledCalls(task.ID)
	for _, call := range calls {
		if until := time.UnixMicro(call.Until).UTC(); call.Until > 0 && task.Outcome == "" && until.After(t.SleepsUntil) {
			t.SleepsUntil = until
		}
		if call.State != ledger.Unknown {
			continue
		}
		arguments, err := tx.Load(call.Arguments)
		if err != nil {
			return err
		}
		t.Unknown = append(t.Unknown, UnknownCall{ID: call.ID, Tool: call.Tool, Arguments: arguments})
	}
	return err
}

func (t *Task) addChildren(tx *ledger.Tx, task *ledger.Task) error {
	children, err := tx.LiveChildren(task.ID)
	for _, child := range children {
		summary, err := summarize(tx, child)
		if err != nil {
			return err
		}
		t.Children = append(t.Children, summary)
	}
	return err
}
