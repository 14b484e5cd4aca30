// Package signer signs and verifies behalf's access tokens (RFC 9068).
package signer

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/lestrrat-go/jwx/v2/jwa"
	"github.com/lestrrat-go/jwx/v2/jwk"
	"github.com/lestrrat-go/jwx/v2/jws"

	"github.com/behalf/behalf/internal/safefile"
)

const (
	tokenType     = "at+jwt"
	formatVersion = 1
)

// Claims are a token's claims.
type Claims struct {
	Issuer   string `json:"iss"`
	Audience string `json:"aud"`
	ID       string `json:"jti"`
	IssuedAt int64  `json:"iat"`
	Expires  int64  `json:"exp"`
	// Subject is the person, and Actor the agent that acts for them (RFC 8693).
	Subject  string `json:"sub"`
	Actor    Actor  `json:"act"`
	ClientID string `json:"client_id"`
	Scope    string `json:"scope"`
	// Confirmation binds a launch's token to its key.
	Confirmation Confirmation `json:"cnf,omitzero"`

	Delegation string `json:"delegation"`
	Task       string `json:"task"`
	Epoch      int    `json:"epoch"`
	// Digest is the one call that a single-use token is for.
	Digest string `json:"digest,omitempty"`
}

// Actor is a link of the act chain.
type Actor struct {
	Subject string `json:"sub"`
}

// Confirmation names a key by its thumbprint.
type Confirmation struct {
	Thumbprint string `json:"jkt"`
}

// Signer holds the signing key.
type Signer struct {
	private jwk.Key
	public  jwk.Set
}

// keyFile is a JWK Set with a version. Its first key signs.
type keyFile struct {
	Version int               `json:"version"`
	Keys    []json.RawMessage `json:"keys"`
}

// Open reads the key file at path, and makes it first if there is none.
func Open(path string) (*Signer, error) {
	stored, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		stored, err = create(path)
	}
	if err != nil {
		return nil, err
	}
	var file keyFile
	if json.Unmarshal(stored, &file) != nil || file.Version != formatVersion || len(file.Keys) == 0 {
		return nil, fmt.Errorf("%s is not a key file of version %d", path, formatVersion)
	}
	keys, err := jwk.Parse(stored)
	if err != nil {
		return nil, fmt.Errorf("read %s: %w", path, err)
	}
	s := &Signer{public: jwk.NewSet()}
	s.private, _ = keys.Key(0)
	public, err := s.private.PublicKey()
	if err == nil {
		err = s.public.AddKey(public)
	}
	if err != nil || !s.works() {
		return nil, fmt.Errorf("the first key in %s is not a private ES256 key with an id", path)
	}
	return s, nil
}

// works tries the key, so that a bad one stops the start and not every task.
func (s *Signer) works() bool {
	token, err := s.Sign(Claims{})
	if err == nil {
		_, err = s.Verify(token, "", "")
	}
	return err == nil
}

func create(path string) ([]byte, error) {
	raw, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, err
	}
	key, err := jwk.FromRaw(raw)
	if err != nil {
		return nil, err
	}
	if err := errors.Join(jwk.AssignKeyID(key), key.Set(jwk.AlgorithmKey, jwa.ES256), key.Set(jwk.KeyUsageKey, jwk.ForSignature)); err != nil {
		return nil, err
	}
	encoded, err := json.Marshal(key)
	if err != nil {
		return nil, err
	}
	stored, err := json.Marshal(keyFile{Version: formatVersion, Keys: []json.RawMessage{encoded}})
	if err != nil {
		return nil, err
	}
	return stored, safefile.Write(path, stored)
}

// PublicKeys returns the JWKS.
func (s *Signer) PublicKeys() jwk.Set { return s.public }

// Sign returns the token with the given claims.
func (s *Signer) Sign(claims Claims) (string, error) {
	payload, err := json.Marshal(claims)
	if err != nil {
		return "", err
	}
	headers := jws.NewHeaders()
	if err := headers.Set(jws.TypeKey, tokenType); err != nil {
		return "", err
	}
	token, err := jws.Sign(payload, jws.WithKey(jwa.ES256, s.private, jws.WithProtectedHeaders(headers)))
	return string(token), err
}

// Verify returns the claims of a token that this signer made for the given issuer
// and audience. The caller judges its expiry.
func (s *Signer) Verify(token, issuer, audience string) (Claims, error) {
	var claims Claims
	message := jws.NewMessage()
	payload, err := jws.Verify([]byte(token), jws.WithCompact(), jws.WithKeySet(s.public), jws.WithMessage(message))
	if err != nil || message.Signatures()[0].ProtectedHeaders().Type() != tokenType || json.Unmarshal(payload, &claims) != nil {
		return Claims{}, errors.New("the token is not an access token signed by this server")
	}
	if claims.Issuer != issuer || claims.Audience != audience {
		return Claims{}, errors.New("the token is for another issuer or audience")
	}
	return claims, nil
}
