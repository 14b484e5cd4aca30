package console

import (
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/page"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/step"
)

const tasksPerPage = 50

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
	// Newest and Older are the addresses of other pages, if there are any.
	Newest, Older string
}

func (c *Console) listTasks(v *page.Visit) error {
	filter, err := readTaskFilter(v.Form)
	if err != nil {
		return err
	}
	list := taskList{Filter: v.Form, Filtered: filter != ledger.TaskFilter{}, Statuses: taskStatuses, Everyone: v.Actor.Audits()}
	if list.Tasks, err = c.api.FindTasks(v.Ctx, v.Actor, filter, tasksPerPage+1); err != nil {
		return err
	}
	query := maps.Clone(v.Form)
	if query.Has("after") {
		query.Del("after")
		list.Newest = "/console/tasks?" + query.Encode()
	}
	if len(list.Tasks) > tasksPerPage {
		list.Tasks = list.Tasks[:tasksPerPage]
		last := list.Tasks[tasksPerPage-1]
		query.Set("after", fmt.Sprint(last.Created.UnixMicro(), ".", last.ID))
		list.Older = "/console/tasks?" + query.Encode()
	}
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
	if form.Has("after") {
		created, id, _ := strings.Cut(form.Get("after"), ".")
		micros, err := strconv.ParseUint(created, 10, 57)
		if err != nil || id == "" {
			return f, refusal.New(refusal.Invalid, "this is not the address of a page of tasks")
		}
		f.After = ledger.TaskRow{ID: id, Created: time.UnixMicro(int64(micros))}
	}
	return f, nil
}
