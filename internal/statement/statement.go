// Package statement signs a release as an in-toto Statement v1 in a DSSE envelope, and holds a
// release to one. docs/pipelines.md gives the format.
package statement

import (
	"cmp"
	"context"
	"crypto"
	"crypto/ecdsa"
	"crypto/rand"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/secure-systems-lab/go-securesystemslib/dsse"

	"github.com/behalf/behalf/internal/ledger"
)

const (
	payloadType   = "application/vnd.in-toto+json"
	statementType = "https://in-toto.io/Statement/v1"
	predicateType = "https://github.com/behalf/behalf/release/v1"
)

type statement struct {
	Type          string    `json:"_type"`
	Subject       []subject `json:"subject"`
	PredicateType string    `json:"predicateType"`
	Predicate     predicate `json:"predicate"`
}

type subject struct {
	Name   string `json:"name"`
	Digest struct {
		SHA256 string `json:"sha256"`
	} `json:"digest"`
}

type predicate struct {
	Agent   string        `json:"agent"`
	Version string        `json:"version"`
	Origin  ledger.Origin `json:"origin"`
}

func about(r *ledger.Release) statement {
	s := statement{Type: statementType, PredicateType: predicateType, Predicate: predicate{r.Agent, r.Version, r.Origin.V}}
	add := func(name, sum string) {
		one := subject{Name: name}
		one.Digest.SHA256 = sum
		s.Subject = append(s.Subject, one)
	}
	sum := func(text string) string { return fmt.Sprintf("%x", sha256.Sum256([]byte(text))) }
	if r.Artifact != "" {
		add("artifact", strings.TrimPrefix(r.Artifact, "sha256:"))
	}
	add("manifest", sum(r.Manifest))
	for _, path := range slices.Sorted(maps.Keys(r.Policies.V)) {
		add("policies/"+path, sum(r.Policies.V[path]))
	}
	return s
}

// Sign returns the envelope for a release's agent, version, origin, manifest, policies and artifact.
func Sign(ctx context.Context, r *ledger.Release, private *ecdsa.PrivateKey) (string, error) {
	payload, err := json.Marshal(about(r))
	if err != nil {
		return "", err
	}
	signer, err := dsse.NewEnvelopeSigner(key{&private.PublicKey, private})
	if err != nil {
		return "", err
	}
	envelope, err := signer.SignPayload(ctx, payloadType, payload)
	if err != nil {
		return "", err
	}
	encoded, err := json.Marshal(envelope)
	return string(encoded), err
}

// Verify says what is wrong, unless the release's envelope is by the key, and about all of it and no more.
func Verify(ctx context.Context, r *ledger.Release, signer crypto.PublicKey) error {
	var envelope dsse.Envelope
	if json.Unmarshal([]byte(r.Envelope), &envelope) != nil || len(envelope.Signatures) == 0 {
		return errors.New("it is not signed")
	}
	public, _ := signer.(*ecdsa.PublicKey)
	verifier, err := dsse.NewEnvelopeVerifier(key{public: public})
	if err != nil || public == nil {
		return cmp.Or(err, errors.New("its signer's key is not for ECDSA"))
	}
	_, payload, err := verifier.VerifyAndDecode(ctx, &envelope)
	if err != nil {
		return errors.New("its signature does not hold")
	}
	var signed statement
	if json.Unmarshal(payload, &signed) != nil || envelope.PayloadType != payloadType || signed.Type != statementType || signed.PredicateType != predicateType {
		return fmt.Errorf("what is signed is not an in-toto statement of the type %s", predicateType)
	}
	actual := about(r)
	for _, part := range slices.Concat(actual.Subject, signed.Subject) {
		if !slices.Contains(signed.Subject, part) || !slices.Contains(actual.Subject, part) {
			return fmt.Errorf("its %.140s is not what was signed", strings.Replace(part.Name, "policies/", "policy ", 1))
		}
	}
	if signed.Predicate != actual.Predicate {
		return errors.New("its agent, version or origin is not what was signed")
	}
	return nil
}

// key is ECDSA with SHA-256, as DSSE wants a signer and a verifier.
type key struct {
	public  *ecdsa.PublicKey
	private *ecdsa.PrivateKey
}

func (k key) KeyID() (string, error)   { return dsse.SHA256KeyID(k.public) }
func (k key) Public() crypto.PublicKey { return k.public }

func (k key) Sign(_ context.Context, data []byte) ([]byte, error) {
	sum := sha256.Sum256(data)
	return ecdsa.SignASN1(rand.Reader, k.private, sum[:])
}

func (k key) Verify(_ context.Context, data, signature []byte) error {
	if sum := sha256.Sum256(data); !ecdsa.VerifyASN1(k.public, sum[:], signature) {
		return errors.New("the signature does not hold")
	}
	return nil
}
