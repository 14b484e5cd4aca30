package identity

import (
	"context"
	"errors"
	"sync"
	"time"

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

	sealedKey = "signing key "
)

// A keychain is this replica's view of the signing keys in the ledger. No method may be
// called inside a transaction.
type keychain struct {
	ledger *ledger.Ledger
	ring   seal.Ring

	mu   sync.Mutex
	view keys
	read time.Time
}

type keys struct {
	public signer.Set
	// signing is the newest key in service that this replica can unseal, if there is one.
	signing *signer.Key
	aged    bool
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
	for _, key := range stored {
		if isDead(key, tx.Now) {
			continue
		}
		public = append(public, key.Public)
		if view.signing != nil || !key.Retired.IsZero() {
			continue
		}
		private, err := k.ring.Open(sealedKey+key.ID, key.Sealed)
		if errors.Is(err, seal.ErrOtherKey) {
			continue
		}
		if err == nil {
			view.signing, err = signer.ParseKey(private)
		}
		if err != nil {
			return view, errors.Join(errors.New("a signing key in the ledger is damaged; replace it with `behalf keys rotate`"), err)
		}
		view.aged = tx.Now.Sub(key.Created) > keyLife
	}
	view.public, err = signer.NewSet(public...)
	return view, err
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
		err = refusal.New(refusal.Unavailable, "the signing key is being replaced; try again")
	}
	return view, err
}

func (k *keychain) add(tx *ledger.Tx) (string, error) {
	id, private, public, err := signer.Generate()
	if err != nil {
		return "", err
	}
	return id, tx.PutSigningKey(&ledger.SigningKey{ID: id, Public: public, Sealed: k.ring.Seal(sealedKey+id, private), Created: tx.Now})
}

func (k *keychain) rotate(tx *ledger.Tx, actor trail.Actor, distrust bool) (string, error) {
	stored, err := tx.SigningKeys()
	if err != nil {
		return "", err
	}
	for _, key := range stored {
		if distrust || isDead(key, tx.Now) {
			err = tx.DeleteSigningKey(key.ID)
		} else if key.Retired.IsZero() {
			key.Retired = tx.Now
			err = tx.PutSigningKey(key)
		}
		if err != nil {
			return "", err
		}
	}
	event := trail.New(trail.KeyRotated, tx.Now)
	if event.Actor = actor; distrust {
		event.Reason = "distrusted"
	}
	event.Target, err = k.add(tx)
	tx.Record(event)
	return event.Target, err
}

// RotateKey retires the signing keys and returns the id of a new one. With distrust,
// the tokens of the old ones stop working, and their tasks go on in new launches.
func (s *Server) RotateKey(ctx context.Context, actor trail.Actor, distrust bool) (id string, err error) {
	if actor.By != trail.Administrator {
		return "", refusal.New(refusal.Forbidden, "only the administrator can rotate keys: leave out --as")
	}
	err = s.ledger.Update(ctx, func(tx *ledger.Tx) error {
		id, err = s.keys.rotate(tx, actor, distrust)
		return err
	})
	if err == nil {
		_, err = s.keys.current(ctx, 0)
	}
	return id, err
}
