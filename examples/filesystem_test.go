package examples_test

import (
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"strconv"
	"sync/atomic"
	"testing"
)

func TestThePythonAgentWaitsOutAnOutageAndAnOverload(t *testing.T) {
	t.Parallel()
	python, err := exec.LookPath("python3")
	if err != nil {
		t.Skip(err)
	}
	for _, status := range []int{http.StatusServiceUnavailable, http.StatusTooManyRequests} {
		t.Run(strconv.Itoa(status), func(t *testing.T) {
			t.Parallel()
			var refused, finished atomic.Bool
			runner := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				_, _ = io.Copy(io.Discard, r.Body)
				switch {
				case r.URL.Path == "/task":
					_, _ = io.WriteString(w, `{"input": {"folder": "notes"}, "checkpoint": null}`)
				case r.URL.Path == "/mcp" && !refused.Swap(true):
					w.WriteHeader(status)
				case r.URL.Path == "/mcp":
					_, _ = io.WriteString(w, `{"result": {"content": []}}`)
				case r.URL.Path == "/result":
					finished.Store(true)
				}
			}))
			defer runner.Close()

			agent := exec.CommandContext(t.Context(), python, "filesystem/agent.py")
			agent.Env = append(os.Environ(), "BEHALF_URL="+runner.URL)
			if said, err := agent.CombinedOutput(); err != nil || !finished.Load() {
				t.Errorf("the agent did not finish: %v\n%s", err, said)
			}
		})
	}
}
