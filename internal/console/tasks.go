package console

import (
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/page"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/step"
)

var taskStatuses = []step.Status{
	step.Running, step.Suspended, step.AwaitingApproval, step.OutcomeUnknown, step.Completed, step.Failed, step.Revoked, step.Cancelled,
}

func (c *Console) taskRoutes() routes {
	return routes{
		"GET /console/tasks":                        c.listTasks,
		"GET /console/tasks/{id}":                   c.showTask,
		"POST /console/tasks/{id}/resolve":          c.resolveTask,
		"GET /console/tasks/{id}/values/{name}":     c.downloadTaskValue,
		"GET /console/tasks/{id}/checkpoints/{seq}": c.showCheckpoint,
	}
}

type taskList struct {
	Filter   url.Values
	Filtered bool
	Statuses []step.Status
	Everyone bool
	Tasks    []ledger.TaskRow
	Links    pageLinks
}

func (c *Console) listTasks(v *page.Visit) error {
	filter, err := readTaskFilter(v.Form)
	if err != nil {
		return err
	}
	list := taskList{Filter: v.Form, Filtered: filter != ledger.TaskFilter{}, Statuses: taskStatuses, Everyone: v.Actor.Audits()}
	if list.Tasks, err = c.api.FindTasks(v.Ctx, v.Actor, filter, rowsOnPage+1); err != nil {
		return err
	}
	var next string
	if len(list.Tasks) > rowsOnPage {
		last := list.Tasks[rowsOnPage-1]
		list.Tasks, next = list.Tasks[:rowsOnPage], ledger.Bookmark{Time: last.Created, ID: last.ID}.String()
	}
	list.Links = linksFrom(v.R.URL, next)
	return show(v, "tasks", list)
}

func readTaskFilter(form url.Values) (f ledger.TaskFilter, err error) {
	field := func(name string) string { return strings.TrimSpace(form.Get(name)) }
	f = ledger.TaskFilter{
		Status: step.Status(field("status")), Agent: field("agent"), Person: field("person"), Part: field("id"),
		Parent: form.Get("parent"), RootsOnly: form.Has("roots"),
	}
	if f.Status != "" && !slices.Contains(taskStatuses, f.Status) {
		return f, refusal.New(refusal.Invalid, "there is no status %.40q", f.Status)
	}
	for name, day := range map[string]*time.Time{"from": &f.From, "to": &f.Before} {
		if !form.Has(name) {
			continue
		}
		if *day, err = time.Parse(time.DateOnly, field(name)); err != nil {
			return f, refusal.New(refusal.Invalid, "the filter %q takes a day, such as 2030-12-31", name)
		}
	}
	if form.Has("to") {
		f.Before = f.Before.AddDate(0, 0, 1)
	}
	f.After, err = ledger.ParseBookmark(form.Get("after"))
	return f, err
}
