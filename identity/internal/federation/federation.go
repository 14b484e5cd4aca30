// Package federation checks the OIDC tokens that GitHub Actions and GitLab CI give their jobs.
package federation

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"github.com/go-jose/go-jose/v4"
	"github.com/lestrrat-go/jwx/v2/jwt"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/outbound"
	"github.com/behalf/behalf/internal/refusal"
)

const (
	maxToken = 16 << 10
	// Anyone can present a token, so an issuer is asked at most once in keysLast, or after a
	// failure in failureLasts. A key that it withdraws is trusted no longer than that.
	keysLast     = time.Minute
	failureLasts = 2 * time.Second
)

// A Verifier remembers issuers' keys. Its zero value is ready.
type Verifier struct{ issuers sync.Map }

type issuer struct {
	sync.Mutex
	keys    *oidc.StaticKeySet
	failure error
	until   time.Time
}

// A Token is one that its issuer has signed.
type Token struct {
	ID      string
	Expires time.Time
	claims  claims
}

func refuse(format string, args ...any) error {
	return refusal.New(refusal.Unauthenticated, "the job's token "+format, args...)
}

// ClaimedIssuer is whose a token says that it is.
func ClaimedIssuer(token string) (string, error) {
	if len(token) > maxToken {
		return "", refuse("is over the limit of %d KiB", maxToken>>10)
	}
	claimed, err := jwt.ParseInsecure([]byte(token))
	if err != nil {
		return "", refuse("is not a JWT")
	}
	return claimed.Issuer(), nil
}

// Verify contacts the issuer, which must therefore be one that a grant names.
func (v *Verifier) Verify(ctx context.Context, token, issuer, audience string, now time.Time) (Token, error) {
	keys, err := v.keysOf(ctx, issuer, now)
	if err != nil {
		return Token{}, refusal.New(refusal.Unavailable, "behalf cannot read the keys of %s: %.300v", issuer, err)
	}
	checked, err := oidc.NewVerifier(issuer, keys, &oidc.Config{SkipClientIDCheck: true, Now: func() time.Time { return now }}).Verify(ctx, token)
	switch {
	case errors.As(err, new(*oidc.TokenExpiredError)):
		return Token{}, refuse("has expired")
	case err != nil:
		return Token{}, refuse("is not signed by %s, or is not valid yet", issuer)
	// Any other audience could play it to us.
	case !slices.Equal(checked.Audience, []string{audience}):
		return Token{}, refuse("is for %.200q; its audience must be %s alone", checked.Audience, audience)
	}
	t := Token{Expires: checked.Expiry}
	if checked.Claims(&t.claims) != nil || t.claims.ID == "" {
		return Token{}, refuse("has no jti, or has claims that neither GitHub nor GitLab writes so")
	}
	t.ID = t.claims.ID
	return t, nil
}

func (v *Verifier) keysOf(ctx context.Context, name string, now time.Time) (*oidc.StaticKeySet, error) {
	known, _ := v.issuers.LoadOrStore(name, new(issuer))
	i := known.(*issuer)
	i.Lock()
	defer i.Unlock()
	if !now.Before(i.until) {
		began := time.Now()
		// Others wait for the outcome, so it does not depend on this caller's patience.
		i.keys, i.failure = fetchKeys(context.WithoutCancel(ctx), name)
		if i.until = now.Add(keysLast); i.failure != nil {
			i.until = now.Add(time.Since(began) + failureLasts)
		}
	}
	return i.keys, i.failure
}

// fetchKeys does not leave the keys to go-oidc, which keeps them for ever and fetches for each stranger.
func fetchKeys(ctx context.Context, issuer string) (*oidc.StaticKeySet, error) {
	provider, err := oidc.NewProvider(oidc.ClientContext(ctx, outbound.Default), issuer)
	if err != nil {
		return nil, err
	}
	var metadata struct {
		Keys string `json:"jwks_uri"`
	}
	if provider.Claims(&metadata) != nil || config.InClear(metadata.Keys) || config.InClear(issuer) {
		return nil, errors.New("they are not reached with TLS")
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, metadata.Keys, nil)
	if err != nil {
		return nil, err
	}
	response, err := outbound.Default.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	var set struct{ Keys []json.RawMessage }
	if response.StatusCode != http.StatusOK || json.NewDecoder(response.Body).Decode(&set) != nil {
		return nil, fmt.Errorf("its jwks_uri answers %s, and no keys", response.Status)
	}
	keys := new(oidc.StaticKeySet)
	for _, encoded := range set.Keys {
		// A key of a kind that we cannot read is no reason to refuse the others.
		if key := new(jose.JSONWebKey); key.UnmarshalJSON(encoded) == nil && key.IsPublic() {
			keys.PublicKeys = append(keys.PublicKeys, key.Key)
		}
	}
	return keys, nil
}
