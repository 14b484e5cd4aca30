package trail

import (
	"encoding/json"
	"strings"
	"testing"
	"time"
)

func TestAnOutlineGrowsAndLeavesOutWhatIsLarge(t *testing.T) {
	onBoth(t, func(w *world) {
		began, large := time.Now().Truncate(time.Second), strings.Repeat("é", 1<<20)
		second := func(n time.Duration) time.Time { return began.Add(n * time.Second) }
		saved, failed := eventAt(StateActive, "parent", second(1)), eventAt(CallFinished, "child", second(2))
		saved.Pointer, saved.State = `é,"state":`, json.RawMessage(`{"a":1,"state":"`+large+`"}`)
		failed.Tool, failed.Error = "net__search", large
		w.post(saved, failed, eventAt(Thought, "stranger", began))
		w.drain()
		outline, tasks := new(Outlines).Of(w.store, "parent"), []string{"parent", "child"}
		w.equal("the marks at first", len(must(outline.Read(w.deadline(), tasks))), 2)

		// The replica that ends the child has a slow clock.
		w.post(eventAt(StateSuspended, "parent", second(3)), eventAt(TaskEnded, "child", began))
		w.drain()
		marks := must(outline.Read(w.deadline(), tasks))
		var types []Type
		for _, mark := range marks {
			types = append(types, mark.Type)
		}
		w.equal("the marks", types, []Type{StateActive, CallFinished, TaskEnded, StateSuspended})
		w.equal("the failed call", []any{marks[1].Tool, bool(marks[1].Failed), marks[1].Seq}, []any{"net__search", true, int64(1)})
		briefs := must(outline.Briefs(w.deadline(), marks))
		w.equal("the brief events", []any{len(briefs), briefs[0].Pointer, len(briefs[0].State), briefs[1].Error}, []any{4, saved.Pointer, 0, large[:briefText] + "…"})
		w.equal("the checkpoints", must(w.store.Checkpoints(w.deadline(), "parent")), []int64{1, 2})
		w.equal("the state is whole", string(must(w.store.At(w.deadline(), "parent", 1)).State) == string(saved.State), true)
	})
}

func TestAnOutlineOfHostileNames(t *testing.T) {
	onBoth(t, func(w *world) {
		for _, name := range hostile {
			w.post(thought(name, name))
		}
		w.drain()
		outline := new(Outlines).Of(w.store, "all")
		briefs := must(outline.Briefs(w.deadline(), must(outline.Read(w.deadline(), hostile))))
		w.equal("the events", len(briefs), len(hostile))
		for _, brief := range briefs {
			w.equal("the text", brief.Text, brief.Task)
		}
	})
}
