package api

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/release"
	"github.com/behalf/behalf/internal/trail"
)

// The operations on releases. A Target of ListReleases is an agent, or empty for all.
const (
	ListReleases    Method[Target, []Release]      = "/release/list"
	ShowRelease     Method[Target, Release]        = "/release/show"
	PromoteRelease  Method[ReleaseChange, Release] = "/release/promote"
	RollBackRelease Method[ReleaseChange, Release] = "/release/rollback"
)

const maxReleases = 200

// A ReleaseChange is a person's decision on a release.
type ReleaseChange struct {
	ID     string `json:"id"`
	Reason string `json:"reason"`
}

// A Release is one version of an agent, and what became of it.
type Release struct {
	ID      string              `json:"id"`
	Agent   string              `json:"agent"`
	Version string              `json:"version"`
	State   ledger.ReleaseState `json:"state"`
	Reason  string              `json:"reason"`
	Created time.Time           `json:"created"`
	Changed time.Time           `json:"changed"`
	Owner   string              `json:"owner"`
	// Request is the one that its owner can answer, while they can.
	Request    string        `json:"request,omitempty"`
	AttestedBy string        `json:"attested_by,omitempty"`
	Origin     ledger.Origin `json:"origin"`
	Artifact   string        `json:"artifact"`
	Statement  string        `json:"statement"`
	// Canary counts the tasks that have ended. It takes Needs of each version.
	Canary ledger.Comparison `json:"canary"`
	Needs  int               `json:"needs,omitempty"`
	// Manifest, Policies and Envelope are left out of a list. Policies has only the files' names.
	Manifest string   `json:"manifest,omitempty"`
	Policies []string `json:"policies,omitempty"`
	Envelope string   `json:"envelope,omitempty"`
}

func (s *Server) addReleases(all routes) {
	add(all, ListReleases, s.ListReleases)
	add(all, ShowRelease, s.ShowRelease)
	add(all, PromoteRelease, s.PromoteRelease)
	add(all, RollBackRelease, s.RollBackRelease)
}

func (s *Server) releases() release.Releases {
	return release.Releases{Config: s.Gateway.Config, Identity: s.Identity, Ledger: s.Ledger, Store: s.Store}
}

func (s *Server) describeRelease(r *ledger.Release, err error) (Release, error) {
	if err != nil {
		return Release{}, err
	}
	described := Release{
		ID: r.ID, Agent: r.Agent, Version: r.Version, State: r.State, Reason: r.Reason, Created: r.Created, Changed: r.Changed,
		Owner: r.Owner, AttestedBy: r.AttestedBy, Origin: r.Origin.V, Artifact: r.Artifact, Statement: release.Statement(r), Canary: r.Comparison.V,
	}
	switch r.State {
	case ledger.AwaitingOwner:
		described.Request = r.Request
	case ledger.InCanary:
		described.Needs = s.Gateway.Config.Releases.Canary.Tasks
	}
	return described, nil
}

// ListReleases returns the newest. Like the registry, they are for anyone to see.
func (s *Server) ListReleases(ctx context.Context, _ trail.Actor, of Target) ([]Release, error) {
	return view(ctx, s, func(tx *ledger.Tx) ([]Release, error) {
		releases, err := tx.Releases(of.ID, maxReleases)
		list := make([]Release, len(releases))
		for i, r := range releases {
			list[i], _ = s.describeRelease(r, nil)
		}
		return list, err
	})
}

// ShowRelease gives what was signed too, to its owner and to those who may read everything.
func (s *Server) ShowRelease(ctx context.Context, actor trail.Actor, target Target) (Release, error) {
	return view(ctx, s, func(tx *ledger.Tx) (Release, error) {
		r, err := tx.Release(target.ID)
		described, err := s.describeRelease(r, err)
		if err == nil && actor.CheckReads(r.Owner) == nil {
			described.Manifest, described.Policies, described.Envelope = r.Manifest, slices.Sorted(maps.Keys(r.Policies.V)), r.Envelope
		}
		return described, err
	})
}

// PromoteRelease ends a canary early.
func (s *Server) PromoteRelease(ctx context.Context, actor trail.Actor, change ReleaseChange) (Release, error) {
	return s.describeRelease(s.releases().Promote(ctx, actor, change.ID, change.Reason))
}

// RollBackRelease takes a release away from new tasks.
func (s *Server) RollBackRelease(ctx context.Context, actor trail.Actor, change ReleaseChange) (Release, error) {
	return s.describeRelease(s.releases().RollBack(ctx, actor, change.ID, change.Reason))
}
