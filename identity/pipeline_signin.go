package identity

import (
	"cmp"
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/x509"
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"github.com/spiffe/go-spiffe/v2/bundle/spiffebundle"
	"github.com/spiffe/go-spiffe/v2/spiffeid"
	"github.com/spiffe/go-spiffe/v2/svid/x509svid"

	"github.com/behalf/behalf/identity/internal/federation"
	"github.com/behalf/behalf/internal/canonical"
	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/trail"
)

const (
	pipelineSVIDLife = 10 * time.Minute
	pipelinePath     = "pipeline"
	sealedJob        = "pipeline sign-in v1 "
)

// A JobPass is what a CI job gets for its token.
type JobPass struct {
	// SVID is in DER.
	SVID   []byte        `json:"svid"`
	Origin ledger.Origin `json:"origin"`
	// Ticket has the grant and the origin, sealed for this SVID, so that any replica can take the release.
	Ticket []byte `json:"ticket"`
}

// A Job is a CI job that has signed in.
type Job struct {
	Grant  string        `json:"grant"`
	Origin ledger.Origin `json:"origin"`
	// Chain is its SVID and the authority of that.
	Chain []*x509.Certificate `json:"-"`
}

// SignInJob spends a CI job's OIDC token on an SVID for a P-256 key in PKIX form, under a grant for the agent.
func (s *Server) SignInJob(ctx context.Context, token, agent string, key []byte) (JobPass, error) {
	parsed, _ := x509.ParsePKIXPublicKey(key)
	if public, ok := parsed.(*ecdsa.PublicKey); !ok || public.Curve != elliptic.P256() {
		return JobPass{}, refusal.New(refusal.Invalid, "the key must be a public one on P-256")
	}
	view, err := s.keys.forSigning(ctx)
	if err != nil {
		return JobPass{}, err
	}
	pipeline, run, err := s.spendJobToken(ctx, token, agent)
	if err != nil {
		return JobPass{}, err
	}
	id := spiffeid.RequireFromSegments(s.config.SPIFFE.TrustDomain, pipelinePath, pipeline.Name)
	svid, err := view.authority.X509SVID(id, parsed, pipelineSVIDLife)
	if err != nil {
		return JobPass{}, err
	}
	job := Job{Grant: pipeline.ID, Origin: ledger.Origin{
		Pipeline: pipeline.Name, SPIFFEID: id.String(), Repository: run.Repository, Branch: run.Branch, Commit: run.Commit, Run: run.Run,
	}}
	err = s.ledger.Update(ctx, func(tx *ledger.Tx) error {
		pipeline, err := s.GrantOf(tx, job)
		if err != nil {
			return err
		}
		// A name can pass to another owner, and an id cannot.
		if pipeline.RepositoryID = cmp.Or(pipeline.RepositoryID, run.RepositoryID); pipeline.RepositoryID != run.RepositoryID {
			return refusal.New(refusal.Forbidden, "this %s has the id %.20q, and the grant is for another repository of that name", run.Repository, run.RepositoryID)
		}
		event := trail.New(trail.PipelineSignedIn, tx.Now)
		event.Target, event.SPIFFEID, event.Expires, event.Input = "pipeline:"+pipeline.Name, id.String(), svid.NotAfter, httpjson.Encode(job.Origin)
		event.Text = fmt.Sprintf("the pipeline %s signed in from %s, at %.12s on %s", pipeline.Name, run.Repository, run.Commit, run.Branch)
		tx.Record(event)
		return tx.PutPipeline(pipeline)
	})
	if err != nil {
		return JobPass{}, err
	}
	return JobPass{svid.Raw, job.Origin, s.keys.ring.Seal(sealedJob+string(svid.Raw), httpjson.Encode(job))}, nil
}

func (s *Server) spendJobToken(ctx context.Context, raw, agent string) (pipeline *ledger.Pipeline, run federation.Job, err error) {
	issuer, err := federation.ClaimedIssuer(raw)
	if err != nil {
		return nil, run, err
	}
	var grants []*ledger.Pipeline
	err = s.ledger.View(ctx, func(tx *ledger.Tx) (err error) {
		grants, err = tx.Pipelines()
		return err
	})
	if grants = slices.DeleteFunc(grants, func(p *ledger.Pipeline) bool { return p.Terms.V.Issuer != issuer }); len(grants) == 0 {
		return nil, run, cmp.Or(err, refusal.New(refusal.Unauthenticated, "no pipeline has a grant for tokens of %.200q", issuer))
	}
	token, err := s.ci.Verify(ctx, raw, issuer, s.oauth.Issuer, s.ledger.Now())
	if err == nil {
		run, err = token.Job()
	}
	if err == nil {
		pipeline, err = s.chooseGrant(grants, token.Provider(), run, agent)
	}
	if err != nil {
		return nil, run, err
	}
	uses, err := s.ledger.Mark(ctx, canonical.Digest(sealedJob, issuer, token.ID), token.Expires.Add(time.Minute))
	if uses > 1 {
		err = refusal.New(refusal.Unauthenticated, "the job's token was used before; each sign-in needs its own")
	}
	return pipeline, run, err
}

// chooseGrant returns the newest that is in force for the job and the agent, or else the refusal
// of the one that came closest. Another repository learns nothing of any.
func (s *Server) chooseGrant(grants []*ledger.Pipeline, provider string, run federation.Job, agent string) (*ledger.Pipeline, error) {
	var otherAgent, lapsed error
	for _, pipeline := range grants {
		switch grant := pipeline.Terms.V; {
		case provider != grant.Provider || run.Repository != grant.Repository || run.Branch != grant.Branch:
		case !slices.Contains(grant.Agents, agent):
			otherAgent = refusal.New(refusal.Forbidden, "no grant for the branch %s of %s has the agent %.70q", run.Branch, run.Repository, agent)
		default:
			err := s.checkInForce(pipeline, s.ledger.Now())
			if err == nil {
				return pipeline, nil
			}
			lapsed = cmp.Or(lapsed, err)
		}
	}
	return nil, cmp.Or(lapsed, otherAgent, refusal.New(refusal.Forbidden, "no pipeline has a grant for the branch %.140q of %.140q on %s", run.Branch, run.Repository, provider))
}

func (s *Server) checkInForce(pipeline *ledger.Pipeline, now time.Time) error {
	switch pipeline.State(now) {
	case "pending":
		return refusal.New(refusal.Forbidden, "the pipeline %s is pending, until an admin confirms it at %s", pipeline.Name, s.GrantPage(pipeline.Name))
	case "expired":
		return refusal.New(refusal.Forbidden, "the grant of the pipeline %s expired at %s", pipeline.Name, pipeline.Terms.V.Expires.Format(time.RFC3339))
	}
	return nil
}

// GrantOf returns the pipeline as which a job signed in, if that very grant is still in force.
func (s *Server) GrantOf(tx *ledger.Tx, job Job) (*ledger.Pipeline, error) {
	pipeline, err := tx.Pipeline(job.Origin.Pipeline)
	if ledger.IsNotFound(err) || err == nil && pipeline.ID != job.Grant {
		return nil, refusal.New(refusal.Forbidden, "the pipeline %s was removed", job.Origin.Pipeline)
	} else if err != nil {
		return nil, err
	}
	return pipeline, s.checkInForce(pipeline, tx.Now)
}

// JobOf returns the job that a pass was issued to. Only a signature by the SVID's key shows that the caller is that job.
func (s *Server) JobOf(ctx context.Context, pass JobPass) (job Job, err error) {
	opened, err := s.keys.ring.Open(sealedJob+string(pass.SVID), pass.Ticket)
	if err != nil || json.Unmarshal(opened, &job) != nil {
		return job, refusal.New(refusal.Unauthenticated, "this is not the SVID of a pipeline that has signed in here")
	}
	svid, err := x509.ParseCertificate(pass.SVID)
	if err != nil {
		return job, err
	}
	err = s.checkSVID(ctx, spiffeid.ID{}, func(bundle *spiffebundle.Bundle) error {
		_, chains, err := x509svid.Verify([]*x509.Certificate{svid}, bundle, x509svid.WithTime(s.ledger.Now()))
		if err == nil {
			job.Chain = chains[0]
		}
		return err
	})
	return job, err
}

// resealSigners puts each under the ring's first key, so that the others can be removed.
func (s *Server) resealSigners(ctx context.Context) error {
	return s.ledger.Update(ctx, func(tx *ledger.Tx) error {
		signers, err := tx.Signers()
		return cmp.Or(err, each(signers, func(signer *ledger.Signer) error {
			if value, unreadable := s.keys.ring.Open(signer.Purpose(), signer.Seal); unreadable == nil {
				signer.Seal = s.keys.ring.Seal(signer.Purpose(), value)
			}
			return tx.PutSigner(signer)
		}))
	})
}
