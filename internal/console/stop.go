package console

import (
	"encoding/base64"
	"encoding/json"
	"net/url"
	"strings"
	"time"

	"github.com/behalf/behalf/internal/api"
	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/page"
)

const (
	// tasksNamed is how many of the tasks that a stop ends are listed.
	tasksNamed = 10
	// receiptCookie carries what ended to the next page. In its address, a link could claim a stop that never happened.
	receiptCookie = "behalf-stopped"
	// receiptBytes leaves the cookie within what browsers keep.
	receiptBytes = 2800
)

// A stopTarget is a target in the words of a page.
type stopTarget struct {
	// Kind is everything, own, agent, person, delegation or task.
	Kind, Name string
}

func describeTarget(target string) stopTarget {
	if target == ledger.Everything {
		return stopTarget{Kind: "everything"}
	}
	for _, known := range [][2]string{{ledger.EverythingOf(""), "own"}, {"agent:", "agent"}, {"person:", "person"}} {
		if name, ok := strings.CutPrefix(target, known[0]); ok {
			return stopTarget{known[1], name}
		}
	}
	if strings.HasPrefix(target, "dlg_") {
		return stopTarget{Kind: "delegation"}
	}
	return stopTarget{"task", target}
}

// Page is where the target is shown.
func (t stopTarget) Page() string {
	switch t.Kind {
	case "task":
		return page.TaskPath(t.Name)
	case "agent":
		return "/console/agents/" + url.PathEscape(t.Name)
	case "delegation":
		return "/console/delegations"
	default:
		return "/console/stop"
	}
}

// A toll is what a stop would end, or has ended.
type toll struct {
	Delegations, Tasks, Approvals, Tokens int
	// Named are some of the tasks' ids.
	Named []string
}

// Nothing reports whether all counts are zero.
func (t toll) Nothing() bool { return t.Delegations+t.Tasks+t.Approvals+t.Tokens == 0 }

// Unnamed counts the other tasks.
func (t toll) Unnamed() int { return t.Tasks - len(t.Named) }

func (c *Console) showStop(v *page.Visit) error {
	target := v.Form.Get("target")
	if target == "" {
		return c.showStopChoices(v)
	}
	prospect, err := c.api.Foresee(v.Ctx, v.Actor, target)
	if err != nil {
		return err
	}
	would := toll{Delegations: prospect.Delegations, Tasks: len(prospect.Tasks), Approvals: prospect.Approvals, Tokens: prospect.Tokens}
	for _, task := range prospect.Tasks[:min(would.Tasks, tasksNamed)] {
		would.Named = append(would.Named, task.ID)
	}
	return show(v, "stop_confirm", struct {
		stopTarget
		Target     string
		Toll       toll
		Delegation *ledger.Delegation
		Banned     bool
	}{describeTarget(target), target, would, prospect.Delegation, prospect.Banned})
}

func (c *Console) showStopChoices(v *page.Visit) error {
	agents, err := c.api.ListAgents(v.Ctx, v.Actor, struct{}{})
	if err != nil {
		return err
	}
	revoked, err := c.api.StoppedSubjects(v.Ctx, v.Actor)
	if err != nil {
		return err
	}
	return show(v, "stop", struct {
		Everything, Own string
		Agents          []api.Registration
		Revoked         []string
	}{ledger.Everything, ledger.EverythingOf(v.Actor.By), agents, revoked})
}

// A receipt tells the person who stopped something what ended.
type receipt struct {
	By      string
	At      time.Time
	What    stopTarget
	Toll    toll
	Caution string
}

func (c *Console) stop(v *page.Visit) error {
	target, at := v.Form.Get("target"), c.api.Ledger.Now()
	ended, err := c.api.Stop(v.Ctx, v.Actor, target)
	if err != nil {
		return err
	}
	r := receipt{v.Actor.By, at, describeTarget(target), toll{
		len(ended.Delegations), len(ended.Tasks), len(ended.Approvals), len(ended.Tokens), ended.Tasks[:min(len(ended.Tasks), tasksNamed)],
	}, ended.Caution}
	for len(r.Toll.Named) > 0 && len(httpjson.Encode(r)) > receiptBytes {
		r.Toll.Named = r.Toll.Named[:len(r.Toll.Named)-1]
	}
	v.SetCookie(receiptCookie, base64.RawURLEncoding.EncodeToString(httpjson.Encode(r)))
	return v.Redirect("/console/stop/done")
}

// showStopped shows a receipt once, so that it cannot outlive the stop.
func (c *Console) showStopped(v *page.Visit) error {
	var r receipt
	encoded, _ := base64.RawURLEncoding.DecodeString(v.Cookie(receiptCookie))
	v.SetCookie(receiptCookie, "")
	if json.Unmarshal(encoded, &r) != nil || r.By != v.Actor.By {
		return v.Redirect("/console/stop")
	}
	return show(v, "stop_done", r)
}

func (c *Console) lift(v *page.Visit) error {
	target := v.Form.Get("target")
	if err := c.api.Identity.Reinstate(v.Ctx, v.Actor, target); err != nil {
		return err
	}
	if v.Form.Get("from") == "agent" {
		return v.Redirect(describeTarget(target).Page())
	}
	return v.Redirect("/console/stop")
}
