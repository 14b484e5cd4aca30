package api

import (
	"context"
	"time"

	"github.com/behalf/behalf/identity"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/policy"
	"github.com/behalf/behalf/internal/trail"
)

// The operations of a replay. The server gives the rules in force and the questions, and the
// CLI decides: proposed rules never reach the server.
const (
	PolicyTexts    Method[TextsRequest, policy.Texts]   = "/policy/texts"
	PolicyHearings Method[HearingsRequest, HearingPage] = "/policy/hearings"
)

// A page of hearings ends at any of these. Each page asks afresh whether its reader may read.
const (
	pageQuestions = 5000
	pageBytes     = 8 << 20
	pageTime      = 5 * time.Second
)

// TextsRequest asks for a release's own policies, or with none for the server's.
type TextsRequest struct {
	Release string `json:"release"`
}

// HearingsRequest asks for what was decided in a part of the trail, oldest first.
type HearingsRequest struct {
	Filter trail.Filter `json:"filter"`
	After  string       `json:"after"`
}

// HearingPage has the request for the next page, unless it is the last.
type HearingPage struct {
	Hearings []policy.Hearing `json:"hearings"`
	Next     *HearingsRequest `json:"next,omitempty"`
}

func (s *Server) policyTexts(ctx context.Context, actor trail.Actor, request TextsRequest) (policy.Texts, error) {
	if err := actor.CheckReads(""); err != nil {
		return policy.Texts{}, err
	}
	if request.Release == "" {
		return s.Policy.Texts(s.Gateway.Config), nil
	}
	release, err := view(ctx, s, func(tx *ledger.Tx) (*ledger.Release, error) { return tx.Release(request.Release) })
	if err != nil {
		return policy.Texts{}, err
	}
	return policy.Texts{Files: release.Policies.V}, nil
}

func (s *Server) policyHearings(ctx context.Context, actor trail.Actor, request HearingsRequest) (page HearingPage, err error) {
	if err := actor.CheckReads(""); err != nil {
		return page, err
	}
	if request.After == "" {
		if request.Filter, err = s.beginReplay(ctx, actor, request.Filter); err != nil {
			return page, err
		}
	}
	questions, size, began := 0, 0, time.Now()
	err = s.Store.Search(ctx, trail.Search{Filter: request.Filter, OldestFirst: true, After: request.After}, func(event trail.Event) error {
		if identity.Decides(event) {
			h, err := view(ctx, s, func(tx *ledger.Tx) (*policy.Hearing, error) { return s.Identity.HearingOf(tx, event) })
			if err != nil {
				return err
			} else if h != nil {
				page.Hearings = append(page.Hearings, *h)
				questions, size = questions+max(1, len(h.Questions)), size+len(event.Input)+len(event.Arguments)*(1+len(h.Dispatch))
			}
		}
		if questions < pageQuestions && size < pageBytes && time.Since(began) < pageTime {
			return nil
		}
		page.Next = &HearingsRequest{Filter: request.Filter, After: event.Key()}
		return trail.ErrEnough
	})
	return page, storeDown(ctx, err)
}

// beginReplay ends the filter at the present, so that a busy server's replay ends too.
func (s *Server) beginReplay(ctx context.Context, actor trail.Actor, filter trail.Filter) (trail.Filter, error) {
	if filter.Task != "" {
		if err := s.CheckReads(ctx, actor, filter.Task); err != nil {
			return filter, err
		}
	}
	if filter.Until.IsZero() {
		filter.Until = s.Ledger.Now().Add(time.Microsecond)
	}
	return filter, s.mustCatchUp(ctx, listingPatience, "a replay could miss calls")
}
