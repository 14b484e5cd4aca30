package dpop

import (
	"crypto/sha256"
	"encoding/json"
	"errors"
	"net/http"
	"sync"
	"time"

	"github.com/lestrrat-go/jwx/v2/jwa"
	"github.com/lestrrat-go/jwx/v2/jwk"
	"github.com/lestrrat-go/jwx/v2/jws"
)

// window is how far a proof's time may be from ours, either way.
const window = 30 * time.Second

// A Verifier checks ES256 proofs, and accepts each only once. The zero value is
// ready to use.
type Verifier struct {
	mu sync.Mutex
	// Proofs are remembered in two generations, each as long as a proof can be valid.
	young, old map[[16]byte]struct{}
	rotated    time.Time
}

// Verify checks the proof of a request that was sent to url with token, and returns
// the thumbprint (RFC 7638) of the key that signed it.
func (v *Verifier) Verify(r *http.Request, url, token string, now time.Time) (string, error) {
	proofs := r.Header.Values(Header)
	if len(proofs) != 1 {
		return "", errors.New("the request needs exactly one DPoP proof")
	}
	key, proof, err := open([]byte(proofs[0]))
	switch {
	case err != nil:
		return "", err
	case proof.Method != r.Method || proof.URL != url:
		return "", errors.New("the DPoP proof is for another request")
	case proof.TokenHash != hashOf(token):
		return "", errors.New("the DPoP proof is for another token")
	case now.Sub(time.Unix(proof.IssuedAt, 0)).Abs() > window:
		return "", errors.New("the DPoP proof is not fresh")
	case proof.ID == "" || !v.firstUse(proof.ID, now):
		return "", errors.New("the DPoP proof was used before")
	}
	return thumbprint(key)
}

func open(compact []byte) (jwk.Key, claims, error) {
	var proof claims
	malformed := errors.New("the DPoP proof is not a dpop+jwt signed with ES256 by the public key in its header")
	message, err := jws.Parse(compact, jws.WithCompact())
	if err != nil {
		return nil, proof, malformed
	}
	headers := message.Signatures()[0].ProtectedHeaders()
	key := headers.JWK()
	if key == nil || headers.Type() != proofType || headers.Algorithm() != jwa.ES256 {
		return nil, proof, malformed
	}
	if private, err := jwk.IsPrivateKey(key); err != nil || private {
		return nil, proof, malformed
	}
	payload, err := jws.Verify(compact, jws.WithCompact(), jws.WithKey(jwa.ES256, key))
	if err != nil || json.Unmarshal(payload, &proof) != nil {
		return nil, proof, malformed
	}
	return key, proof, nil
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
