package agent

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"go/build"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
)

// An exchange is a request that the agent must make, and the runner's answer.
type exchange struct {
	request string
	status  int
	answer  string
}

// scripted returns a runner that expects exactly these exchanges, in order.
func scripted(t *testing.T, script ...exchange) *runner {
	t.Helper()
	left := make(chan exchange, len(script))
	for _, e := range script {
		left <- e
	}
	close(left)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		next := <-left
		if got := strings.TrimSpace(fmt.Sprintf("%s %s %s", r.Method, r.URL.Path, body)); got != next.request {
			t.Errorf("got the request %q, want %q", got, next.request)
			next.status = http.StatusTeapot
		}
		w.WriteHeader(next.status)
		fmt.Fprint(w, next.answer)
	}))
	t.Cleanup(func() {
		server.Close()
		for missed := range left {
			t.Errorf("the agent never sent %s", missed.request)
		}
	})
	return &runner{url: server.URL}
}

func place(pointer, state string) string {
	return fmt.Sprintf(`{"pointer":%q,"state":%s}`, pointer, state)
}

func start(checkpoint string) exchange {
	return exchange{"GET /task", 200, `{"id":"hunt-1","epoch":2,"input":{"Limit":3},"checkpoint":` + checkpoint + `}`}
}
func saved(at string) exchange     { return exchange{"PUT /checkpoint " + at, 204, ""} }
func suspended(at string) exchange { return exchange{"POST /suspend " + at, 204, ""} }
func result(value string) exchange { return exchange{"POST /result " + value, 204, ""} }
func called(answer string) exchange {
	return exchange{`POST /mcp {"jsonrpc":"2.0","id":1,"method":"tools/call","params":{"name":"net__count"}}`, 200, answer}
}

func (e exchange) refused(status int, code string) exchange {
	return exchange{e.request, status, fmt.Sprintf(`{"error":%q,"message":"no"}`, code)}
}

type tally struct{ Sum int }

func TestGraph(t *testing.T) {
	t.Parallel()
	// The first two steps change the state before they call, which a suspension must undo.
	graph := Graph[tally]{Start: "count", Steps: map[string]Step[tally]{
		"count": func(ctx context.Context, task *Task, s *tally) (Next, error) {
			s.Sum++
			return Goto("report"), task.Call(ctx, "net__count", nil, nil)
		},
		"careless": func(ctx context.Context, task *Task, s *tally) (Next, error) {
			s.Sum++
			_ = task.Call(ctx, "net__count", nil, nil)
			return Done("all clear"), nil
		},
		"report": func(_ context.Context, _ *Task, s *tally) (Next, error) { return Done(s.Sum), nil },
		"think": func(ctx context.Context, task *Task, _ *tally) (Next, error) {
			var input struct{ Limit int }
			if err := task.Input(&input); err != nil {
				return Next{}, err
			}
			return Done(nil), task.Think(ctx, "%s #%d: <%d>", task.ID, task.Epoch, input.Limit)
		},
		"stray":       func(context.Context, *Task, *tally) (Next, error) { return Goto("nowhere"), nil },
		"unencodable": func(context.Context, *Task, *tally) (Next, error) { return Done(make(chan int)), nil },
	}}
	at := func(step string) string { return place(step, `{"Sum":0}`) }
	var (
		fresh, call    = start("null"), called(`{"result":{}}`)
		first, second  = at("count"), place("report", `{"Sum":1}`)
		expired, ended = call.refused(401, "token_expired"), place(finished, "1")
	)
	tests := []struct {
		name    string
		script  []exchange
		wantErr string
	}{
		{"saves before each step, the first too", []exchange{fresh, saved(first), call, saved(second), result("1")}, ""},
		{"suspends with the state that the step began with", []exchange{fresh, saved(first), expired, suspended(first)}, ""},
		{"suspends for an approval", []exchange{fresh, saved(first), call.refused(403, "approval_pending"), suspended(first)}, ""},
		{"suspends a step that swallows the end", []exchange{start(at("careless")), saved(at("careless")), expired, suspended(at("careless"))}, ""},
		{"suspends between steps", []exchange{fresh, saved(first), call, saved(second).refused(401, "token_expired"), suspended(second)}, ""},
		{"suspends with a result in hand", []exchange{start(second), saved(second), result("1").refused(401, "token_expired"), suspended(ended)}, ""},
		{"resumes", []exchange{start(second), saved(second), result("1")}, ""},
		{"resumes only to hand in the result", []exchange{start(ended), result("1")}, ""},
		{"leaves when revoked at the start", []exchange{fresh.refused(403, "revoked")}, ""},
		{"leaves when it may not suspend", []exchange{fresh, saved(first), expired, suspended(first).refused(403, "revoked")}, ""},
		{"waits out an outage", []exchange{
			fresh.refused(503, "unavailable"), fresh, saved(first), call.refused(503, "unavailable"), call.refused(429, "too_many"), call, saved(second), result("1"),
		}, ""},
		{"knows its task and thinks", []exchange{start(at("think")), saved(at("think")), {`POST /thoughts {"text":"hunt-1 #2: <3>"}`, 204, ""}, result("null")}, ""},

		{"never repeats a call in doubt", []exchange{fresh, saved(first), call.refused(500, "in_doubt")}, `step "count": /mcp was refused with 500: no`},
		{"takes no step without its save", []exchange{fresh, saved(first).refused(413, "too_large")}, "/checkpoint was refused with 413: no"},
		{"refusal that is not JSON", []exchange{{fresh.request, 404, "not here"}}, "/task was refused with 404: not here"},
		{"never saves an unknown step", []exchange{start(at("stray")), saved(at("stray"))}, `the graph has no step "nowhere"`},
		{"state of another shape", []exchange{start(place("report", "[]")), saved(place("report", "[]"))}, `read the state of step "report"`},
		{"result that is not JSON", []exchange{start(at("unencodable")), saved(at("unencodable"))}, "unsupported type: chan int"},
	}
	for _, test := range tests {
		t.Run(test.name, func(t *testing.T) {
			t.Parallel()
			err := graph.run(t.Context(), scripted(t, test.script...))
			if (err == nil) != (test.wantErr == "") || err != nil && !strings.Contains(err.Error(), test.wantErr) {
				t.Errorf("got %v, want %q", err, test.wantErr)
			}
		})
	}
}

func TestCallDecodes(t *testing.T) {
	t.Parallel()
	const text = `"content":[{"type":"text","text":"{\"Sum\":"},{"type":"image"},{"type":"text","text":"1}"}]`
	tests := []struct {
		name, result string
		into, want   any
	}{
		{"structured content first", text + `,"structuredContent":{"Sum":2}`, &tally{}, &tally{2}},
		{"else the text", text, &tally{}, &tally{1}},
		{"null is no structured content", text + `,"structuredContent":null`, &tally{}, &tally{1}},
		{"text into a string", text + `,"structuredContent":{"Sum":2}`, new(string), new("{\"Sum\":\n1}")},
		{"large number", `"structuredContent":12345678901234567890123`, new(json.Number), new(json.Number("12345678901234567890123"))},
	}
	for _, test := range tests {
		t.Run(test.name, func(t *testing.T) {
			t.Parallel()
			task := &Task{runner: scripted(t, called(`{"result":{`+test.result+`}}`))}
			if err := task.Call(t.Context(), "net__count", nil, test.into); err != nil {
				t.Fatal(err)
			}
			if diff := cmp.Diff(test.want, test.into); diff != "" {
				t.Errorf("(-want +got):\n%s", diff)
			}
		})
	}
}

func TestFailedCallLeavesTheLaunchRunning(t *testing.T) {
	t.Parallel()
	for _, answer := range []string{
		`{"result":{"isError":true,"content":[{"type":"text","text":"denied"}]}}`,
		`{"error":{"code":-32602,"message":"denied"}}`,
	} {
		task := &Task{runner: scripted(t, called(answer))}
		err := task.Call(t.Context(), "net__count", nil, nil)
		if failed, ok := errors.AsType[*ToolError](err); !ok || failed.Error() != "net__count: denied" || task.runner.ended() != nil {
			t.Errorf("%s: got %v, want a ToolError and no end of the launch", answer, err)
		}
	}
}

func TestOutageIsWaitedOutOnlyWhileTheContextLasts(t *testing.T) {
	t.Parallel()
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.WriteHeader(http.StatusServiceUnavailable)
		cancel()
	}))
	defer server.Close()
	if err := (Graph[tally]{}).run(ctx, &runner{url: server.URL}); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v, want context.Canceled", err)
	}
}

func TestARepeatWaitsAsLongAsWasAsked(t *testing.T) {
	t.Parallel()
	arrivals := make(chan time.Time, 2)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		if arrivals <- time.Now(); len(arrivals) == 1 {
			w.Header().Set("Retry-After", "1")
			w.WriteHeader(http.StatusTooManyRequests)
		}
	}))
	defer server.Close()
	if err := (&runner{url: server.URL}).do(t.Context(), "GET", "/task", nil, nil); err != nil {
		t.Fatal(err)
	}
	if first, second := <-arrivals, <-arrivals; second.Sub(first) < time.Second {
		t.Errorf("it came back after %s", second.Sub(first))
	}
}

func TestRunOutsideBehalfSaysHowToStart(t *testing.T) {
	t.Setenv("BEHALF_URL", "")
	if err := (Graph[tally]{}).Run(t.Context()); err == nil || !strings.Contains(err.Error(), "behalf run AGENT") {
		t.Errorf("got %v", err)
	}
}

func TestImportsOnlyTheStandardLibrary(t *testing.T) {
	t.Parallel()
	sdk, err := build.ImportDir(".", 0)
	if err != nil {
		t.Fatal(err)
	}
	for _, path := range sdk.Imports {
		if root, _, _ := strings.Cut(path, "/"); strings.Contains(root, ".") {
			t.Errorf("the SDK imports %s", path)
		}
	}
}
