package gateway

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"sync"
	"time"

	"golang.org/x/sync/singleflight"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/gateway/pin"
	"github.com/behalf/behalf/internal/gateway/upstream"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/wire"
)

// lookLasts is how long calls go out on one look at a server's definitions. Halfway through,
// a call starts the next look without waiting for it, so only an idle server's caller waits.
const lookLasts = time.Minute

// pins are what a replica keeps beside the ledger's, which alone decide.
type pins struct {
	looking singleflight.Group
	// looked maps a server's name, and each lookOf it, to when its definitions were last compared with the pins.
	looked sync.Map
	// schemas maps the digest of a pinned definition to its pin.Schema.
	schemas sync.Map
}

// pinnedServer returns the server of a tool whose definition is pinned. Resources, prompts
// and behalf's own tools have no pins.
func (g *Gateway) pinnedServer(name string) (server string, pinned bool) {
	server, _, tool, listed := g.Config.Tool(name)
	return server, listed && tool.Method == "" && server != config.OwnServer
}

// vet refuses a call of a held tool, and arguments that do not fit. A final refusal denies the call.
// digest is that of the tool's pin, if the caller has just seen it stand, and otherwise empty.
func (g *Gateway) vet(ctx context.Context, task *ledger.Task, name, digest string, arguments json.RawMessage) error {
	var failure error
	if server, pinned := g.pinnedServer(name); pinned && digest == "" {
		digest, failure = g.standingPin(ctx, task, server, name)
	}
	// A call whose server is down may still go to an approver, so its arguments are checked too.
	if failure != nil && asUnreached(failure) == nil {
		return failure
	}
	schema, err := g.schemaOf(ctx, name, digest)
	if err != nil {
		return err
	}
	if err := schema.Check(arguments); err != nil {
		return refusal.New(refusal.Invalid, "%v", err)
	}
	return failure
}

// freshPin spares vet a transaction: what it returns reads the pin's digest in one of the caller's.
// The digest is empty if the tool is held or a look is due. Call freshPin before that transaction
// begins, since a look that ends later must not vouch for the state before it.
func (g *Gateway) freshPin(name string) func(*ledger.Tx) (digest string, err error) {
	server, pinned := g.pinnedServer(name)
	fresh := pinned && g.sinceLook(server) < lookLasts/2
	return func(tx *ledger.Tx) (string, error) {
		if !fresh {
			return "", nil
		}
		state, err := tx.PinState(name)
		if err != nil || state.Held != "" {
			return "", err
		}
		return state.Digest, nil
	}
}

// standingPin returns the digest of a tool's pin, also beside the error of a look that failed.
// It is empty for a tool that its server has never listed, of which no model has read a word.
func (g *Gateway) standingPin(ctx context.Context, task *ledger.Task, server, name string) (string, error) {
	// These come first: a look that ends later must not vouch for the state before it.
	age, ownAge := g.sinceLook(server), g.sinceLook(lookOf(task, server))
	states, err := g.Ledger.PinStates(ctx, name)
	if err != nil {
		return "", err
	}
	state := states[name]
	if state.Digest == "" {
		// A server may list more for this person than for another.
		age = ownAge
	}
	if state.Held == "" && age < lookLasts {
		if age > lookLasts/2 {
			g.startLook(ctx, task, server)
		}
		return state.Digest, nil
	}
	failure := g.look(ctx, task, server)
	if states, err = g.Ledger.PinStates(ctx, name); err != nil {
		return "", err
	}
	if states[name].Held != "" {
		return "", refusal.New(refusal.Forbidden, "%s is held: its server gives a definition that no operator has accepted (`behalf tool show %s`)", name, name)
	}
	return states[name].Digest, failure
}

func (g *Gateway) schemaOf(ctx context.Context, name, digest string) (pin.Schema, error) {
	if digest == "" {
		return pin.Schema{}, nil
	}
	if schema, ok := g.pins.schemas.Load(digest); ok {
		return schema.(pin.Schema), nil
	}
	stored, err := g.Pin(ctx, name)
	if err != nil {
		return pin.Schema{}, err
	}
	// One that does not compile is pinned only if an operator has accepted that.
	schema, _ := pin.Compile(stored.Definition)
	g.pins.schemas.Store(stored.Digest, schema)
	return schema, nil
}

func (g *Gateway) sinceLook(key string) time.Duration {
	looked, ok := g.pins.looked.Load(key)
	if !ok {
		return lookLasts
	}
	return g.Ledger.Now().Sub(looked.(time.Time)).Abs()
}

// look compares a server's definitions with the pins. task may be nil.
func (g *Gateway) look(ctx context.Context, task *ledger.Task, server string) error {
	select {
	case done := <-g.startLook(ctx, task, server):
		return done.Err
	case <-ctx.Done():
		return ctx.Err()
	}
}

// lookOf names a look. It is shared only among one person's calls, since the credential may be theirs.
func lookOf(task *ledger.Task, server string) string {
	if task == nil {
		return server
	}
	return server + " " + task.Person
}

func (g *Gateway) startLook(ctx context.Context, task *ledger.Task, server string) <-chan singleflight.Result {
	ctx, key := context.WithoutCancel(ctx), lookOf(task, server)
	return g.pins.looking.DoChan(key, func() (any, error) {
		began := time.Now()
		definitions, err := g.definitions(ctx, task, server)
		switch {
		case refusal.Is(err):
			return nil, err
		case err != nil:
			return nil, &unreached{fmt.Sprintf("the server %s cannot be reached: %v", server, err), time.Since(began) >= g.Config.Servers[server].Timeout}
		}
		if _, err = g.pinned(ctx, server, definitions); err == nil {
			g.pins.looked.Store(server, g.Ledger.Now())
			g.pins.looked.Store(key, g.Ledger.Now())
		}
		return nil, err
	})
}

// unreached is vet's error for a server that did not give its definitions. The call must
// not be sent, but goes the way of any other whose server is down.
type unreached struct {
	problem string
	hung    bool
}

func (u *unreached) Error() string { return u.problem }

// asUnreached returns nil for any other error.
func asUnreached(err error) *unreached {
	u, _ := errors.AsType[*unreached](err)
	return u
}

// send stands in for the server.
func (u *unreached) send(context.Context, errand) upstream.Outcome {
	return upstream.Outcome{Fate: upstream.NotSent, Result: wire.ErrorResult(u.problem), Problem: u.problem, Hung: u.hung}
}
