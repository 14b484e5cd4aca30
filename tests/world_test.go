package tests

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"go.temporal.io/sdk/client"

	"github.com/behalf/behalf/internal/home"
)

const (
	toolSecret  = "s3cret-of-the-net-server"
	phoneSecret = "whsec_dGhlIHBob25lJ3Mgc2lnbmluZyBrZXksIDMyIGIu"
)

// A world is one behalf, with the settings in testdata and all that they name.
type world struct {
	t     testing.TB
	dir   string
	home  string
	env   []string
	tool  *toolServer
	phone *phone
	stage *stage

	// engines is nil on the embedded default.
	engines   *engines
	namespace string

	name, role string
	server     *process
	client     client.Client
	home.Endpoints
}

// newWorld prepares a world whose server has not started.
func newWorld(t testing.TB) *world {
	if test, ok := t.(*testing.T); ok {
		test.Parallel()
	}
	if *allReal {
		return newSerialWorld(t).onRealEngines()
	}
	return newSerialWorld(t)
}

func newSerialWorld(t testing.TB) *world {
	w := &world{t: t, dir: t.TempDir(), tool: newToolServer(t), phone: newPhone(t), stage: newStage(t)}
	w.name, w.role, w.namespace = "server", "all", "default"
	w.home = filepath.Join(w.dir, "home")
	w.env = append(os.Environ(), "BEHALF_HOME="+w.home, "PUPPET="+puppetBinary, "STAGE_URL="+w.stage.url,
		"TOOL_URL="+w.tool.url, "NET_TOKEN="+toolSecret, "PHONE_URL="+w.phone.url, "MOBILE_SECRET="+phoneSecret)
	check(t, os.CopyFS(w.dir, os.DirFS("testdata")))
	w.showLogOnFailure()
	return w
}

func (w *world) showLogOnFailure() {
	w.t.Cleanup(func() {
		if log, _ := os.ReadFile(w.path(w.name + ".log")); w.t.Failed() {
			w.t.Logf("the end of the log of %s:\n%s", w.name, log[max(0, len(log)-4000):])
		}
	})
}

func (w *world) path(name string) string { return filepath.Join(w.dir, name) }

func (w *world) read(name string) string {
	w.t.Helper()
	text, err := os.ReadFile(w.path(name))
	check(w.t, err)
	return string(text)
}

func (w *world) write(name, text string) *world {
	w.t.Helper()
	check(w.t, os.MkdirAll(filepath.Dir(w.path(name)), 0o700))
	check(w.t, os.WriteFile(w.path(name), []byte(text), 0o600))
	return w
}

// edit changes a settings file, as an operator would.
func (w *world) edit(name, old, replacement string) *world {
	w.t.Helper()
	mentions(w.t, w.read(name), old)
	return w.write(name, strings.Replace(w.read(name), old, replacement, 1))
}

// set adds a line to behalf.yaml, in place of any with the same key.
func (w *world) set(line string) *world {
	key, _, _ := strings.Cut(line, ":")
	others := regexp.MustCompile(`(?m)^`+key+`:.*\n`).ReplaceAllString(w.read("behalf.yaml"), "")
	return w.write("behalf.yaml", others+line+"\n")
}

// withShortTokens leaves a launch time to start on a busy machine, and little more.
func (w *world) withShortTokens() *world {
	return w.edit("behalf.yaml", "token_ttl: 15m", "token_ttl: 4s")
}

func (w *world) start(flags ...string) *world {
	w.t.Helper()
	announced := filepath.Join(w.home, "endpoints.json")
	// A killed server leaves its own behind.
	check(w.t, os.RemoveAll(announced))
	w.client = nil
	w.server = w.spawn(append([]string{"serve", "--free-ports", "--role", w.role, "--config", w.path("behalf.yaml")}, flags...)...)
	eventually(w.t, "the server is ready", func() bool {
		select {
		case <-w.server.exited:
			w.t.Fatal("the server exited")
		default:
		}
		text, err := os.ReadFile(announced)
		return err == nil && json.Unmarshal(text, &w.Endpoints) == nil
	})
	return w
}

// crash kills the server with SIGKILL, and starts another on its home folder.
func (w *world) crash() {
	w.t.Helper()
	w.server.end(syscall.SIGKILL)
	w.start()
}

func (w *world) stop() *world {
	w.t.Helper()
	same(w.t, "the exit status after SIGTERM", w.server.end(syscall.SIGTERM), 0)
	return w
}

type process struct {
	t      testing.TB
	cmd    *exec.Cmd
	exited chan struct{}
}

func (w *world) spawn(args ...string) *process {
	w.t.Helper()
	log, err := os.OpenFile(w.path(w.name+".log"), os.O_CREATE|os.O_WRONLY|os.O_APPEND, 0o600)
	check(w.t, err)
	defer log.Close()
	p := &process{t: w.t, cmd: exec.CommandContext(w.t.Context(), behalfBinary, args...), exited: make(chan struct{})}
	p.cmd.Env, p.cmd.Stdout, p.cmd.Stderr = w.env, log, log
	check(w.t, p.cmd.Start())
	go func() {
		_ = p.cmd.Wait()
		close(p.exited)
	}()
	w.t.Cleanup(func() { <-p.exited })
	return p
}

func (p *process) signal(signal os.Signal) {
	p.t.Helper()
	check(p.t, p.cmd.Process.Signal(signal))
}

func (p *process) end(signal os.Signal) (status int) {
	p.t.Helper()
	p.signal(signal)
	return p.wait()
}

func (p *process) wait() (status int) {
	p.t.Helper()
	receive(p.t, "the server to exit", p.exited)
	return p.cmd.ProcessState.ExitCode()
}

type output struct {
	stdout, stderr string
	status         int
}

func (w *world) exec(stdin, program string, args ...string) output {
	ctx, cancel := context.WithTimeout(w.t.Context(), 2*patience)
	defer cancel()
	var stdout, stderr bytes.Buffer
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Dir, cmd.Env, cmd.Stdin, cmd.Stdout, cmd.Stderr = w.dir, w.env, strings.NewReader(stdin), &stdout, &stderr
	if err := cmd.Run(); err != nil && !errors.As(err, new(*exec.ExitError)) {
		stderr.WriteString(err.Error())
	}
	return output{stdout.String(), stderr.String(), cmd.ProcessState.ExitCode()}
}

func (o output) succeeded(t testing.TB) string {
	t.Helper()
	if o.status != 0 {
		t.Fatalf("exit status %d:\n%.4000s\n%.4000s", o.status, o.stdout, o.stderr)
	}
	return o.stdout
}

// behalf runs a command that must succeed, and returns what it printed.
func (w *world) behalf(args ...string) string {
	w.t.Helper()
	return w.exec("", behalfBinary, args...).succeeded(w.t)
}

// refused runs a command that must exit with status 1, and returns its complaint.
func (w *world) refused(args ...string) string {
	w.t.Helper()
	result := w.exec("", behalfBinary, args...)
	same(w.t, "the exit status of behalf "+strings.Join(args, " "), result.status, 1)
	return result.stderr
}
