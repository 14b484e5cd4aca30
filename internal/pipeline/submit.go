package pipeline

import (
	"bufio"
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/pem"
	"fmt"
	"io"
	"maps"
	"net/http"
	"slices"
	"time"

	"github.com/behalf/behalf/identity"
	"github.com/behalf/behalf/internal/artifact"
	"github.com/behalf/behalf/internal/canonical"
	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/release"
	"github.com/behalf/behalf/internal/statement"
)

const (
	uploadWithin = 10 * time.Minute
	drainWithin  = 10 * time.Second
)

var submissionLimit = httpjson.Limit{Name: "the manifest with its policies", Bytes: 4 << 20, Envelope: 64 << 10}

// A Submission is sent as one line of JSON, with any archive after it.
type Submission struct {
	Pass     identity.JobPass  `json:"pass"`
	Agent    string            `json:"agent"`
	Version  string            `json:"version"`
	Manifest string            `json:"manifest"`
	Policies map[string]string `json:"policies"`
	Artifact string            `json:"artifact"`
	Envelope string            `json:"envelope"`
	Archive  []byte            `json:"-"`
}

func (s *Submission) release(origin ledger.Origin) *ledger.Release {
	r := &ledger.Release{Agent: s.Agent, Version: s.Version, Manifest: s.Manifest, Artifact: s.Artifact, Envelope: s.Envelope}
	r.Policies.V, r.Origin.V = s.Policies, origin
	return r
}

// Submitted is the answer to a submission.
type Submitted struct {
	Standing
	Receipt
}

// An entry is a submission on its way through the checks.
type entry struct {
	*ledger.Release
	job      identity.Job
	manifest config.Agent
	signer   ledger.Signer
}

func (d *Door) submit(w http.ResponseWriter, r *http.Request) error {
	// Most clients read no answer until they have sent everything.
	defer func() {
		allow(w, drainWithin)
		_, _ = io.CopyN(io.Discard, r.Body, artifact.MaxPacked)
	}()
	head := &io.LimitedReader{R: r.Body, N: int64(submissionLimit.Bytes+submissionLimit.Envelope) + 1}
	body := bufio.NewReader(head)
	line, _ := body.ReadBytes('\n')
	var submission Submission
	if err := cmp.Or(submissionLimit.Check(len(line)-submissionLimit.Envelope), httpjson.Decode(line, &submission)); err != nil {
		return err
	}
	e, err := d.examine(r.Context(), submission)
	if err != nil {
		return err
	}

	select {
	case d.turns <- struct{}{}:
		defer func() { <-d.turns }()
	case <-time.After(sendWithin / 2):
		return refusal.New(refusal.Unavailable, "behalf is taking other releases; try again")
	}
	allow(w, uploadWithin)
	head.N = artifact.MaxPacked + 1
	archive, err := io.ReadAll(body)
	if err != nil {
		return refusal.New(refusal.Invalid, "the request was cut short")
	}
	if err := checkArtifact(e, archive); err != nil {
		return err
	}
	standing, err := d.enter(r.Context(), e, archive)
	if err != nil {
		return err
	}
	return httpjson.Write(w, http.StatusOK, Submitted{standing, Receipt{d.ring.Seal(sealedReceipt, httpjson.Encode(receipt{standing.ID, e.job}))}})
}

// examine checks all but the archive, so that only a pipeline in good standing gets to send one.
func (d *Door) examine(ctx context.Context, submission Submission) (*entry, error) {
	job, err := d.identity.JobOf(ctx, submission.Pass)
	if err != nil {
		return nil, err
	}
	e := &entry{Release: submission.release(job.Origin), job: job}
	if err := statement.Verify(ctx, e.Release, job.Chain[0].PublicKey); err != nil {
		return nil, refusal.New(refusal.Forbidden, "the release is refused: %v", err)
	}
	if e.manifest, err = d.checkContent(ctx, e.Release); err != nil {
		return nil, refusal.New(refusal.Invalid, "%.4000v", err)
	}
	e.Owner, e.signer.Fingerprint = e.manifest.Owner, fmt.Sprintf("%x", sha256.Sum256(job.Chain[0].Raw))
	for _, certificate := range job.Chain {
		e.signer.Certificates += string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate.Raw}))
	}
	return e, d.ledger.View(ctx, func(tx *ledger.Tx) error { return d.checkAuthority(tx, e) })
}

// enter stores the archive first. A crash then leaves chunks that nothing names, and never a release without its files.
func (d *Door) enter(ctx context.Context, e *entry, archive []byte) (standing Standing, err error) {
	repeated := func(tx *ledger.Tx) error {
		earlier, err := earlier(tx, e)
		if earlier != nil {
			standing = standingOf(earlier)
			standing.Repeated = true
		}
		return err
	}
	if err := d.ledger.View(ctx, repeated); standing.Repeated || err != nil {
		return standing, err
	}
	if len(archive) > 0 {
		if e.signer.Archive, err = d.ledger.PutArchive(ctx, archive); err != nil {
			return standing, err
		}
	}
	err = d.ledger.Update(ctx, func(tx *ledger.Tx) error {
		if err := cmp.Or(d.checkAuthority(tx, e), repeated(tx)); standing.Repeated || err != nil {
			return err
		}
		if err := release.Submit(tx, e.Release); err != nil {
			return err
		}
		standing, e.signer.ID = standingOf(e.Release), e.ID
		e.signer.Seal = d.ring.Seal(e.signer.Purpose(), accepted(e.Release, &e.signer))
		return tx.PutSigner(&e.signer)
	})
	return standing, err
}

// accepted is the value in a signer's seal.
func accepted(r *ledger.Release, signer *ledger.Signer) []byte {
	return []byte(canonical.Digest(r.Envelope, signer.Certificates))
}

// earlier returns the release that this SVID has signed already, or one with the same content
// that is open or live. So a request can be repeated, and so can a whole job.
func earlier(tx *ledger.Tx, e *entry) (*ledger.Release, error) {
	same := func(r *ledger.Release) bool {
		return r.Manifest == e.Manifest && r.Artifact == e.Artifact && maps.Equal(r.Policies.V, e.Policies.V)
	}
	if signer, err := tx.SignerOf(e.signer.Fingerprint); err == nil {
		signed, err := tx.Release(signer.ID)
		if err == nil && !same(signed) {
			return nil, refusal.New(refusal.Conflict, "this SVID has signed %s; sign in again for another release", signed.ID)
		}
		return signed, err
	} else if !ledger.IsNotFound(err) {
		return nil, err
	}
	open, err := tx.OpenReleases(e.Agent)
	if i := slices.IndexFunc(open, same); i >= 0 {
		return open[i], err
	}
	state, stateErr := tx.AgentState(e.Agent)
	if err = cmp.Or(err, stateErr); err != nil || state.Live == "" {
		return nil, err
	}
	live, err := tx.Release(state.Live)
	if err != nil || !same(live) {
		return nil, err
	}
	return live, nil
}
