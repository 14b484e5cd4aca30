package identity

import (
	"context"
	"crypto/rand"
	"crypto/subtle"
	"crypto/x509"
	"log/slog"
	"net/http"
	"time"

	"github.com/spiffe/go-spiffe/v2/spiffeid"

	"github.com/behalf/behalf/identity/internal/signer"
	"github.com/behalf/behalf/internal/canonical"
	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/wire"
)

const (
	// assertionLife is how long a runner has to trade its JWT-SVID for the token.
	assertionLife = time.Minute
	// An SVID outlives its token by the longest call, after which the agent still has to suspend.
	svidAfterlife = time.Hour + time.Minute
)

var (
	attestationLimit = httpjson.Limit{Name: "the attestation", Bytes: 16 << 10}
	errNotAttested   = refusal.New(refusal.Forbidden, "the launch is unknown or over, or its code or evidence is wrong or spent")
)

// IssueCode returns the single-use code with which a launch's runner attests. A launch
// has only one, and only its hash is kept. If account is not empty, the runner must
// also prove to run as that Google service account.
func (s *Server) IssueCode(tx *ledger.Tx, task *ledger.Task, launch, account string) (string, error) {
	if launch == "" || task.LaunchID != launch || task.CodeHash != "" || task.SPIFFEID != "" || task.TokenID != "" {
		return "", refusal.New(refusal.Gone, "the launch has been started before, or shut out")
	}
	code := rand.Text()
	task.CodeHash, task.Account = canonical.Digest(code), account
	return code, tx.PutTask(task)
}

func (s *Server) serveAttestation(w http.ResponseWriter, r *http.Request) error {
	var attestation wire.Attestation
	if err := httpjson.Read(r, attestationLimit, &attestation); err != nil {
		return err
	}
	request, err := x509.ParseCertificateRequest(attestation.CSR)
	if err != nil || request.CheckSignature() != nil || request.SignatureAlgorithm != x509.ECDSAWithSHA256 {
		return refusal.New(refusal.Invalid, `"csr" is not a certificate request that its P-256 key has signed`)
	}
	attested, err := s.attest(r.Context(), attestation, request)
	if refusal.Final(err) {
		return errNotAttested
	}
	if err != nil {
		return err
	}
	return httpjson.Write(w, http.StatusOK, attested)
}

// attest spends a launch's code on its identity. If the answer is lost, the task goes
// on with another launch.
func (s *Server) attest(ctx context.Context, attestation wire.Attestation, request *x509.CertificateRequest) (attested wire.Attested, err error) {
	holdsCode := func(tx *ledger.Tx) (*ledger.Task, error) {
		task, err := tx.TaskOfLaunch(attestation.Launch)
		if err == nil && (subtle.ConstantTimeCompare([]byte(task.CodeHash), []byte(canonical.Digest(attestation.Code))) != 1 || !tx.Now.Before(task.CollectBy)) {
			err = errNotAttested
		}
		if err != nil {
			return nil, err
		}
		// A replica may have started after the task's version was superseded.
		return task, s.agents.Load(tx, task.Releases...)
	}
	// The code comes first, so that a stranger cannot have us ask Google for anything.
	var task *ledger.Task
	if err := s.ledger.View(ctx, func(tx *ledger.Tx) (err error) { task, err = holdsCode(tx); return err }); err != nil {
		return attested, err
	}
	id, err := s.identify(ctx, task, attestation.Evidence)
	if err != nil {
		slog.WarnContext(ctx, "a runner had its launch's code, and could not prove where it runs", "task", task.ID, "error", err)
		return attested, err
	}
	if attested, err = s.documents(ctx, task, id, request); err != nil {
		return attested, err
	}
	thumbprint, err := signer.Thumbprint(request.PublicKey)
	if err != nil {
		return attested, err
	}
	return attested, s.ledger.UpdateTask(ctx, task.ID, func(tx *ledger.Tx) error {
		task, err := holdsCode(tx)
		if err != nil {
			return err
		}
		task.CodeHash, task.SPIFFEID, task.Thumbprint = "", id.String(), thumbprint
		return tx.PutTask(task)
	})
}

// identify checks the evidence that the launch needs, and returns its SPIFFE ID.
func (s *Server) identify(ctx context.Context, task *ledger.Task, evidence string) (spiffeid.ID, error) {
	audience := wire.EvidenceAudience(s.issuer, task.LaunchID)
	if task.Account != "" {
		account, err := s.google.Account(ctx, evidence, audience)
		if err == nil && account != task.Account {
			err = refusal.New(refusal.Forbidden, "it runs as %.200s, and its job as %s", account, task.Account)
		}
		if err != nil {
			return spiffeid.ID{}, err
		}
	} else if s.config.SPIFFE.Outside != nil {
		// Our own assertions have another audience, so this can only be an outside one.
		return s.checkAssertion(ctx, evidence, audience)
	}
	return spiffeid.FromSegments(s.config.SPIFFE.TrustDomain, "agent", task.Agent, "launch", task.LaunchID)
}

// documents returns what a runner needs to trust the gateway, and its SVIDs if they are ours to issue.
func (s *Server) documents(ctx context.Context, task *ledger.Task, id spiffeid.ID, request *x509.CertificateRequest) (attested wire.Attested, err error) {
	view, err := s.keys.forSigning(ctx)
	if err != nil {
		return attested, err
	}
	attested = wire.Attested{ClientID: task.ClientID(), GatewayID: s.gatewayID().String(), GatewayURL: s.config.SPIFFE.URL}
	if attested.Bundle, err = view.bundle.Marshal(); err != nil || !id.MemberOf(s.config.SPIFFE.TrustDomain) {
		return attested, err
	}
	life := min(s.config.TokenTTL+svidAfterlife, s.config.AgentAt(task.Agent, task.Release()).Limits.Launch+time.Minute)
	certificate, err := view.authority.X509SVID(id, request.PublicKey, life)
	if err != nil {
		return attested, err
	}
	attested.X509SVID = certificate.Raw
	attested.JWTSVID, err = view.authority.JWTSVID(id, s.issuer, assertionLife, nil)
	return attested, err
}
