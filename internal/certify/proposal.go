package certify

import (
	"fmt"
	"slices"
	"time"

	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/screen"
)

// A Finding is what the trail proves of a scope.
type Finding string

// The findings. The proposal drops only what is Unused.
const (
	Used   Finding = "used"
	Unused Finding = "unused"
	// Unproven has not been used, but has not been watched for a whole window either.
	Unproven Finding = "unproven"
)

// A Scope is one that an agent has, with its use.
type Scope struct {
	Name    string  `json:"scope"`
	Finding Finding `json:"finding"`
	// Evidence says the rest in words.
	Evidence string    `json:"evidence"`
	Count    int64     `json:"count"`
	Last     time.Time `json:"last,omitzero"`
	Uses     []Use     `json:"uses"`
}

// A Use is one way in which a scope was used.
type Use struct {
	// Tool is a tool's name, or says in words what else took the scope.
	Tool string `json:"tool"`
	// Child is the agent under this one that acted, if any.
	Child string    `json:"child,omitempty"`
	Count int64     `json:"count"`
	Last  time.Time `json:"last"`
}

func (f *file) readUse() error {
	head, err := f.tx.UseHead()
	if err != nil {
		return err
	}
	f.measured, f.scopes = !head.Until.IsZero(), []Scope{}
	uses, err := f.tx.ScopeUses(f.agent)
	for _, name := range f.inForce() {
		f.scopes = append(f.scopes, judge(name, uses, head, f.Config.Certification.Unused))
	}
	return err
}

// judge goes by how far the trail has been read, and not by the clock: a store that lags proves nothing.
func judge(name string, uses []*ledger.ScopeUse, head *ledger.UseHead, window time.Duration) Scope {
	scope, held := Scope{Name: name, Uses: []Use{}}, head.Until
	for _, use := range uses {
		switch {
		case use.Scope != name:
		case use.Tool == "":
			held = use.Earliest
		default:
			scope.Uses = append(scope.Uses, Use{use.Tool, use.Child, use.Count, use.Latest})
			scope.Count, scope.Last = scope.Count+use.Count, latest(scope.Last, use.Latest)
		}
	}
	watched := latest(held, head.From)
	scope.Evidence = "no use on record"
	if scope.Count > 0 {
		scope.Evidence = fmt.Sprintf("used %s, last on %s", screen.Count(int(scope.Count), "time", "times"), day(scope.Last))
	}
	switch {
	case window == 0 || head.Until.IsZero():
		scope.Finding, scope.Evidence = Unproven, "its use has not been measured"
	case head.Until.Sub(scope.Last) < window:
		scope.Finding = Used
	case head.Until.Sub(watched) >= window:
		scope.Finding, scope.Evidence = Unused, scope.Evidence+"; unused for over "+screen.LongSpan(window)
	default:
		scope.Finding, scope.Evidence = Unproven, scope.Evidence+"; watched only since "+day(watched)+", which is too short to tell"
	}
	return scope
}

func latest(times ...time.Time) time.Time { return slices.MaxFunc(times, time.Time.Compare) }

// unused returns the scopes that the proposal drops.
func (f *file) unused() []string {
	names := []string{}
	for _, scope := range f.scopes {
		if scope.Finding == Unused {
			names = append(names, scope.Name)
		}
	}
	return names
}
