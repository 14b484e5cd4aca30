// Package dpop makes and checks proofs of possession (RFC 9449), which tie a token
// to a key that never leaves its holder.
package dpop

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"errors"
	"time"

	"github.com/lestrrat-go/jwx/v2/jwa"
	"github.com/lestrrat-go/jwx/v2/jwk"
	"github.com/lestrrat-go/jwx/v2/jws"
)

// Header is the HTTP header that carries a proof.
const Header = "DPoP"

const proofType = "dpop+jwt"

type claims struct {
	ID        string `json:"jti"`
	Method    string `json:"htm"`
	URL       string `json:"htu"`
	IssuedAt  int64  `json:"iat"`
	TokenHash string `json:"ath,omitempty"`
}

// A Key signs proofs.
type Key struct {
	private *ecdsa.PrivateKey
	// header is every proof's first part, with its dot.
	header string
}

// NewKey makes a P-256 key pair.
func NewKey() (*Key, error) {
	private, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, err
	}
	return KeyFrom(private)
}

// KeyFrom signs with a P-256 key that the caller keeps.
func KeyFrom(private *ecdsa.PrivateKey) (*Key, error) {
	public, err := jwk.FromRaw(&private.PublicKey)
	if err != nil {
		return nil, err
	}
	headers := jws.NewHeaders()
	if err := errors.Join(headers.Set(jws.AlgorithmKey, jwa.ES256), headers.Set(jws.TypeKey, proofType), headers.Set(jws.JWKKey, public)); err != nil {
		return nil, err
	}
	header, err := json.Marshal(headers)
	return &Key{private: private, header: base64.RawURLEncoding.EncodeToString(header) + "."}, err
}

// Signer signs with the key, as for a certificate request or a TLS handshake.
func (k *Key) Signer() crypto.Signer { return k.private }

// Proof signs a proof for one request. At the token endpoint, token is empty.
func (k *Key) Proof(method, url, token string, now time.Time) (string, error) {
	payload, err := json.Marshal(claims{ID: rand.Text(), Method: method, URL: url, IssuedAt: now.Unix(), TokenHash: hashOf(token)})
	if err != nil {
		return "", err
	}
	signer, err := jws.NewSigner(jwa.ES256)
	if err != nil {
		return "", err
	}
	signed := k.header + base64.RawURLEncoding.EncodeToString(payload)
	signature, err := signer.Sign([]byte(signed), k.private)
	if err != nil {
		return "", err
	}
	return signed + "." + base64.RawURLEncoding.EncodeToString(signature), nil
}

func hashOf(token string) string {
	if token == "" {
		return ""
	}
	sum := sha256.Sum256([]byte(token))
	return base64.RawURLEncoding.EncodeToString(sum[:])
}

func thumbprint(key jwk.Key) (string, error) {
	sum, err := key.Thumbprint(crypto.SHA256)
	return base64.RawURLEncoding.EncodeToString(sum), err
}
