package server

import (
	"context"
	"sync"

	"github.com/behalf/behalf/internal/compute"
	"github.com/behalf/behalf/internal/compute/cloudrun"
	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/wire"
)

// cloudJobs looks for Google's credentials only once some agent needs them: at the start for
// one in the settings, and at its first launch for a released one.
type cloudJobs struct {
	server *Server
	// life ends when the server stops.
	life   context.Context
	sweeps sync.WaitGroup

	mu      sync.Mutex
	backend *cloudrun.Backend
	swept   map[string]bool
}

func (s *Server) cloudRun(ctx context.Context) (compute.Backend, error) {
	life, stop := context.WithCancel(context.WithoutCancel(ctx))
	jobs := &cloudJobs{server: s, life: life, swept: map[string]bool{}}
	s.onStop(func() {
		jobs.mu.Lock()
		defer jobs.mu.Unlock()
		stop()
		jobs.sweeps.Wait()
	})
	for _, agent := range s.config.Agents {
		if agent.Run.CloudRun == "" {
			continue
		}
		if _, err := jobs.backendFor(agent); err != nil {
			return nil, err
		}
	}
	return jobs, nil
}

func (c *cloudJobs) backendFor(agent config.Agent) (backend *cloudrun.Backend, err error) {
	settings, job := c.server.config, agent.Run.CloudRun
	if err := settings.CheckReachable(agent.Name); err != nil {
		return nil, err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.backend == nil {
		if c.backend, err = cloudrun.New(c.life, settings.CloudRun, settings.URL, c.server.ledger); err != nil {
			return nil, err
		}
	}
	if backend = c.backend; !c.swept[job] {
		c.swept[job] = true
		c.sweeps.Go(func() { backend.Sweep(c.life, job) })
	}
	return backend, nil
}

// Run implements compute.Backend.
func (c *cloudJobs) Run(ctx context.Context, spec compute.Spec) wire.Exit {
	backend, err := c.backendFor(spec.Agent)
	if err != nil {
		return wire.Crash(err.Error())
	}
	return backend.Run(ctx, spec)
}
