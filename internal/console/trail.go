package console

import (
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/page"
	"github.com/behalf/behalf/internal/story"
	"github.com/behalf/behalf/internal/trail"
)

// trailFields are the names in a search's form.
var trailFields = []string{"task", "person", "agent", "tool", "type", "since", "until", "text"}

func (c *Console) trailRoutes() routes {
	return routes{
		"GET /console/trail":         c.showTrail,
		"GET /console/trail/event":   c.showEvent,
		"POST /console/trail/export": c.exportTrail,
	}
}

type trailPage struct {
	// Asked has the fields that were filled in.
	Asked   map[string]string
	Types   []string
	Problem string
	Events  []foundEvent
	Behind  bool
	Links   pageLinks
}

// A foundEvent leaves out an event's values, each of which may have 16 MiB.
type foundEvent struct {
	ID, Task, Person, Agent, Summary string
	Time                             time.Time
	Type                             trail.Type
}

func summarizeEvent(e trail.Event) foundEvent {
	told := story.Describe(e)
	found := foundEvent{ID: e.ID, Task: e.Task, Person: e.Sub, Summary: told.Text, Time: e.Time, Type: e.Type}
	if e.Type == trail.ApprovalDecided || e.Type == trail.TaskEnded {
		found.Summary = told.Label + ": " + told.Text
	}
	if len(e.Act) > 0 {
		found.Agent = e.Act[0]
	}
	return found
}

func readTrailFilter(form url.Values) (filter trail.Filter, err error) {
	name := func(field string) string { return strings.TrimSpace(form.Get(field)) }
	// A task's id may begin or end with a space.
	filter = trail.Filter{Task: form.Get("task"), Person: name("person"), Agent: name("agent"), Tool: name("tool"), Type: trail.Type(name("type")), Text: name("text")}
	if form.Has("since") {
		filter.Since, err = trail.ParseTime(name("since"), time.UTC)
	}
	if form.Has("until") && err == nil {
		filter.Until, err = trail.ParseTime(name("until"), time.UTC)
	}
	return filter, err
}

func (c *Console) showTrail(v *page.Visit) error {
	p, next, last := trailPage{Asked: map[string]string{}, Types: trail.Types()}, "", ""
	for _, field := range trailFields {
		if v.Form.Has(field) {
			p.Asked[field] = v.Form.Get(field)
		}
	}
	filter, err := readTrailFilter(v.Form)
	if err == nil {
		p.Behind, err = c.api.SearchTrail(v.Ctx, v.Actor, trail.Search{Filter: filter, After: v.Form.Get("after")}, func(event trail.Event) error {
			if len(p.Events) == rowsOnPage {
				next = last
				return trail.ErrEnough
			}
			p.Events, last = append(p.Events, summarizeEvent(event)), event.Key()
			return nil
		})
	}
	status := http.StatusOK
	if p.Links = linksFrom(v.R.URL, next); err != nil {
		status, p.Problem = v.Explain(err)
	}
	return v.Show(status, pages(), "trail", p)
}

func (c *Console) showEvent(v *page.Visit) error {
	event, err := c.api.ShowEvent(v.Ctx, v.Actor, v.Form.Get("task"), v.Form.Get("id"))
	if err != nil {
		return err
	}
	whole, err := httpjson.Marshal(event)
	if err != nil {
		return err
	}
	if v.Form.Has("download") {
		return downloadJSON(v, "event-"+strconv.FormatInt(event.Seq, 10), whole)
	}
	return show(v, "trail_event", struct {
		foundEvent
		Seq     int64
		Excerpt ledger.Excerpt
	}{summarizeEvent(event), event.Seq, excerptOf(whole)})
}
