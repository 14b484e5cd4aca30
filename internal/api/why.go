package api

import (
	"context"

	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/trail"
	"github.com/behalf/behalf/internal/trail/chain"
)

// Why leads from an event back to a person.
const Why Method[Target, chain.Chain] = "/trail/why"

func (s *Server) why(ctx context.Context, actor trail.Actor, target Target) (chain.Chain, error) {
	// The event may be in a store that is behind all the same.
	_ = s.catchUp(ctx, listingPatience)
	event, found, err := s.Store.Locate(ctx, target.ID)
	if err != nil {
		return chain.Chain{}, storeDown(ctx, err)
	}
	if !found || actor.CheckReads(ownerOf(event)) != nil {
		return chain.Chain{}, refusal.New(refusal.NotFound, "there is no event %.140q among those that you can read; `behalf trail list --json` gives each one's id", target.ID)
	}
	links, err := chain.Of(ctx, s.Store, event)
	return links, storeDown(ctx, err)
}
