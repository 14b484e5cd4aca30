package tests

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"
)

func TestPromise10LargeValuesTravelByReference(t *testing.T) {
	w := newWorld(t)
	large := `"` + strings.Repeat("x", 1<<20) + `"`
	k, l := w.write("input.json", large).start().begin("--input", "@input.json")

	same(t, "whether the input is whole", string(l.task().Input) == large, true)
	l.save("large", large).is(http.StatusNoContent)
	result, _ := l.call("ticket", `{"bytes":1048576,"text":`+large+`}`).result()
	same(t, "the size of the tool's result", len(result), 1<<20)
	l.finish(large)

	var returned struct {
		Result json.RawMessage `json:"result"`
		Ref    string          `json:"result_ref"`
	}
	check(t, k.closed(&returned))
	mentions(t, returned.Ref, "ref_")
	same(t, "the inline result", returned.Result, nil)
	same(t, "whether `task show` has it whole", string(k.show().Result) == large, true)
	size := 0
	for _, e := range k.history() {
		size += proto.Size(e)
	}
	if size > 32<<10 {
		t.Fatalf("the history has %d bytes", size)
	}
}

func TestPromise10ReadsThoughtsAndCheckpointsAddNothing(t *testing.T) {
	w := newWorld(t).start()
	k, l := w.begin()
	before := len(k.history())

	for n := range 50 {
		l.call("search", `{}`).gives(fmt.Sprint("search ", n+1))
		l.save("count", fmt.Sprint(n)).is(http.StatusNoContent)
		l.send(http.MethodPost, "/thoughts", `{"text":"hm"}`).is(http.StatusNoContent)
	}

	same(t, "the events in the history", len(k.history()), before)
}

func TestPromise10TheWorkflowContinuesAsNewAndLosesNoEffect(t *testing.T) {
	w := newWorld(t).start()
	k, l := w.begin()
	firstRun := k.history()[0].GetWorkflowExecutionStartedEventAttributes().GetOriginalExecutionRunId()
	// Temporal suggests it at 4,096 events, and an effect has about ten.
	const most = 600
	made := 0
	for ; made < most; made++ {
		l.save("count", fmt.Sprint(made)).is(http.StatusNoContent)
		if answer := l.call("ticket", `{}`); answer.status != http.StatusOK {
			answer.endsLaunch("waiting")
			break
		}
	}
	if made == most {
		t.Fatalf("one run took %d effects", most)
	}
	l.suspendAndExit("count", fmt.Sprint(made))

	l = w.launch()
	l.call("ticket", `{}`).gives(fmt.Sprint("ticket ", made+1))
	l.finish(`"done"`)
	var returned struct{ Launches int }
	check(t, k.closed(&returned))
	same(t, "the launches", returned.Launches, 2)
	same(t, "the run before", k.history()[0].GetWorkflowExecutionStartedEventAttributes().GetContinuedExecutionRunId(), firstRun)
	k.keepHistory("continued")
}
