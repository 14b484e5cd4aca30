package tests

import (
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/wire"
)

// A grower delegates at random through the real gateway, and often asks for too much.
type grower struct {
	*parts
	random *rand.Rand
}

var (
	treeAgents = []string{"triage", "b", "c", "d"}
	treeScopes = []string{"work", "s1", "s2", "s3", "s4"}
)

// holding is what a task has: by its token, and by the ledger.
type holding struct {
	act     []string
	scopes  []string
	expires time.Time
	calls   int
}

func TestPromise02NoChildHoldsMoreScopeTimeOrBudgetThanItsParent(t *testing.T) {
	for seed := range uint64(12) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			g := grower{random: rand.New(rand.NewPCG(seed, 4))}
			g.parts = newParts(t, g.settle)
			g.startTask("root")
			person := holding{scopes: g.Config.Groups["analysts"].Scopes, expires: time.Now().Add(48 * time.Hour), calls: g.Config.CallLimit("triage", config.InForce)}
			tasks := g.grow("root", person)
			t.Logf("%d tasks made %d calls", tasks, len(g.tool.record()))
			if tasks < 3 {
				t.Errorf("a tree of %d tasks shows little", tasks)
			}
		})
	}
}

func (g grower) someScopes(share float64) []string {
	return slices.DeleteFunc(slices.Clone(treeScopes), func(scope string) bool { return scope != "work" && g.random.Float64() > share })
}

func (g grower) settle(settings *config.Config) {
	settings.Groups["analysts"] = config.Group{Agents: []string{"triage"}, Scopes: g.someScopes(0.8)}
	for _, name := range treeAgents {
		limits := config.Limits{Calls: 60 + g.random.IntN(200), Launch: time.Hour, Depth: 2 + g.random.IntN(3), Children: 6 + g.random.IntN(20)}
		settings.Agents[name] = config.Agent{Name: name, Scopes: g.someScopes(0.8), DelegatesTo: treeAgents, Limits: limits}
	}
}

func (g grower) someChild() (child wire.Child) {
	child.Agent = treeAgents[g.random.IntN(len(treeAgents))]
	if g.random.IntN(3) == 0 {
		child.Scopes = g.someScopes(0.4)
	}
	if g.random.IntN(2) == 0 {
		child.Calls = new(g.random.IntN(1 << g.random.IntN(10)))
	}
	if g.random.IntN(2) == 0 {
		child.Seconds = new(float64(int(300) << g.random.IntN(12)))
	}
	// The child is told what was asked for it.
	child.Input, _ = json.Marshal(child)
	return child
}

// holdsNoMoreThanAsked compares a child with its input.
func (g grower) holdsNoMoreThanAsked(id string, held holding) {
	var asked wire.Child
	check(g.t, g.Ledger.View(g.t.Context(), func(tx *ledger.Tx) error {
		task, err := tx.Task(id)
		if err != nil || task.Parent == "" {
			return err
		}
		input, err := tx.Load(task.Input)
		return errors.Join(err, json.Unmarshal(input, &asked))
	}))
	if asked.Scopes != nil && !within(held.scopes, asked.Scopes) || asked.Calls != nil && held.calls > *asked.Calls ||
		time.Until(held.expires) > asked.Lifetime() {
		g.t.Fatalf("%s holds %+v, more than was asked for it", id, held)
	}
}

func within(scopes, others []string) bool {
	return !slices.ContainsFunc(scopes, func(scope string) bool { return !slices.Contains(others, scope) })
}

// grow plays a task and all under it. It returns how many tasks those are.
func (g grower) grow(id string, above holding) (tasks int) {
	h := g.collect(g.nextTicket(id))
	held := g.holding(id, h.token)
	same(g.t, "the chain above "+id, held.act[1:], above.act)
	if !within(held.scopes, above.scopes) || held.expires.After(above.expires) || held.calls > above.calls {
		g.t.Fatalf("%s holds %+v, and its parent %+v", id, held, above)
	}
	g.holdsNoMoreThanAsked(id, held)

	before := len(g.tool.record())
	// Some tasks call until they are refused.
	for range []int{0, 1, 2, 3, 5, 1000}[g.random.IntN(4+min(len(above.act), 2))] {
		if _, refused := h.post(wire.MCPPath, callBody("search", `{}`)).result(); refused {
			break
		}
	}
	for range 6 - 2*min(len(above.act), 2) {
		each, err := json.Marshal([]wire.Child{g.someChild(), g.someChild()}[g.random.IntN(2):])
		check(g.t, err)
		if h.post(wire.MCPPath, builtinBody("delegate", `{"each":`+string(each)+`}`)).status == http.StatusServiceUnavailable {
			g.t.Fatal("the gateway is unavailable")
		}
	}
	var children []*ledger.Task
	check(g.t, g.Ledger.View(g.t.Context(), func(tx *ledger.Tx) (err error) {
		children, err = tx.LiveChildren(id)
		return err
	}))
	tasks = 1
	for _, child := range children {
		tasks += g.grow(child.ID, held)
	}

	limits := g.Config.Agents[held.act[0]].Limits
	if calls := len(g.tool.record()) - before; calls+tasks-1 > held.calls || tasks-1 > limits.Children {
		g.t.Fatalf("%s has %d tasks under it and %d calls, with a budget of %d and %+v", id, tasks-1, calls, held.calls, limits)
	}
	for levels, agent := range held.act {
		if levels > g.Config.Agents[agent].Limits.Depth {
			g.t.Fatalf("%s is %d levels under %s", id, levels, agent)
		}
	}
	return tasks
}

func (g grower) holding(id, token string) (held holding) {
	type actor struct {
		Sub string
		Act *actor
	}
	payload, err := base64.RawURLEncoding.DecodeString(strings.Split(token, ".")[1])
	check(g.t, err)
	claims := decode[struct {
		Act   *actor
		Scope string
		Exp   int64
	}](g.t, string(payload))
	for link := claims.Act; link != nil; link = link.Act {
		held.act = append(held.act, link.Sub)
	}
	held.scopes, held.calls = strings.Fields(claims.Scope), g.Config.CallLimit(held.act[0], config.InForce)
	check(g.t, g.Ledger.View(g.t.Context(), func(tx *ledger.Tx) error {
		task, err := tx.Task(id)
		if err != nil {
			return err
		}
		if task.Parent != "" {
			held.calls = task.Budget
		}
		delegation, err := tx.Delegation(task.Delegation)
		if err == nil {
			held.expires = delegation.Expires
		}
		return err
	}))
	// A token's expiry is rounded up to the second.
	if claims.Exp > held.expires.Unix()+1 {
		g.t.Fatalf("the token of %s outlives its delegation", id)
	}
	return held
}

func TestATreesOpenApprovalsAreBounded(t *testing.T) {
	p := newParts(t)
	p.startTask("root")
	asked := 0
	err := p.Ledger.Update(t.Context(), func(tx *ledger.Tx) error {
		root, err := tx.Task("root")
		for ; err == nil && asked < 3000; asked++ {
			child := *root
			child.ID, child.Parent, child.Root = fmt.Sprint("child-", asked/50), "root", "root"
			call := &ledger.Call{ID: fmt.Sprint(asked), Task: child.ID, Tool: "net__ticket"}
			if err = tx.PutTask(&child); err == nil {
				err = p.Identity.RequestApproval(tx, &child, call, config.Approval{Self: true, Expires: time.Hour})
			}
		}
		return err
	})
	mentions(t, fmt.Sprint(asked, err), "2001", "tree is at its limit of 2000")
}
