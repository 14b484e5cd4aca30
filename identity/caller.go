package identity

import (
	"net/http"
	"strings"
	"time"

	"github.com/behalf/behalf/identity/internal/oauth"
	"github.com/behalf/behalf/identity/internal/signer"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/wire"
)

// A Caller is a launch that has proved to hold its token's key, or an attached client.
// Whether it may still act is for the ledger to say.
type Caller struct {
	task    string
	epoch   int
	expires time.Time
	issuer  *Server
	// token is the id of an attached client's access token.
	token string
}

// Authenticate checks a request's token, DPoP proof and SVID. It lets an expired token
// through, since the SVID still allows a suspension.
func (s *Server) Authenticate(r *http.Request) (Caller, error) {
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	if !strings.EqualFold(scheme, "DPoP") {
		return Caller{}, refusal.New(refusal.Unauthenticated, "the request needs a launch's token, with the DPoP scheme")
	}
	keys, err := s.keys.forVerifying(r.Context(), token)
	if err != nil {
		return Caller{}, err
	}
	claims, err := keys.Verify(token, s.issuer, s.issuer+wire.MCPPath)
	if err != nil {
		return Caller{}, refusal.New(refusal.Unauthenticated, "%v", err)
	}
	// An attached client's token can have the same audience.
	if claims.Task == "" {
		return Caller{}, refusal.New(refusal.Unauthenticated, "the token is not a launch's")
	}
	proof, err := s.oauth.Proofs.Accept(r, s.issuer+r.URL.Path, token, s.ledger.Now())
	if err != nil {
		return Caller{}, refusal.New(refusal.Unauthenticated, "%v", err)
	}
	if proof.Thumbprint != claims.Confirmation.Thumbprint {
		return Caller{}, refusal.New(refusal.Unauthenticated, "the token is bound to another key")
	}
	if err := s.checkPeer(r, claims.SPIFFEID); err != nil {
		return Caller{}, err
	}
	// Over mTLS with the proof's own key, whoever could replay it could as well sign another.
	if s.ledger.Shared() && peerKey(r) != proof.Thumbprint {
		if err := s.oauth.Spend(r.Context(), proof); err != nil {
			return Caller{}, err
		}
	}
	return Caller{task: claims.Task, epoch: claims.Epoch, expires: time.Unix(claims.Expires, 0), issuer: s}, nil
}

func peerKey(r *http.Request) (thumbprint string) {
	if r.TLS != nil && len(r.TLS.PeerCertificates) > 0 {
		thumbprint, _ = signer.Thumbprint(r.TLS.PeerCertificates[0].PublicKey)
	}
	return thumbprint
}

// Task is the id of the caller's task.
func (c Caller) Task() string { return c.task }

// Attached reports whether the caller is an MCP client that behalf did not launch.
func (c Caller) Attached() bool { return c.token != "" }

// Token is the id of an attached client's access token.
func (c Caller) Token() string { return c.token }

// Current returns the caller's task, unless the launch has been shut out: by a
// newer epoch, a revocation or the end of the task.
func (c Caller) Current(tx *ledger.Tx) (*ledger.Task, error) {
	if c.Attached() {
		return c.issuer.attachedTask(tx, c.token)
	}
	task, err := tx.Task(c.task)
	if err != nil {
		return nil, err
	}
	if task.Epoch != c.epoch || task.TokenID == "" {
		return nil, refusal.New(refusal.Revoked, "this launch has no authority any more")
	}
	return task, c.issuer.agents.Load(tx, task.Releases...)
}

// Unexpired is Current for a launch whose token is in time.
func (c Caller) Unexpired(tx *ledger.Tx) (*ledger.Task, error) {
	task, err := c.Current(tx)
	if err == nil && !c.Attached() && !tx.Now.Before(oauth.Earlier(c.expires, task.TokenExpires)) {
		return nil, refusal.New(refusal.TokenExpired, "the token has expired; suspend and exit")
	}
	return task, err
}

// Active is Unexpired for a launch that has not been told to end.
func (c Caller) Active(tx *ledger.Tx) (*ledger.Task, error) {
	task, err := c.Unexpired(tx)
	if err == nil && task.Ending != "" {
		return nil, refusal.New(task.Ending, "this launch has ended; suspend and exit")
	}
	return task, err
}
