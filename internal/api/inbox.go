package api

import (
	"context"
	"encoding/json"
	"errors"

	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/trail"
)

const (
	inboxRows = 25
	lastVotes = 10
)

// An Inbox is what waits for one person, and what they wait for.
type Inbox struct {
	Calls    Part[InboxCall]
	Consents Part[Approval]
	Unknown  Part[InboxCall]
	// Others are for other people to decide: the calls of the person's own tasks, or for an auditor all.
	Others Part[InboxCall]
	// Decided has the person's vote alone.
	Decided []InboxCall
	// Withheld counts the calls that would be theirs if they had the role approver.
	Withheld int
}

// An InboxCall has no Approval if its outcome is unknown, and no Arguments if those are large.
type InboxCall struct {
	Progress
	Arguments json.RawMessage
}

// A Part is one page of a list. Pages count from 1, and rows from First to Last.
type Part[T any] struct {
	Rows                     []T
	Page, First, Last, Total int
}

// InboxPages say which page of each list is wanted. One past the end gives the last.
type InboxPages struct{ Calls, Consents, Unknown, Others int }

func partOf[K, T any](all []K, page int, describe func(K) (T, error)) (Part[T], error) {
	page = max(min(page, (len(all)+inboxRows-1)/inboxRows), 1)
	part := Part[T]{Page: page, First: (page-1)*inboxRows + 1, Last: min(page*inboxRows, len(all)), Total: len(all)}
	for _, key := range all[part.First-1 : part.Last] {
		row, err := describe(key)
		if err != nil {
			return part, err
		}
		part.Rows = append(part.Rows, row)
	}
	return part, nil
}

// Inbox reads the ledger alone, and no large arguments.
func (s *Server) Inbox(ctx context.Context, actor trail.Actor, pages InboxPages) (Inbox, error) {
	return view(ctx, s, func(tx *ledger.Tx) (in Inbox, err error) {
		if err := s.addOpen(tx, actor, pages, &in); err != nil {
			return in, err
		}
		questions, err := s.Identity.OAuth().Questions(tx, actor.By)
		if err != nil {
			return in, err
		}
		var consents []Approval
		for _, q := range questions {
			consents = append(consents, DescribeConsent(q.Request, q.Words, q.Digest))
		}
		in.Consents, _ = partOf(consents, pages.Consents, func(a Approval) (Approval, error) { return a, nil })
		if in.Unknown, err = unknownOf(tx, actor.By, pages.Unknown); err != nil {
			return in, err
		}
		in.Decided, err = decidedBy(tx, actor.By)
		return in, err
	})
}

func (s *Server) addOpen(tx *ledger.Tx, actor trail.Actor, pages InboxPages, in *Inbox) error {
	open, err := tx.OpenKinds(actor.By)
	if err != nil {
		return err
	}
	var mine, others []string
	refusals := map[ledger.ApprovalKind]error{}
	for _, one := range open {
		refused, checked := refusals[one.ApprovalKind]
		if !checked && !one.Voted {
			approval, err := tx.Approval(one.ID)
			if err != nil {
				return err
			}
			if refused = s.CheckDecides(tx, actor, approval); refused != nil && !refusal.Final(refused) {
				return refused
			}
			refusals[one.ApprovalKind] = refused
		}
		if errors.As(refused, new(roleLacking)) && !one.Voted {
			in.Withheld++
		}
		if refused == nil && !one.Voted {
			mine = append(mine, one.ID)
		} else if actor.CheckReads(one.Person) == nil {
			others = append(others, one.ID)
		}
	}
	describe := func(id string) (InboxCall, error) { return inboxCall(tx, id) }
	if in.Calls, err = partOf(mine, pages.Calls, describe); err != nil {
		return err
	}
	in.Others, err = partOf(others, pages.Others, describe)
	return err
}

func inboxCall(tx *ledger.Tx, approval string) (row InboxCall, err error) {
	if row.Progress, err = progressOf(tx, approval); err == nil {
		row.Arguments, err = tx.LoadInline(row.Call.Arguments)
	}
	return row, err
}

func unknownOf(tx *ledger.Tx, person string, page int) (Part[InboxCall], error) {
	keys, err := tx.UnknownCallsOf(person)
	if err != nil {
		return Part[InboxCall]{}, err
	}
	return partOf(keys, page, func(key string) (row InboxCall, err error) {
		if row.Call, err = tx.Call(key); err != nil {
			return row, err
		}
		if row.Task, err = tx.Task(row.Call.Task); err == nil {
			row.Arguments, err = tx.LoadInline(row.Call.Arguments)
		}
		return row, err
	})
}

func decidedBy(tx *ledger.Tx, person string) (rows []InboxCall, err error) {
	votes, err := tx.LastVotes(person, lastVotes)
	for _, vote := range votes {
		row, err := inboxCall(tx, vote.Approval)
		if err != nil {
			return nil, err
		}
		row.Votes = []*ledger.Vote{vote}
		rows = append(rows, row)
	}
	return rows, err
}
