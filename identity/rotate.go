package identity

import (
	"context"
	"net/http"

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
