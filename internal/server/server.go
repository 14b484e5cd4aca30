// Package server assembles behalf, or some of its roles, in one process.
package server

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/home"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/policy"
	"github.com/behalf/behalf/internal/seal"
	"github.com/behalf/behalf/internal/telemetry"
	"github.com/behalf/behalf/internal/trail"
	"github.com/behalf/behalf/internal/trail/merkle"
	"github.com/behalf/behalf/internal/workload"
	"github.com/behalf/behalf/workers"
)

// Options say what a server runs, and where.
type Options struct {
	Ports Ports
	// Roles are all of them if empty.
	Roles Roles
}

// Server is a running behalf.
type Server struct {
	Endpoints home.Endpoints

	Options
	home   home.Dir
	config *config.Config
	policy *policy.Engine
	ring   seal.Ring
	// inner is where runners on this machine connect: public, unless that has TLS.
	public, inner net.Listener
	mux           atomic.Pointer[http.ServeMux]
	closePort     []func()
	replica       ledger.Replica
	log           *trail.Log
	store         *trail.Store
	sink          *trail.Sink
	ledger        *ledger.Ledger
	merkle        *merkle.Log
	client        *workers.Client
	health        health

	// stops undo the start, last first.
	stops []func() error
}

// Start starts every part, and returns when the server is ready.
func Start(ctx context.Context, dir home.Dir, settings *config.Config, options Options) (*Server, error) {
	s := &Server{Options: options, home: dir, config: settings}
	if len(s.Roles) == 0 {
		s.Roles = allRoles
	}
	for _, start := range []func(context.Context) error{s.check, s.claim, s.openPort, s.startTraces, s.startTrail, s.openLedger, s.openMerkle, s.connectTemporal, s.applyLedgerRetention, s.serve} {
		if err := start(ctx); err != nil {
			return nil, errors.Join(err, s.Stop())
		}
	}
	return s, nil
}

// Stop lets agents suspend and calls finish, and then stops every part.
func (s *Server) Stop() error {
	s.health.stopping.Store(true)
	var err error
	for _, stop := range slices.Backward(s.stops) {
		err = errors.Join(err, stop())
	}
	s.stops = nil
	return err
}

func (s *Server) onStop(stop func()) {
	s.stops = append(s.stops, func() error {
		stop()
		return nil
	})
}

// background runs work until the server stops.
func (s *Server) background(work func(context.Context)) {
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan struct{})
	go func() {
		defer close(done)
		work(ctx)
	}()
	s.onStop(func() {
		cancel()
		<-done
	})
}

// embedded names the settings that are left out. Only this process can reach those engines.
func (s *Server) embedded() (keys []string) {
	for key, left := range map[string]bool{
		"temporal": s.config.Temporal == nil, "database": s.config.Database == "", "kafka": s.config.Kafka == nil, "clickhouse": s.config.ClickHouse == "",
	} {
		if left {
			keys = append(keys, key)
		}
	}
	slices.Sort(keys)
	return keys
}

// check refuses settings that this server would otherwise have to ignore.
func (s *Server) check(ctx context.Context) (err error) {
	if embedded := s.embedded(); len(s.Roles) < len(allRoles) && len(embedded) > 0 {
		return fmt.Errorf("a server with only some roles needs engines that the others can reach too; set %s", strings.Join(embedded, ", "))
	}
	if outside := s.config.SPIFFE.Outside; outside != nil {
		if _, err := workload.Bundle(outside); err != nil {
			return err
		}
	}
	if err := s.checkNothingLeftOut(); err != nil {
		return err
	}
	if s.Roles.has(roleWorker) {
		if err := s.checkProcesses(ctx); err != nil {
			return err
		}
		warnOfMissingPrograms(ctx, s.config)
	}
	if s.policy, err = policy.Open(ctx, s.config); err == nil {
		s.policy.CastShadow(ctx, s.config)
	}
	return err
}

func (s *Server) claim(ctx context.Context) error {
	release, err := s.home.Claim()
	if err != nil {
		return err
	}
	s.stops = append(s.stops, release)
	if len(s.config.EncryptionKeys) > 0 {
		s.ring, err = seal.NewRing(s.config.EncryptionKeys)
	} else {
		s.ring, err = seal.OpenFile(s.home.Path(home.Keys))
	}
	if err != nil {
		return err
	}
	return s.listen(ctx)
}

func (s *Server) startTraces(ctx context.Context) error {
	if s.config.Traces == nil {
		return nil
	}
	stop, err := telemetry.ExportTraces(ctx, *s.config.Traces)
	if err == nil {
		s.onStop(stop)
	}
	return err
}
