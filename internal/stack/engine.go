package stack

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"sync"
	"syscall"
	"time"

	"github.com/behalf/behalf/internal/proctree"
)

const (
	startTimeout = 3 * time.Minute
	quitTimeout  = 5 * time.Second
)

// Engine is one server. Its methods may be called from any goroutine, and take turns.
type Engine struct {
	Name string
	// Address is 127.0.0.1 and the port for clients.
	Address string

	// dir holds the data, and dir.log the log.
	dir   string
	ports []int
	// installed is a file that the engine cannot run without.
	installed string
	// create fills a new dir. It is nil if the server does so itself.
	create func(ctx context.Context, log io.Writer) error
	// command writes the configuration and returns the server's command.
	command func() (*exec.Cmd, error)
	// probe succeeds when the server is ready for work.
	probe func(ctx context.Context) error
	// quit, if set, is the signal that Stop tries before it kills.
	quit os.Signal

	mu      sync.Mutex
	process *process
}

// Start starts the engine unless it runs, and returns when it answers. After Kill it has
// the same ports and data. ctx bounds only the start.
func (e *Engine) Start(ctx context.Context) error {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.running() {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, startTimeout)
	defer cancel()
	var tail proctree.Tail
	err := e.start(ctx, &tail)
	switch {
	case err == nil:
		return nil
	case tail.String() == "":
		return fmt.Errorf("start %s: %w", e.Name, err)
	default:
		return fmt.Errorf("start %s: %w\nthe end of %s.log:\n%s", e.Name, err, e.dir, &tail)
	}
}

func (e *Engine) start(ctx context.Context, tail io.Writer) error {
	if missing(e.installed) {
		return fmt.Errorf("%s is missing; `make stack` installs it", e.installed)
	}
	// Otherwise the probe could take another server's answer for this one's.
	for _, port := range e.ports {
		if err := checkFree(ctx, port); err != nil {
			return fmt.Errorf("%w; does this stack run already?", err)
		}
	}
	file, err := os.OpenFile(e.dir+".log", os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return err
	}
	p, err := e.launch(ctx, io.MultiWriter(tail, file))
	if err != nil {
		file.Close()
		return err
	}
	ctx, cancel := context.WithCancelCause(ctx)
	go func() {
		<-p.gone
		file.Close()
		cancel(cmp.Or(p.err, errors.New("exit status 0")))
	}()
	if err := poll(ctx, e.probe); err != nil {
		p.kill()
		return err
	}
	if err := os.RemoveAll(e.unfinished()); err != nil {
		p.kill()
		return err
	}
	e.process = p
	return nil
}

// unfinished names a file that exists until the engine first answers. A crash before
// that may leave half a database, so the next start begins again.
func (e *Engine) unfinished() string { return e.dir + ".unfinished" }

func (e *Engine) launch(ctx context.Context, log io.Writer) (*process, error) {
	if missing(e.dir) || !missing(e.unfinished()) {
		if err := os.WriteFile(e.unfinished(), nil, 0o600); err != nil {
			return nil, err
		}
		if err := errors.Join(os.RemoveAll(e.dir), os.Mkdir(e.dir, 0o700)); err != nil {
			return nil, err
		}
		if e.create != nil {
			if err := e.create(ctx, log); err != nil {
				return nil, fmt.Errorf("create its data: %w", err)
			}
		}
	}
	cmd, err := e.command()
	if err != nil {
		return nil, err
	}
	return spawn(cmd, log)
}

// Kill sends SIGKILL to all of the engine's processes, and waits for them.
func (e *Engine) Kill() { e.ifRunning((*process).kill) }

// Pause sends SIGSTOP to all of the engine's processes.
func (e *Engine) Pause() { e.ifRunning(func(p *process) { p.signal(syscall.SIGSTOP) }) }

// Resume sends SIGCONT to all of the engine's processes.
func (e *Engine) Resume() { e.ifRunning(func(p *process) { p.signal(syscall.SIGCONT) }) }

func (e *Engine) stop() {
	e.ifRunning(func(p *process) {
		if e.quit != nil {
			p.signal(syscall.SIGCONT)
			_ = p.program.Signal(e.quit)
			select {
			case <-p.gone:
			case <-time.After(quitTimeout):
			}
		}
		p.kill()
	})
}

func (e *Engine) ifRunning(act func(*process)) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.running() {
		act(e.process)
	}
}

func (e *Engine) running() bool { return e.process != nil && !e.process.ended() }

func missing(path string) bool {
	_, err := os.Stat(path)
	return errors.Is(err, fs.ErrNotExist)
}
