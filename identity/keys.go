package identity

import (
	"context"
	"crypto/x509"
	"errors"
	"sync"
	"time"

	"github.com/spiffe/go-spiffe/v2/bundle/spiffebundle"
	"github.com/spiffe/go-spiffe/v2/spiffeid"

	"github.com/behalf/behalf/identity/internal/authority"
	"github.com/behalf/behalf/identity/internal/signer"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/seal"
	"github.com/behalf/behalf/internal/trail"
)

const (
	// keyLife is how long a key signs before it is replaced by itself.
	keyLife = 30 * 24 * time.Hour
	// keyAfterlife is how long a retired key verifies: past the last of its tokens, which
	// may be used late to suspend.
	keyAfterlife = 2 * time.Hour
	// keysFresh is how long a replica goes by the keys that it last read.
	keysFresh = time.Second

	// authorityLife leaves an authority valid until its key is dead.
	authorityLife = keyLife + 24*time.Hour

	sealedKey       = "signing key "
	sealedRSA       = "RSA signing key "
	sealedAuthority = "SPIFFE authority "
)

var errReplacing = refusal.New(refusal.Unavailable, "the signing key is being replaced; try again")

// A keychain is this replica's view of the signing keys in the ledger. No method may be
// called inside a transaction.
type keychain struct {
	ledger *ledger.Ledger
	ring   seal.Ring
	domain spiffeid.TrustDomain

	making sync.Mutex

	mu   sync.Mutex
	view keys
	read time.Time
}

type keys struct {
	public signer.Set
	bundle *spiffebundle.Bundle
	// signing is the newest key in service that this replica can unseal, if there is one.
	signing   *signer.Key
	authority *authority.Authority
	aged      bool
	// id names the signing key, and rsa is its twin for outside clients, once that is made.
	id  string
	rsa *signer.Key
}

func (k *keychain) current(ctx context.Context, maxAge time.Duration) (keys, error) {
	asked := time.Now()
	k.mu.Lock()
	defer k.mu.Unlock()
	if asked.Sub(k.read) < maxAge {
		return k.view, nil
	}
	began := time.Now()
	var view keys
	err := k.ledger.View(ctx, func(tx *ledger.Tx) (err error) {
		view, err = k.load(tx)
		return err
	})
	if err == nil {
		k.view, k.read = view, began
	}
	return view, err
}

func (k *keychain) load(tx *ledger.Tx) (view keys, err error) {
	stored, err := tx.SigningKeys()
	if err != nil {
		return view, err
	}
	var public [][]byte
	view.bundle = spiffebundle.New(k.domain)
	view.bundle.SetRefreshHint(time.Minute)
	for _, key := range stored {
		if isDead(key, tx.Now) {
			continue
		}
		if len(key.RSAPublic) > 0 {
			public = append(public, key.RSAPublic)
		}
		// A key from before SVIDs only verifies.
		if public = append(public, key.Public); len(key.Authority) == 0 {
			continue
		}
		if err := k.include(&view, key, tx.Now); err != nil && !errors.Is(err, seal.ErrOtherKey) {
			return view, errors.Join(errors.New("a signing key in the ledger is damaged; replace it with `behalf keys rotate`"), err)
		}
	}
	view.public, err = signer.NewSet(public...)
	return view, err
}

// include trusts a key's authority, and signs with both if the view has nothing newer.
func (k *keychain) include(view *keys, key *ledger.SigningKey, now time.Time) error {
	certificate, err := x509.ParseCertificate(key.Authority)
	if err != nil {
		return err
	}
	if err := authority.Trust(view.bundle, certificate); err != nil || view.signing != nil || !key.Retired.IsZero() {
		return err
	}
	private, err := k.ring.Open(sealedKey+key.ID, key.Sealed)
	if err != nil {
		return err
	}
	if view.signing, err = signer.ParseKey(private); err != nil {
		return err
	}
	if private, err = k.ring.Open(sealedAuthority+key.ID, key.SealedAuthority); err != nil {
		return err
	}
	view.id, view.aged = key.ID, now.Sub(key.Created) > keyLife
	if view.authority, err = authority.New(certificate, private); err != nil || len(key.SealedRSA) == 0 {
		return err
	}
	if private, err = k.ring.Open(sealedRSA+key.ID, key.SealedRSA); err != nil {
		return err
	}
	view.rsa, err = signer.ParseKey(private)
	return err
}

func isDead(key *ledger.SigningKey, now time.Time) bool {
	return !key.Retired.IsZero() && now.Sub(key.Retired) > keyAfterlife
}

// forVerifying looks again for a key that it does not know, which another replica may
// just have made. So a rotation fails no call.
func (k *keychain) forVerifying(ctx context.Context, token string) (signer.Set, error) {
	view, err := k.current(ctx, keysFresh)
	if err == nil && view.public.Lacks(token) {
		view, err = k.current(ctx, 0)
	}
	return view.public, err
}

// forPublishing reads afresh, since whoever asks may have met a key that another replica has just made.
func (k *keychain) forPublishing(ctx context.Context) (keys, error) {
	if _, err := k.forSigning(ctx); err != nil {
		return keys{}, err
	}
	return k.current(ctx, 0)
}

// forSigning makes a key if this replica has none that it can use.
func (k *keychain) forSigning(ctx context.Context) (keys, error) {
	view, err := k.current(ctx, keysFresh)
	if err != nil || view.signing != nil && !view.aged {
		return view, err
	}
	err = k.ledger.Update(ctx, func(tx *ledger.Tx) error {
		view, err := k.load(tx)
		switch {
		case err != nil:
			return err
		case view.aged:
			_, err = k.rotate(tx, trail.Actor{Via: "the key's age"}, false)
		case view.signing == nil:
			_, err = k.add(tx)
		}
		return err
	})
	if err != nil {
		return view, err
	}
	if view, err = k.current(ctx, 0); err == nil && view.signing == nil {
		err = errReplacing
	}
	return view, err
}

// forOutside is forSigning with an RSA key. Making one takes long, so a server without
// outside clients never does, and no lock is held meanwhile.
func (k *keychain) forOutside(ctx context.Context) (keys, error) {
	k.making.Lock()
	defer k.making.Unlock()
	view, err := k.forSigning(ctx)
	if err != nil || view.rsa != nil {
		return view, err
	}
	_, private, public, err := signer.GenerateRSA()
	if err != nil {
		return view, err
	}
	err = k.ledger.Update(ctx, func(tx *ledger.Tx) error {
		stored, err := tx.SigningKeys()
		for _, key := range stored {
			if key.ID == view.id && len(key.RSAPublic) == 0 {
				key.RSAPublic, key.SealedRSA = public, k.ring.Seal(sealedRSA+key.ID, private)
				return tx.PutSigningKey(key)
			}
		}
		return err
	})
	if err != nil {
		return view, err
	}
	if view, err = k.current(ctx, 0); err == nil && view.rsa == nil {
		err = errReplacing
	}
	return view, err
}
