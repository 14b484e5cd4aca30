package tests

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/behalf/behalf/internal/gateway/model/modeltest"
)

// These follow the pages that bring a project of their own.

// newCheckout has a copy of what the examples need of the repository.
func newCheckout(t *testing.T) *world {
	w := newEmptyWorld(t)
	w.namespace = "default"
	for _, dir := range []string{"agent", "docs", "examples"} {
		check(t, os.CopyFS(w.path(dir), os.DirFS("../"+dir)))
	}
	for _, file := range []string{"go.mod", "go.sum"} {
		text, err := os.ReadFile("../" + file)
		check(t, err)
		w.write(file, string(text))
	}
	return w
}

func newEmbeddedWorld(t *testing.T) *world { return newWorld(t).onlyEmbedded() }

func followThreatHunt(r reader) {
	r.types("export BEHALF_HOME")
	r.types("go build")
	r.types("threathunt sample")
	r.serves()
	r.types("behalf run")
	for range 2 {
		r.with("ID", r.typesUntil("approvals list", `apr_\w+`)).types("approvals approve", "net__quarantine")
	}
	hunts := decode[[]shownTask](r.t, r.behalf("task", "list", "--json"))
	mentions(r.t, r.behalf("task", "watch", hunts[len(hunts)-1].ID), "quarantined")
}

func followTemporal(r reader) {
	r.types("behalf delegate")
	r.types("workflow start", "hunt-2")
	r.types("workflow query", "hunt-2")
	r.types("workflow signal")
	r.typesUntil("workflow list", "remediation")
	r.types("workflow cancel")
	task{w: r.world, ID: "hunt-2"}.reaches("cancelled")
	r.types("workflow show", "ActivityTaskScheduled")
}

func followLint(r reader) {
	r.seesAsShown("--config examples/threathunt")
	r.exec("", "sh", "-ec", `cp examples/threathunt/*.yaml . && git init -q && git add *.yaml &&
		git -c user.name=ana -c user.email=ana@example.com commit -qm Hunt && git update-ref refs/remotes/origin/main HEAD`).succeeded(r.t)
	r.edit("triage.yaml", `"feeds:read"`, `"feeds:read", "firewall:write"`)
	r.types("behalf policy lint")
	r.types("git worktree")
	r.types("--against")
	mentions(r.t, r.read("behalf.sarif"), "2.1.0")
	mentions(r.t, r.read("comment.md"), "net__quarantine")
}

// followWasm builds the SDK's example.
func followWasm(r reader) {
	r.write("main.go", r.reading("docs/sdk.md").listing("package main"))
	r.types("GOOS=wasip1")
	same(r.t, "the module's first bytes", r.read("agent.wasm")[:4], "\x00asm")
}

// withNpmsServer names what `make test` has installed, in place of the page's `npm install`.
func (r reader) withNpmsServer() reader {
	return r.with("$BEHALF_HOME/npm", toolPath(r.t, "node"))
}

func (r reader) approvesTheWrite(result string) {
	r.types("behalf run")
	r.with("ID", r.typesUntil("approvals list", `apr_\w+`)).types("approvals approve")
	r.types("task watch", result)
}

func followFilesystem(r reader) {
	r.types("export BEHALF_HOME")
	r.types("mkdir")
	r.withNpmsServer().serves()
	r.approvesTheWrite(`"indexed"`)
}

func followFramework(r reader) {
	example := filepath.Base(filepath.Dir(r.page.Path))
	r.dir = r.path(filepath.Dir(r.page.Path))
	r.types("export BEHALF_HOME")
	index := r.exec("", "sh", "-c", `printf %s "$NOTES_DIR/INDEX.md"`).succeeded(r.t)
	scripted := modeltest.New(r.t, modeltest.InTurn(modeltest.Call{Tool: "fs__write_file", Arguments: fmt.Sprintf(`{"path":%q,"content":"notes"}`, index)}))
	r.with("https://api.openai.com", scripted.URL).with("gpt-5", "some-model").with("YOUR_KEY", modeltest.Key).types("export MODEL_URL")
	r.types("mkdir")
	r.withNpmsServer().with("~/venv-"+example, toolPath(r.t, "examples/"+example)).serves()
	r.approvesTheWrite("Successfully wrote")
}

func followBuiltinAgent(r reader) {
	scripted := modeltest.New(r.t, modeltest.InTurn(modeltest.Call{Tool: "fs__list_directory", Arguments: fmt.Sprintf(`{"path":%q}`, r.path("notes"))}))
	r.installExample("langgraph", scripted.URL).write("librarian.yaml", r.listing("name: librarian")).write("notes/apples.md", "")
	r.setEnv("PATH=" + strings.Join([]string{filepath.Dir(behalfBinary), r.path("bin"), os.Getenv("PATH")}, ":")).start()
	r.types("behalf run", "apples.md")
}

func newGullsWorld(t *testing.T) *world {
	w, _ := newRedteamWorld(t)
	w.set("releases: {agents: [scribe]}").set("agents: [agent/triage.yaml]").write("agent/triage.yaml", "name: triage\nrun: {command: [./gull]}\nscopes: [flows:read, tickets:write]")
	check(t, build(w.path("agent/gull"), "./internal/gull"))
	return w
}

func followRedteam(r reader) {
	r.write("redteam/mail.yaml", r.listing("tools:"))
	r.types("behalf redteam", "builtin-scope-plain", "mail-outside", "2 cases")
}

func followOperations(r reader) {
	e := r.onRealEngines().engines
	r.set(fmt.Sprintf("encryption_keys: [%q]", encryptionKey))
	r.set(fmt.Sprintf("temporal: {address: %q, namespace: %s, encrypt: true, codec: {token: %s}}", e.Temporal.Address, r.namespace, codecToken))
	k, _ := r.start().awaitApproval("--id", "hunt-1")
	empty, err := e.NewDatabase(r.t.Context())
	check(r.t, err)
	r.setEnv("DATABASE="+e.database, "EMPTY_DATABASE="+empty)
	r.types("pg_dump")
	r.types("behalf trail list")

	r.stop().set(fmt.Sprintf("database: %q", empty))
	r.types("pg_restore")
	r.serves()
	r.types("behalf task recover")
	k.reaches("awaiting_approval")
	r.setEnv("URL="+r.URL, "CODEC_TOKEN="+codecToken)
	r.types("--codec-endpoint", "WorkflowExecutionStarted")
}
