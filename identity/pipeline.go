package identity

import (
	"cmp"
	"context"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/behalf/behalf/identity/internal/federation"
	"github.com/behalf/behalf/identity/internal/passkey"
	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/egress"
	"github.com/behalf/behalf/internal/ident"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/pattern"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/trail"
)

const (
	grantVersion = 1
	longestGrant = 366 * 24 * time.Hour
	maxInGrant   = 200
)

var (
	pipelineName   = regexp.MustCompile(`^[A-Za-z0-9][\w.-]{0,63}$`)
	repositoryPath = regexp.MustCompile(`^[\w.-]{1,255}/[\w.-][\w./-]{0,500}$`)
	repositoryID   = regexp.MustCompile(`^\d{0,20}$`)
	branchName     = pattern.UpTo(255, `^[^\pC\pZ~^:?*\[\\]+$`)
	plainWord      = regexp.MustCompile(`^[!-~]{1,300}$`)
)

// GrantPage is the address at which a pipeline's grant is read and confirmed.
func (s *Server) GrantPage(name string) string { return s.oauth.Issuer + passkey.GrantPath + name }

// AddPipeline enters a grant, which gives nothing until an admin has confirmed it with a passkey.
// It replaces one of the same name that is not in force.
func (s *Server) AddPipeline(ctx context.Context, actor trail.Actor, grant ledger.Grant, life time.Duration) (added *ledger.Pipeline, err error) {
	grant.Version, grant.ID, grant.Issuer = grantVersion, ident.New("pip"), cmp.Or(grant.Issuer, federation.Issuers[grant.Provider])
	grant.Egress = slices.Clone(grant.Egress)
	for i, host := range grant.Egress {
		if grant.Egress[i], err = egress.Entry(host); err != nil {
			return nil, refusal.New(refusal.Invalid, "host %d of the grant is not one; %v", i+1, err)
		}
	}
	for _, list := range []*[]string{&grant.Agents, &grant.Owners, &grant.Scopes, &grant.Egress, &grant.Models, &grant.DelegatesTo} {
		*list = append([]string{}, slices.Compact(slices.Sorted(slices.Values(*list)))...)
	}
	if err := cmp.Or(actor.CheckAdministers("add a pipeline"), checkSource(grant), s.checkRights(grant, life), s.passkeys.Unavailable()); err != nil {
		return nil, err
	}
	err = s.ledger.Update(ctx, func(tx *ledger.Tx) error {
		if old, err := tx.Pipeline(grant.Name); err == nil && old.State(tx.Now) == "active" {
			return refusal.New(refusal.Conflict, "the pipeline %s is in force; give this one another name, or remove that one first", grant.Name)
		} else if err != nil && !ledger.IsNotFound(err) {
			return err
		}
		for _, owner := range grant.Owners {
			if _, err := s.people.Active(tx, owner); err != nil {
				return err
			}
		}
		grant.Expires = tx.Now.Add(life).Truncate(time.Second)
		added = &ledger.Pipeline{ID: grant.ID, Name: grant.Name, AddedBy: actor.Name(), RepositoryID: grant.RepositoryID, Created: tx.Now}
		added.Terms.V = grant
		tx.Record(added.Event(trail.PipelineAdded, tx.Now, actor, "added"))
		return cmp.Or(tx.DeletePipeline(grant.Name), tx.PutPipeline(added))
	})
	return added, err
}

func checkSource(grant ledger.Grant) error {
	issuer, err := url.Parse(grant.Issuer)
	var fault string
	switch {
	case !pipelineName.MatchString(grant.Name):
		fault = "for the name, use up to 64 ASCII letters, digits and _ - . with a letter or digit first"
	case federation.Issuers[grant.Provider] == "":
		fault = "the provider must be github or gitlab"
	case err != nil || !plainWord.MatchString(grant.Issuer) || issuer.Host == "" || issuer.User != nil || issuer.RawQuery+issuer.Fragment != "" ||
		issuer.Scheme != "https" && (issuer.Scheme != "http" || config.InClear(grant.Issuer)):
		fault = "write the issuer as its tokens have it in iss: https://HOST, with any path"
	case !repositoryPath.MatchString(grant.Repository):
		fault = "write the repository as OWNER/NAME, with no host"
	case !repositoryID.MatchString(grant.RepositoryID):
		fault = "the repository's id must be a number"
	case !branchName.MatchString(grant.Branch) || strings.HasPrefix(grant.Branch, "refs/"):
		fault = "name one branch, such as main, with no pattern and no refs/heads/"
	default:
		return nil
	}
	return refusal.New(refusal.Invalid, "%s", fault)
}

func (s *Server) checkRights(grant ledger.Grant, life time.Duration) error {
	switch {
	case life < time.Second || life > longestGrant:
		return refusal.New(refusal.Invalid, "a grant lasts from a second to 366 days")
	case len(grant.Agents) == 0 || len(grant.Owners) == 0:
		return refusal.New(refusal.Invalid, "a grant needs an agent, and a person who may own it")
	case len(slices.Concat(grant.Agents, grant.Owners, grant.Scopes, grant.Egress, grant.Models, grant.DelegatesTo)) > maxInGrant:
		return refusal.New(refusal.TooLarge, "a grant is limited to %d agents, owners, scopes, hosts and models in all", maxInGrant)
	}
	for _, scope := range grant.Scopes {
		if !plainWord.MatchString(scope) {
			return refusal.New(refusal.Invalid, "%.140q is no scope; write each on its own, in ASCII with no space", scope)
		}
	}
	for _, agent := range slices.Concat(grant.Agents, grant.DelegatesTo) {
		if err := s.checkAgent(agent); err != nil {
			return refusal.New(refusal.NotFound, "%v (one that only a pipeline has is listed under releases.agents in the settings)", err)
		}
	}
	return each(grant.Models, func(model string) error { return checkName("model", model, s.config.Models) })
}

// RemovePipeline ends a grant at once, also for a job that has signed in. What it has released stays.
func (s *Server) RemovePipeline(ctx context.Context, actor trail.Actor, name string) error {
	if err := actor.CheckAdministers("remove a pipeline"); err != nil {
		return err
	}
	return s.ledger.Update(ctx, func(tx *ledger.Tx) error {
		pipeline, err := tx.Pipeline(name)
		if err != nil {
			return err
		}
		tx.Record(pipeline.Event(trail.PipelineRemoved, tx.Now, actor, "removed"))
		return tx.DeletePipeline(name)
	})
}
