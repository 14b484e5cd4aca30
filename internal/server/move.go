package server

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/behalf/behalf/internal/embedded/broker"
	"github.com/behalf/behalf/internal/home"
	"github.com/behalf/behalf/internal/safefile"
	"github.com/behalf/behalf/internal/schema"
	"github.com/behalf/behalf/internal/trail"
)

// drainPatience is how long the last events of an embedded log may take to reach the store.
const drainPatience = 2 * time.Minute

// move carries an embedded engine's data to the outside engine that the settings now name
// in its place. A crash leaves the data where it was, so carry must bear repeating.
func (s *Server) move(ctx context.Context, name string, replaced bool, carry func(path string) error) error {
	if !replaced {
		return nil
	}
	if s.home.Has(name) {
		slog.InfoContext(ctx, "moving an embedded engine's data to the outside engine", "from", s.home.Path(name))
		if err := carry(s.home.Path(name)); err != nil {
			return fmt.Errorf("cannot move %s, which is left as it was: %w", s.home.Path(name), err)
		}
	}
	if err := safefile.Write(s.home.Path(name+home.Outside), nil); err != nil || !s.home.Has(name) {
		return err
	}
	return s.home.MarkMoved(name)
}

func (s *Server) moveTrail(ctx context.Context) error {
	err := s.move(ctx, home.Trail, s.config.ClickHouse != "", func(path string) error {
		newer := func(err error) bool { return errors.Is(err, schema.ErrNewer) }
		return awaitEngine(ctx, "ClickHouse", newer, func() error { return s.store.Import(ctx, path) })
	})
	if err != nil {
		return err
	}
	return s.move(ctx, home.Log, s.config.Kafka != nil, func(path string) error {
		embedded, err := broker.Start(path)
		if err != nil {
			return err
		}
		defer embedded.Close()
		ctx, cancel := context.WithTimeout(ctx, drainPatience)
		sink, done := trail.NewSink(embedded.Cluster(), s.store), make(chan struct{})
		go func() {
			defer close(done)
			sink.Run(ctx)
		}()
		err = sink.CatchUp(ctx)
		cancel()
		<-done
		return err
	})
}

func (s *Server) moveLedger(ctx context.Context) error {
	return s.move(ctx, home.Ledger, s.config.Database != "", func(path string) error { return s.ledger.Import(ctx, path) })
}

func (s *Server) moveWorkflows(ctx context.Context) error {
	return s.move(ctx, home.Temporal, true, func(string) error {
		_, err := s.client.Recover(ctx, s.ledger)
		return err
	})
}

// checkNothingLeftOut refuses to start an engine afresh whose data has moved out: tasks
// would lose their checkpoints, and revocations and used ids would be forgotten.
func (s *Server) checkNothingLeftOut() error {
	files := map[string]string{"temporal": home.Temporal, "database": home.Ledger, "kafka": home.Log, "clickhouse": home.Trail}
	for _, key := range s.embedded() {
		if name := files[key]; s.home.Has(name + home.Outside) {
			return fmt.Errorf("this home folder's %s was moved to an outside engine; set %s again, use a new folder, or if that engine holds nothing of value delete %s",
				name, key, s.home.Path(name+home.Outside))
		}
	}
	return nil
}
