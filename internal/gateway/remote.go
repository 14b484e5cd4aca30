package gateway

import (
	"net/http"
	"time"

	"github.com/behalf/behalf/identity"
	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/step"
	"github.com/behalf/behalf/internal/wire"
)

// maxExcuses is how many launches in a row without progress a remote runner may put down
// to an outage. It comes with the agent's image, and could otherwise keep a task spinning.
const maxExcuses = 10

// remoteRoutes are those that only a runner outside the server needs.
func (g *Gateway) remoteRoutes() routes {
	return routes{
		"GET " + wire.OrdersPath: g.serveOrders(0),
		"GET " + wire.WatchPath:  g.serveOrders(wire.WatchFor),
		"POST " + wire.ExitPath:  g.serveExit,
	}
}

func (g *Gateway) serveOrders(wait time.Duration) handler {
	return func(w http.ResponseWriter, r *http.Request, caller identity.Caller) error {
		changed, stop := g.Ledger.Watch(caller.Task())
		defer stop()
		for giveUp := time.After(wait); ; {
			var orders wire.Orders
			err := g.Ledger.View(r.Context(), func(tx *ledger.Tx) (err error) {
				orders, err = g.orders(tx, caller)
				return err
			})
			if err != nil {
				return err
			}
			if !orders.Drain && !orders.Completed {
				select {
				case <-changed:
					continue
				case <-giveUp:
				case <-r.Context().Done():
				}
			}
			return httpjson.Write(w, http.StatusOK, orders)
		}
	}
}

func (g *Gateway) orders(tx *ledger.Tx, caller identity.Caller) (wire.Orders, error) {
	if task, err := tx.Task(caller.Task()); err == nil && task.Outcome == step.Completed {
		return wire.Orders{Completed: true}, nil
	}
	task, err := caller.Current(tx)
	if err != nil {
		return wire.Orders{}, err
	}
	manifest := g.manifest(task)
	return wire.Orders{Limit: manifest.Limits.Launch, Egress: len(manifest.Egress) > 0, Drain: task.Draining}, nil
}

func (g *Gateway) serveExit(w http.ResponseWriter, r *http.Request, caller identity.Caller) error {
	var exit wire.Exit
	if err := httpjson.Read(r, wire.ExitLimit, &exit); err != nil {
		return err
	}
	if err := exit.Check(); err != nil {
		return err
	}
	err := g.update(r.Context(), caller.Task(), caller.Current, func(tx *ledger.Tx, task *ledger.Task) error {
		exit.Blameless = task.Draining || exit.Blameless && task.Setbacks < maxExcuses
		return tx.Depart(task, task.LaunchID, exit)
	})
	if err != nil {
		return err
	}
	return httpjson.Write(w, http.StatusOK, struct{}{})
}
