package server

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"github.com/behalf/behalf/identity"
	"github.com/behalf/behalf/internal/api"
	"github.com/behalf/behalf/internal/chore"
	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/home"
	"github.com/behalf/behalf/internal/lake"
	"github.com/behalf/behalf/internal/lake/archive"
	"github.com/behalf/behalf/internal/seal"
	"github.com/behalf/behalf/internal/trail/merkle"
)

const pruneEvery = time.Hour

func (s *Server) openMerkle(ctx context.Context) (err error) {
	s.merkle, err = merkle.Open(ctx, s.ledger, s.store, s.ring)
	return err
}

// openLake returns nil if the settings have none.
func (s *Server) openLake(authority *identity.Server) *lake.Lake {
	if s.config.Lake == nil {
		return nil
	}
	return lake.New(lake.Parts{Settings: s.config.Lake, URL: s.Endpoints.URL, Identity: authority, Ledger: s.ledger, Log: s.log})
}

// keepTrail starts what the sink's role does beside copying. tables may be nil.
func (s *Server) keepTrail(tables *lake.Lake) {
	s.background(s.merkle.Run)
	for _, place := range s.config.Trail.Publish {
		s.background(func(ctx context.Context) { s.merkle.Publish(ctx, place) })
	}
	archived := func(context.Context, int64) error { return nil }
	if tables != nil && s.config.Lake.Audit != nil {
		archiver := archive.Archiver{Catalog: tables.Embedded, Log: s.merkle, Settings: *s.config.Lake.Audit}
		s.background(archiver.Run)
		archived = archiver.Holds
	}
	if s.config.Retention > 0 {
		s.background(func(ctx context.Context) {
			chore.Repeat(ctx, pruneEvery, "cannot apply the trail's retention", func(ctx context.Context) error {
				// Events from a backlog would otherwise be deleted before they were sealed.
				if err := s.sink.CatchUp(ctx); err != nil {
					return err
				}
				tasks, err := s.merkle.Prune(ctx, time.Now().Add(-s.config.Retention), archived)
				if tasks > 0 {
					slog.InfoContext(ctx, "deleted ended tasks from the trail", "tasks", tasks, "retention", s.config.Retention)
				}
				return err
			})
		})
	}
}

// OpenTrail answers the commands about the trail for a home folder whose server has stopped. It
// first stores what the embedded log still holds, and opens no port.
func OpenTrail(ctx context.Context, dir home.Dir) (*Server, error) {
	s := &Server{Options: Options{Roles: Roles{roleSink}}, home: dir, config: &config.Config{}}
	for _, start := range []func(context.Context) error{s.claimStopped, s.startTrail, s.openLedger, s.checkCanSign, s.openMerkle, s.serveTrail} {
		if err := start(ctx); err != nil {
			return nil, errors.Join(err, s.Stop())
		}
	}
	return s, nil
}

var errNeedsSettings = errors.New("it needs the engines or the encryption_keys of its settings; start `behalf serve`")

func (s *Server) claimStopped(context.Context) error {
	if s.checkNothingLeftOut() != nil || !s.home.Has(home.Keys) {
		return errNeedsSettings
	}
	release, err := s.home.Claim()
	if err != nil {
		return err
	}
	s.stops = append(s.stops, release)
	s.ring, err = seal.OpenFile(s.home.Path(home.Keys))
	return err
}

func (s *Server) checkCanSign(ctx context.Context) error {
	if can, err := merkle.CanSign(ctx, s.ledger, s.ring); can || err != nil {
		return err
	}
	return errNeedsSettings
}

func (s *Server) serveTrail(ctx context.Context) error {
	socket, err := s.home.Listen(ctx)
	if err == nil {
		s.serveHTTP(socket, (&api.Server{Ledger: s.ledger, Store: s.store, Sink: s.sink, Merkle: s.merkle}).TrailHandler(), 0)
	}
	return err
}
