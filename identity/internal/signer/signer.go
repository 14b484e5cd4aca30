// Package signer signs and verifies behalf's access tokens (RFC 9068) and ID tokens.
package signer

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"encoding/base64"
	"encoding/json"
	"errors"
	"strings"
	"sync"

	"github.com/lestrrat-go/jwx/v2/jwa"
	"github.com/lestrrat-go/jwx/v2/jwk"
	"github.com/lestrrat-go/jwx/v2/jws"
)

const (
	tokenType    = "at+jwt"
	identityType = "JWT"
	rsaBits      = 2048
)

// Thumbprint names a public key as RFC 7638 says.
func Thumbprint(public crypto.PublicKey) (string, error) {
	key, err := jwk.FromRaw(public)
	if err != nil {
		return "", err
	}
	sum, err := key.Thumbprint(crypto.SHA256)
	return base64.RawURLEncoding.EncodeToString(sum), err
}

// A Key is a private key.
type Key struct{ jwk jwk.Key }

// Generate makes an ES256 key, and returns it and its public half as JWKs.
func Generate() (id string, private, public []byte, err error) {
	raw, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return "", nil, nil, err
	}
	return encode(raw, jwa.ES256)
}

// GenerateRSA is Generate for RS256, which every outside client can verify.
func GenerateRSA() (id string, private, public []byte, err error) {
	raw, err := rsa.GenerateKey(rand.Reader, rsaBits)
	if err != nil {
		return "", nil, nil, err
	}
	return encode(raw, jwa.RS256)
}

func encode(raw crypto.Signer, algorithm jwa.SignatureAlgorithm) (id string, private, public []byte, err error) {
	key, err := jwk.FromRaw(raw)
	if err != nil {
		return "", nil, nil, err
	}
	if err := errors.Join(jwk.AssignKeyID(key), key.Set(jwk.AlgorithmKey, algorithm), key.Set(jwk.KeyUsageKey, jwk.ForSignature)); err != nil {
		return "", nil, nil, err
	}
	half, err := key.PublicKey()
	if err != nil {
		return "", nil, nil, err
	}
	if private, err = json.Marshal(key); err == nil {
		public, err = json.Marshal(half)
	}
	return key.KeyID(), private, public, err
}

// ParseKey reads a private JWK.
func ParseKey(private []byte) (*Key, error) {
	key, err := jwk.ParseKey(private)
	return &Key{key}, err
}

// Sign returns the token with the given claims.
func (k *Key) Sign(claims Claims) (string, error) { return k.sign(tokenType, claims) }

// SignIdentity returns an ID token.
func (k *Key) SignIdentity(claims Identity) (string, error) { return k.sign(identityType, claims) }

func (k *Key) sign(typ string, claims any) (string, error) {
	payload, err := json.Marshal(claims)
	if err != nil {
		return "", err
	}
	headers := jws.NewHeaders()
	if err := headers.Set(jws.TypeKey, typ); err != nil {
		return "", err
	}
	token, err := jws.Sign(payload, jws.WithKey(k.jwk.Algorithm(), k.jwk, jws.WithProtectedHeaders(headers)))
	return string(token), err
}

// A Set is public keys. It encodes as a JWKS. It remembers each token that it has
// verified, so it is meant to be replaced within seconds.
type Set struct {
	jwk.Set
	// verified maps a typedToken to its payload.
	verified *sync.Map
}

type typedToken struct{ typ, token string }

// NewSet reads public JWKs.
func NewSet(public ...[]byte) (Set, error) {
	set := Set{jwk.NewSet(), new(sync.Map)}
	for _, encoded := range public {
		key, err := jwk.ParseKey(encoded)
		if err != nil {
			return set, err
		}
		if err := set.AddKey(key); err != nil {
			return set, err
		}
	}
	return set, nil
}

// MarshalJSON implements json.Marshaler.
func (s Set) MarshalJSON() ([]byte, error) { return json.Marshal(s.Set) }

// Lacks reports whether a token names a key that is not in the set.
func (s Set) Lacks(token string) bool {
	if _, known := s.verified.Load(typedToken{tokenType, token}); known {
		return false
	}
	message, err := jws.Parse([]byte(token), jws.WithCompact())
	if err != nil {
		return false
	}
	_, found := s.LookupKeyID(message.Signatures()[0].ProtectedHeaders().KeyID())
	return !found
}

// Verify returns the claims of a token that one of the keys signed for the given issuer
// and audience. The caller judges its expiry.
func (s Set) Verify(token, issuer, audience string) (Claims, error) {
	claims, err := s.Open(token)
	if err == nil && (claims.Issuer != issuer || claims.Audience != audience) {
		return Claims{}, errors.New("the token is for another issuer or audience")
	}
	return claims, err
}

// Open is Verify for a caller who judges the issuer and the audience too.
func (s Set) Open(token string) (claims Claims, err error) {
	if !s.open(token, tokenType, &claims) {
		return Claims{}, errors.New("the token is not an access token signed by this server")
	}
	return claims, nil
}

// OpenIdentity returns the claims of an ID token that one of the keys signed.
func (s Set) OpenIdentity(token string) (claims Identity, ok bool) {
	ok = s.open(token, identityType, &claims)
	return claims, ok
}

func (s Set) open(token, typ string, claims any) bool {
	payload, known := s.verified.Load(typedToken{typ, token})
	if !known {
		if payload, known = s.verify(token, typ); !known {
			return false
		}
		s.verified.Store(typedToken{typ, token}, payload)
	}
	return json.Unmarshal(payload.([]byte), claims) == nil
}

func (s Set) verify(token, typ string) (payload []byte, ok bool) {
	message := jws.NewMessage()
	payload, err := jws.Verify([]byte(token), jws.WithCompact(), jws.WithKeySet(s.Set), jws.WithMessage(message))
	if err != nil {
		return nil, false
	}
	headers := message.Signatures()[0].ProtectedHeaders()
	key, found := s.LookupKeyID(headers.KeyID())
	return payload, found && key.Algorithm().String() == headers.Algorithm().String() &&
		strings.EqualFold(strings.TrimPrefix(headers.Type(), "application/"), typ)
}
