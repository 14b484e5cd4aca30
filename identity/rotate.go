package identity

import (
	"context"
	"net/http"

	"github.com/behalf/behalf/identity/internal/authority"
	"github.com/behalf/behalf/identity/internal/signer"
	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/trail"
)

// RotateKey retires the signing keys and returns the id of a new one. With distrust,
// the tokens of the old ones stop working, and their tasks go on in new launches.
func (s *Server) RotateKey(ctx context.Context, actor trail.Actor, distrust bool) (id string, err error) {
	if err := actor.CheckAdministers("rotate keys"); err != nil {
		return "", err
	}
	err = s.ledger.Update(ctx, func(tx *ledger.Tx) error {
		id, err = s.keys.rotate(tx, actor, distrust)
		return err
	})
	if err == nil {
		_, err = s.keys.current(ctx, 0)
	}
	if err == nil {
		err = s.Accounts().Reseal(ctx)
	}
	if err == nil {
		err = s.resealSigners(ctx)
	}
	return id, err
}

func (s *Server) serveKeys(w http.ResponseWriter, r *http.Request) error {
	// Clients are slow to look again for a key that they have missed.
	if _, err := s.keys.forOutside(r.Context()); err != nil {
		return err
	}
	view, err := s.keys.forPublishing(r.Context())
	if err != nil {
		return err
	}
	w.Header().Set("Access-Control-Allow-Origin", "*")
	return httpjson.Write(w, http.StatusOK, view.public)
}

func (k *keychain) add(tx *ledger.Tx) (string, error) {
	id, private, public, err := signer.Generate()
	if err != nil {
		return "", err
	}
	certificate, authorityKey, err := authority.Generate(k.domain, authorityLife)
	if err != nil {
		return "", err
	}
	return id, tx.PutSigningKey(&ledger.SigningKey{
		ID: id, Public: public, Sealed: k.ring.Seal(sealedKey+id, private), Created: tx.Now,
		Authority: certificate, SealedAuthority: k.ring.Seal(sealedAuthority+id, authorityKey),
	})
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
