package dpop

import (
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"errors"
	"sync"

	lru "github.com/hashicorp/golang-lru/v2"
	"github.com/lestrrat-go/jwx/v2/jws"

	"github.com/behalf/behalf/identity/internal/foreign"
)

const maxHolders = 4096

var errMalformed = errors.New("the DPoP proof is not a dpop+jwt signed with ES256, RS256, PS256, Ed25519 or EdDSA by the public key in its header")

// holders remember the headers of good proofs, by digest. One key's proofs all have the same,
// and reading it costs more than checking the signature.
type holders struct {
	// known is made at first use, since a Verifier has no constructor.
	once  sync.Once
	known *lru.Cache[[sha256.Size]byte, holder]
}

type holder struct {
	thumbprint string
	key        any
	verifier   jws.Verifier
}

// open checks a proof's signature, and returns its key's thumbprint and its claims.
func (h *holders) open(compact []byte) (thumbprint string, proof claims, err error) {
	header, body, signature, err := jws.SplitCompact(compact)
	if err != nil || len(header)+len(body)+len(signature)+2 != len(compact) {
		return "", proof, errMalformed
	}
	h.once.Do(func() { h.known, _ = lru.New[[sha256.Size]byte, holder](maxHolders) })
	digest := sha256.Sum256(header)
	signer, known := h.known.Get(digest)

	var payload []byte
	if known {
		payload, known = signer.verify(compact[:len(header)+1+len(body)], body, signature)
	}
	if !known {
		if signer, payload, err = meet(compact); err != nil {
			return "", proof, errMalformed
		}
		h.known.Add(digest, signer)
	}
	if json.Unmarshal(payload, &proof) != nil {
		return "", claims{}, errMalformed
	}
	return signer.thumbprint, proof, nil
}

func (h holder) verify(signed, body, signature []byte) (payload []byte, ok bool) {
	signature, err := base64.RawURLEncoding.AppendDecode(nil, signature)
	if err != nil || h.verifier.Verify(signed, signature, h.key) != nil {
		return nil, false
	}
	payload, err = base64.RawURLEncoding.AppendDecode(nil, body)
	return payload, err == nil
}

// meet checks all of a proof, its header too.
func meet(compact []byte) (signer holder, payload []byte, err error) {
	message, err := jws.Parse(compact, jws.WithCompact())
	if err != nil {
		return signer, nil, err
	}
	headers := message.Signatures()[0].ProtectedHeaders()
	key := headers.JWK()
	if key == nil || headers.Type() != proofType {
		return signer, nil, errMalformed
	}
	payload, ok := foreign.Verify(compact, headers.Algorithm(), key)
	if !ok {
		return signer, nil, errMalformed
	}
	if signer.verifier, err = jws.NewVerifier(headers.Algorithm()); err != nil {
		return signer, nil, err
	}
	signer.thumbprint, err = thumbprint(key)
	return signer, payload, errors.Join(err, key.Raw(&signer.key))
}
