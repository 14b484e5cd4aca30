package dpop

import (
	"crypto/sha256"
	"errors"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"time"
)

// window is how far a proof's time may be from ours, either way.
const window = 30 * time.Second

// A Proof has passed every check but the one that it is new.
type Proof struct {
	// Thumbprint (RFC 7638) names the key that signed it.
	Thumbprint string
	// ID must be remembered with the thumbprint until Expires.
	ID      string
	Expires time.Time
}

// A Verifier checks proofs, and accepts each only once. The zero value is ready to use.
type Verifier struct {
	holders holders

	mu sync.Mutex
	// Proofs are remembered in two generations, each as long as a proof can be valid.
	young, old map[[16]byte]struct{}
	rotated    time.Time
}

// Verify checks the proof of a request that was sent to url with token, and returns
// the thumbprint (RFC 7638) of the key that signed it.
func (v *Verifier) Verify(r *http.Request, url, token string, now time.Time) (string, error) {
	proof, err := v.Accept(r, url, token, now)
	return proof.Thumbprint, err
}

// Accept is Verify for a caller who shares with other servers which proofs were used.
func (v *Verifier) Accept(r *http.Request, url, token string, now time.Time) (Proof, error) {
	proofs := r.Header.Values(Header)
	if len(proofs) != 1 {
		return Proof{}, errors.New("the request needs exactly one DPoP proof")
	}
	name, proof, err := v.holders.open([]byte(proofs[0]))
	issued := time.Unix(proof.IssuedAt, 0)
	switch {
	case err != nil:
		return Proof{}, err
	case proof.Method != r.Method || proof.URL != url && normal(proof.URL) != normal(url):
		return Proof{}, errors.New("the DPoP proof is for another request")
	case proof.TokenHash != hashOf(token):
		return Proof{}, errors.New("the DPoP proof is for another token")
	case now.Sub(issued).Abs() > window:
		return Proof{}, errors.New("the DPoP proof is not fresh")
	case proof.ID == "" || !v.firstUse(proof.ID, now):
		return Proof{}, errors.New("the DPoP proof was used before")
	}
	return Proof{Thumbprint: name, ID: proof.ID, Expires: issued.Add(2 * window)}, nil
}

// normal leaves out what does not count in a comparison (RFC 9449, section 4.3).
func normal(address string) string {
	parsed, err := url.Parse(address)
	if err != nil {
		return address
	}
	usual := map[string]string{"http": ":80", "https": ":443"}[parsed.Scheme]
	return parsed.Scheme + "://" + strings.TrimSuffix(strings.ToLower(parsed.Host), usual) + parsed.Path
}

func (v *Verifier) firstUse(id string, now time.Time) bool {
	sum := sha256.Sum256([]byte(id))
	short := [16]byte(sum[:])
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.young == nil || now.Sub(v.rotated) > 2*window {
		v.old, v.young, v.rotated = v.young, map[[16]byte]struct{}{}, now
	}
	_, young := v.young[short]
	_, old := v.old[short]
	v.young[short] = struct{}{}
	return !young && !old
}
