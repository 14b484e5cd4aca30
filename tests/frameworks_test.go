//go:build linux

package tests

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/behalf/behalf/internal/gateway/model/modeltest"
)

// No other test runs meanwhile, since the tokens' life is set by how long the first launch took to start.
func TestAFrameworksAgentFinishesAcrossKillsAnApprovalAndAnExpiryAndAsksNothingTwice(t *testing.T) {
	for _, example := range []string{"langgraph", "openai-agents"} {
		t.Run(example, func(t *testing.T) { survive(newWorld(t), example) })
	}
}

// survive runs an example as it is, confined, so that it could reach nothing but its runner.
func survive(w *world, example string) {
	t, notes := w.t, w.path("notes")
	use := func(tool, file, more string) modeltest.Call {
		return modeltest.Call{Tool: "fs__" + tool, Arguments: fmt.Sprintf(`{"path":%q%s}`, filepath.Join(notes, file), more)}
	}
	turns := map[int][]modeltest.Call{
		0: {use("list_directory", ".", "")},
		1: {use("read_text_file", "a.md", ""), use("read_text_file", "b.md", ""), use("create_directory", "out", "")},
		4: {use("write_file", "out/INDEX.md", `,"content":"two notes"`)},
		5: {use("read_text_file", "out/INDEX.md", "")},
	}
	scripted := modeltest.New(t, func(q modeltest.Question) modeltest.Answer {
		done := len(q.Results)
		answer := modeltest.Answer{Calls: turns[done], Tokens: 10, Midway: func() bool { w.tool.pass(fmt.Sprint("results ", done)); return true }}
		if answer.Calls == nil {
			answer.Text = "indexed"
		}
		return answer
	})
	listed, read, written := w.tool.hold("results 1"), w.tool.hold("results 4"), w.tool.hold("results 5")
	w.installExample(example, scripted.URL).write("notes/a.md", "apples").write("notes/b.md", "bears").start()
	k := decode[task](t, w.behalf("run", "librarian", "--as", "ana", "--json", "--input", `"Index the notes"`))
	k.w = w

	// The agent is killed while the model writes.
	listed.reached()
	w.signalAgent(syscall.SIGKILL)
	listed.open()

	// The server is killed with a reply on record that the agent has not read.
	read.reached()
	w.signalAgent(syscall.SIGSTOP)
	read.open()
	eventually(t, "the third reply is recorded", func() bool { _, tokens := k.modelUse(); return tokens == 30 })
	// From here on a token gives an agent the time to start on this machine, and little more.
	startup := k.events("CALL_ADMITTED")[0].Time.Sub(k.events("TOKEN_ISSUED")[0].Time)
	w.set(fmt.Sprintf("token_ttl: %ds", int(2*startup.Seconds())+3)).crash()

	k.reaches("awaiting_approval")
	w.behalf("approvals", "approve", w.approvals()[0].ID, "--as", "ana")

	written.reached()
	tokens := k.events("TOKEN_ISSUED")
	eventually(t, "the token expires", func() bool { return time.Now().After(tokens[len(tokens)-1].Expires) })
	written.open()

	same(t, "the result", string(k.reaches("completed").Result), `"indexed"`)
	mentions(t, w.behalf("trail", "list", "--json", "--task", k.ID), `"reason":"crashed"`, `"reason":"interrupted"`, `"reason":"approval_pending"`, `"reason":"token_expired"`)
	same(t, "the departures", k.events("DIVERGED"), nil)
	asked := scripted.Asked()
	same(t, "the questions that the model had", len(asked), len(turns)+1)
	mentions(t, strings.Join(asked[len(turns)].Results, " "), "a.md", "apples", "bears", "two notes")
	same(t, "the tool's own record", w.filesystemCalls(), []string{
		"create_directory out", "list_directory notes", "read_text_file INDEX.md", "read_text_file a.md", "read_text_file b.md", "write_file INDEX.md",
	})
}

// installExample puts an example's settings in place of the world's. Its MCP server keeps a record of its input.
func (w *world) installExample(name, modelURL string) *world {
	tools, err := filepath.EvalSymlinks(outsideTools(w.t))
	check(w.t, err)
	check(w.t, os.Remove(w.path("behalf.yaml")))
	check(w.t, os.CopyFS(w.dir, os.DirFS(filepath.Join("../examples", name))))
	w.write("bin/mcp-server-filesystem", fmt.Sprintf("#!/bin/sh\ntee -a %q | %q \"$@\"\n", w.path("tool.log"), filepath.Join(tools, "node/node_modules/.bin/mcp-server-filesystem")))
	check(w.t, os.Chmod(w.path("bin/mcp-server-filesystem"), 0o700))
	w.env = append(w.env, "NOTES_DIR="+w.path("notes"), "MODEL_URL="+modelURL+"/v1", "MODEL_NAME=some-model", "MODEL_KEY="+modeltest.Key,
		"PATH="+strings.Join([]string{filepath.Join(tools, "examples", name, "bin"), w.path("bin"), os.Getenv("PATH")}, ":"))
	if w.engines != nil {
		w.on(w.engines)
	}
	return w
}

// filesystemCalls returns each call's tool and file, sorted.
func (w *world) filesystemCalls() (calls []string) {
	for line := range strings.Lines(w.read("tool.log")) {
		message := decode[struct {
			Method string
			Params struct {
				Name      string
				Arguments struct{ Path string }
			}
		}](w.t, line)
		if message.Method == "tools/call" {
			calls = append(calls, message.Params.Name+" "+filepath.Base(message.Params.Arguments.Path))
		}
	}
	slices.Sort(calls)
	return calls
}

// signalAgent finds the agent among this world's server's descendants.
func (w *world) signalAgent(signal syscall.Signal) {
	w.t.Helper()
	for family := []string{strconv.Itoa(w.server.cmd.Process.Pid)}; len(family) > 0; family = family[1:] {
		if command, _ := os.ReadFile("/proc/" + family[0] + "/cmdline"); strings.HasSuffix(string(command), "python3\x00agent.py\x00") {
			pid, _ := strconv.Atoi(family[0])
			check(w.t, syscall.Kill(pid, signal))
			return
		}
		threads, _ := filepath.Glob("/proc/" + family[0] + "/task/*/children")
		for _, thread := range threads {
			children, _ := os.ReadFile(thread)
			family = append(family, strings.Fields(string(children))...)
		}
	}
	w.t.Fatal("the server has no agent")
}
