package console

import (
	"net/url"
	"slices"
	"strconv"

	"github.com/behalf/behalf/internal/api"
	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/console/timeline"
	"github.com/behalf/behalf/internal/gateway"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/page"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/step"
	"github.com/behalf/behalf/internal/trail"
)

// waitsShown is how many children a page names among what its task waits for.
const waitsShown = 5

type taskPage struct {
	*api.TaskReport
	Status step.Status
	// Live says that the page may yet change.
	Live     bool
	Chain    []string
	Workflow string
	// Held are the descendants that need a person to resolve a call, and Working the children that have not ended.
	Held, Working []ledger.TaskRow
	MoreWorking   int

	// Trouble says why the trail's part of the page is missing.
	Trouble  string
	Behind   bool
	Outlined int
	Timeline *timeline.Timeline
	Events   taskEvents
}

func (c *Console) showTask(v *page.Visit) error {
	report, err := c.api.ReportTask(v.Ctx, v.Actor, v.Task())
	if err != nil {
		return err
	}
	p := &taskPage{TaskReport: report, Status: report.Family[0].Status, Chain: report.Act()}
	slices.Reverse(p.Chain)
	if !report.Attached() && c.reachesTemporal(v) {
		p.Workflow = c.temporalUI + url.PathEscape(report.ID)
	}
	p.sortFamily()
	if p.Events, err = readEventFilter(v.Form); err != nil {
		return err
	}
	history, err := c.api.TaskHistory(v.Ctx, report)
	if err == nil {
		p.Timeline, p.Behind = timeline.Draw(report.Family, history.Marks, report.Now), history.Behind
		err = p.Events.fill(v.Ctx, history)
	}
	if err != nil {
		_, p.Trouble = v.Explain(err)
	}
	if len(history.Marks) >= trail.MaxOutlined {
		p.Outlined = len(history.Marks)
	}
	p.Live = !p.Status.Final() || p.Behind || err != nil
	return show(v, "task", p)
}

func (p *taskPage) sortFamily() {
	for _, task := range p.Family[1:] {
		switch {
		case task.Status == step.OutcomeUnknown && len(p.Held) < waitsShown:
			p.Held = append(p.Held, task)
		case task.Parent != p.ID || task.Status.Final():
		case len(p.Working) < waitsShown:
			p.Working = append(p.Working, task)
		default:
			p.MoreWorking++
		}
	}
}

// reachesTemporal is false if the UI is on loopback, and the reader may be on another machine.
func (c *Console) reachesTemporal(v *page.Visit) bool {
	onLoopback := func(address string) bool {
		parsed, err := url.Parse(address)
		return err == nil && config.OnLoopback(parsed)
	}
	return c.temporalUI != "" && (!onLoopback(c.temporalUI) || onLoopback(c.api.URL) && onLoopback("//"+v.R.Host))
}

func (c *Console) resolveTask(v *page.Visit) error {
	task, err := c.api.ReadableTask(v.Ctx, v.Actor, v.Task())
	if err != nil {
		return err
	}
	// With no key it would settle whichever call is unknown by now, which may not be the one shown.
	if !v.Form.Has("call") {
		return refusal.New(refusal.Invalid, "the form does not say which call it resolves")
	}
	resolution := gateway.Resolution{Call: v.Form.Get("call"), Finding: gateway.Finding(v.Form.Get("finding")), Note: v.Form.Get("note")}
	if _, err := c.api.ResolveTask(v.Ctx, v.Actor, api.ResolveRequest{Task: task.ID, Resolution: resolution}); err != nil {
		return err
	}
	return v.Redirect(page.TaskPath(task.ID))
}

func (c *Console) downloadTaskValue(v *page.Visit) error {
	name := v.R.PathValue("name")
	value, err := c.api.TaskValue(v.Ctx, v.Actor, v.Task(), name)
	if err != nil {
		return err
	}
	return downloadJSON(v, name, value)
}

func (c *Console) showCheckpoint(v *page.Visit) error {
	var seq int64
	if name := v.R.PathValue("seq"); name != "last" {
		if seq, _ = strconv.ParseInt(name, 10, 64); seq < 1 {
			return refusal.New(refusal.NotFound, "there is no such checkpoint")
		}
	}
	saved, err := c.api.Checkpoint(v.Ctx, v.Actor, v.Task(), seq)
	if err != nil {
		return err
	}
	if v.Form.Has("download") {
		return downloadJSON(v, "state-"+strconv.FormatInt(saved.Seq, 10), saved.State)
	}
	return show(v, "task_checkpoint", struct {
		api.Checkpoint
		Excerpt ledger.Excerpt
	}{saved, excerptOf(saved.State)})
}
