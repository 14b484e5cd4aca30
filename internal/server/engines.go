package server

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/behalf/behalf/internal/codec"
	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/embedded/broker"
	"github.com/behalf/behalf/internal/embedded/temporal"
	"github.com/behalf/behalf/internal/home"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/postgres"
	"github.com/behalf/behalf/internal/schema"
	"github.com/behalf/behalf/internal/step"
	"github.com/behalf/behalf/internal/step/tuned"
	"github.com/behalf/behalf/internal/trail"
	"github.com/behalf/behalf/workers"
)

const (
	// startPatience is how long a start waits for PostgreSQL or Temporal, which may be
	// starting too. Kafka and ClickHouse can come at any time.
	startPatience = 45 * time.Second
	startRetry    = 250 * time.Millisecond
	// lastEventsPatience is how long a stop waits for the trail to catch up.
	lastEventsPatience = 3 * time.Second
)

// awaitEngine tries until it works, the error is final, or its patience runs out.
func awaitEngine(ctx context.Context, name string, final func(error) bool, try func() error) error {
	began := time.Now()
	for warned := false; ; {
		err := try()
		if err == nil {
			return nil
		}
		if final(err) || time.Since(began) > startPatience {
			return fmt.Errorf("cannot use %s: %w\n`behalf doctor` checks each part", name, err)
		}
		if !warned && time.Since(began) > time.Second {
			warned = true
			slog.WarnContext(ctx, "waiting for "+name, "error", err, "for", startPatience)
		}
		select {
		case <-time.After(startRetry):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

func (s *Server) startTrail(ctx context.Context) (err error) {
	if s.config.ClickHouse == "" {
		s.store, err = trail.OpenStore(ctx, s.home.Path(home.Trail))
	} else {
		s.store, err = trail.OpenClickHouse(s.config.ClickHouse)
	}
	if err != nil {
		return err
	}
	s.stops = append(s.stops, s.store.Close)
	if err := s.moveTrail(ctx); err != nil {
		return err
	}
	cluster, err := s.cluster()
	if err != nil {
		return err
	}
	s.log, s.sink = trail.NewLog(cluster), trail.NewSink(cluster, s.store)
	s.log.Masks = s.config.Trail.Mask
	s.stops = append(s.stops, s.log.Close)
	s.onStop(s.sink.Close)
	if s.Roles.has(roleSink) {
		s.background(s.sink.Run)
	}
	s.onStop(func() {
		// Nothing that was acknowledged is lost if this fails, but the store can then be read with no server.
		ctx, cancel := context.WithTimeout(context.Background(), lastEventsPatience)
		defer cancel()
		if s.log.Flush(ctx) == nil && s.Roles.has(roleSink) {
			_ = s.sink.CatchUp(ctx)
		}
	})
	return nil
}

func (s *Server) cluster() (trail.Cluster, error) {
	if s.config.Kafka != nil {
		return trail.Outside(*s.config.Kafka)
	}
	embedded, err := broker.Start(s.home.Path(home.Log))
	if err != nil {
		return trail.Cluster{}, err
	}
	s.onStop(embedded.Close)
	return embedded.Cluster(), nil
}

func (s *Server) openLedger(ctx context.Context) (err error) {
	if s.config.Database == "" {
		s.ledger, err = ledger.Open(ctx, s.home.Path(home.Ledger), s.log, time.Now)
	} else {
		final := func(err error) bool { return postgres.Refused(err) || errors.Is(err, schema.ErrNewer) }
		err = awaitEngine(ctx, "PostgreSQL", final, func() (err error) {
			s.ledger, err = ledger.OpenPostgres(ctx, s.config.Database, s.log, time.Now)
			return err
		})
	}
	if err != nil {
		return err
	}
	s.stops = append(s.stops, s.ledger.Close)
	if err := s.join(ctx); err != nil {
		return err
	}
	return s.moveLedger(ctx)
}

func (s *Server) codec() codec.Codec {
	return codec.Codec{Ring: s.ring, Seals: s.config.Temporal != nil && s.config.Temporal.Encrypt}
}

func (s *Server) connectTemporal(ctx context.Context) (err error) {
	tuned.LimitCache()
	settings := s.config.Temporal
	if settings == nil {
		if settings, err = s.startTemporal(ctx); err != nil {
			return err
		}
	}
	s.Endpoints.Temporal = settings.Address
	err = awaitEngine(ctx, "Temporal", workers.Refused, func() (err error) {
		s.client, err = workers.Dial(ctx, *settings, s.codec(), s.config.Traces != nil)
		return err
	})
	if err != nil {
		return err
	}
	s.onStop(s.client.Close)
	if s.config.Temporal == nil {
		return nil
	}
	if err := awaitEngine(ctx, "Temporal", workers.Refused, func() error { return s.client.EnsureAttributes(ctx) }); err != nil {
		return err
	}
	return s.moveWorkflows(ctx)
}

func (s *Server) startTemporal(ctx context.Context) (*config.Temporal, error) {
	engine, err := temporal.Start(temporal.Options{Database: s.home.Path(home.Temporal), Port: s.Ports.Temporal, Keywords: step.Attributes})
	if err != nil {
		return nil, err
	}
	s.stops = append(s.stops, engine.Stop)
	stopUI, err := engine.StartUI(ctx, s.Ports.UI)
	if err != nil {
		return nil, err
	}
	s.onStop(stopUI)
	s.Endpoints.TemporalUI = fmt.Sprintf("http://localhost:%d", s.Ports.UI)
	return &config.Temporal{Address: engine.Address, Namespace: temporal.Namespace}, nil
}
