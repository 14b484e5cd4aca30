package agent_test

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"

	"github.com/behalf/behalf/agent"
)

func Example() {
	defer standInForBehalf()()

	type query struct {
		Domain string `json:"domain"`
	}
	type hunt struct {
		Hosts []string `json:"hosts"`
	}
	graph := agent.Graph[hunt]{Start: "search", Steps: map[string]agent.Step[hunt]{
		"search": func(ctx context.Context, task *agent.Task, state *hunt) (agent.Next, error) {
			var input query
			if err := task.Input(&input); err != nil {
				return agent.Next{}, err
			}
			return agent.Goto("report"), task.Call(ctx, "net__search", input, state)
		},
		"report": func(ctx context.Context, task *agent.Task, state *hunt) (agent.Next, error) {
			return agent.Done(state.Hosts), task.Think(ctx, "%d hosts asked for it", len(state.Hosts))
		},
	}}
	// A real agent ends its main function with graph.Main().
	if err := graph.Run(context.Background()); err != nil {
		fmt.Println(err)
	}

	// Output:
	// /checkpoint {"pointer":"search","state":{"hosts":null}}
	// /checkpoint {"pointer":"report","state":{"hosts":["10.0.0.7","10.0.0.9"]}}
	// /thoughts {"text":"2 hosts asked for it"}
	// /result ["10.0.0.7","10.0.0.9"]
}

// standInForBehalf serves a task and one tool, and prints what the agent records.
func standInForBehalf() (stop func()) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch r.URL.Path {
		case "/task":
			fmt.Fprint(w, `{"id": "hunt-1", "epoch": 1, "input": {"domain": "rebind.example"}}`)
		case "/mcp":
			fmt.Fprint(w, `{"result": {"structuredContent": {"hosts": ["10.0.0.7", "10.0.0.9"]}}}`)
		default:
			body, _ := io.ReadAll(r.Body)
			fmt.Println(r.URL.Path, string(body))
		}
	}))
	_ = os.Setenv("BEHALF_URL", server.URL)
	return func() {
		_ = os.Unsetenv("BEHALF_URL")
		server.Close()
	}
}
