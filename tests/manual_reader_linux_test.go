package tests

import (
	"encoding/json"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/behalf/behalf/tests/internal/manual"
)

// A reader types one page's commands into a world. Variables that they set stay set there.
type reader struct {
	*world
	page *manual.Page
	// typed has an entry for each of the page's commands.
	typed []bool
	// swaps are pairs of what the page has and what is typed in its place.
	swaps []string
	input string
}

// reading opens a page, by its path from the repository's root.
func (w *world) reading(name string) reader {
	w.t.Helper()
	page := manualPage(w.t, name)
	return reader{world: w, page: page, typed: make([]bool, len(page.Commands))}
}

// withShell gives a world what the manual takes for granted: its programs on PATH, and a HOME of the reader's own.
func (w *world) withShell() *world {
	path := []string{filepath.Dir(behalfBinary), toolPath(w.t, "temporal/bin"), toolPath(w.t, "postgres"), os.Getenv("PATH")}
	// Go would look for its caches in the new HOME.
	caches := strings.Fields(w.exec("", "go", "env", "GOCACHE", "GOMODCACHE", "GOENV").succeeded(w.t))
	return w.setEnv("PATH="+strings.Join(path, ":"), "HOME="+w.t.TempDir(), "GOCACHE="+caches[0], "GOMODCACHE="+caches[1], "GOENV="+caches[2], "GOPROXY=off")
}

func toolPath(t testing.TB, name string) string {
	tools, err := filepath.EvalSymlinks(outsideTools(t))
	check(t, err)
	return filepath.Join(tools, name)
}

func (w *world) setEnv(variables ...string) *world {
	w.env = append(w.env, variables...)
	return w
}

// with fills in a placeholder of the next command.
func (r reader) with(written, typed string) reader {
	r.swaps = append(slices.Clone(r.swaps), written, typed)
	return r
}

func (r reader) answering(input string) reader {
	r.input = input
	return r
}

var (
	behalfsAddress = regexp.MustCompile(`https://behalf\.example\.com|http://localhost:8470`)
	// A redirect URI is only stored.
	visitedHost = regexp.MustCompile(`(--redirect )?https?://([\w.-]+)`)
)

// find returns the first command with the words that has not been typed yet, or else the last that has.
func (r reader) find(words string) manual.Command {
	r.t.Helper()
	at := -1
	for i, command := range r.page.Commands {
		if strings.Contains(command.Text, words) && (at < 0 || r.typed[at]) {
			at = i
		}
	}
	if at < 0 {
		r.t.Fatalf("%s has no command with %q", r.page.Path, words)
	}
	r.typed[at] = true
	command := r.page.Commands[at]
	for swap := range slices.Chunk(r.swaps, 2) {
		mentions(r.t, command.Text, swap[0])
		command.Text = strings.ReplaceAll(command.Text, swap[0], swap[1])
	}
	command.Text = behalfsAddress.ReplaceAllLiteralString(command.Text, r.URL)
	for _, match := range visitedHost.FindAllStringSubmatch(command.Text, -1) {
		if match[1] == "" && match[2] != "localhost" && match[2] != "127.0.0.1" {
			r.t.Fatalf("this would reach beyond loopback: %s", command.Text)
		}
	}
	return command
}

func (r reader) enter(command manual.Command) string {
	r.t.Helper()
	variables := filepath.Join(filepath.Dir(r.dir), "variables")
	result := r.exec(r.input, "bash", "-c", `set -ao pipefail; trap 'env -0 > "$0"' EXIT`+"\n"+command.Text, variables)
	if result.status != 0 {
		r.t.Fatalf("%s: $ %s\n%.4000s%.4000s", r.page.Path, command.Text, result.stdout, result.stderr)
	}
	set, err := os.ReadFile(variables)
	check(r.t, err)
	r.env = strings.Split(strings.TrimSuffix(string(set), "\x00"), "\x00")
	return result.stdout + result.stderr
}

// types runs the command with the words, which must succeed and print the parts.
func (r reader) types(words string, parts ...string) string {
	r.t.Helper()
	printed := r.enter(r.find(words))
	mentions(r.t, printed, parts...)
	return printed
}

// typesUntil repeats a command until it prints a match, and returns that.
func (r reader) typesUntil(words, pattern string) (found string) {
	r.t.Helper()
	eventually(r.t, words+" prints "+pattern, func() bool {
		found = regexp.MustCompile(pattern).FindString(r.types(words))
		return found != ""
	})
	return found
}

// seesAsShown expects the very output that the page gives, but for a version of the policies.
func (r reader) seesAsShown(words string) {
	r.t.Helper()
	command, version := r.find(words), regexp.MustCompile(`\b[0-9a-f]{12}\b`)
	same(r.t, "the output of "+words, version.ReplaceAllString(r.enter(command), ""), version.ReplaceAllString(command.Shown, ""))
}

// leavesRunning types a command that goes on running, in a terminal of its own.
func (r reader) leavesRunning(words string) terminal {
	r.t.Helper()
	return r.terminal(strings.TrimSuffix(r.find(words).Text, " &"))
}

// serves types `behalf serve`. Other tests run at the same time, so it takes free ports.
func (r reader) serves() {
	r.t.Helper()
	server := r.with("behalf serve", "behalf serve --free-ports").leavesRunning("behalf serve")
	server.shows("behalf is ready")
	r.server = server.process
	announced := r.exec("", "sh", "-c", `cat "$BEHALF_HOME/endpoints.json"`).succeeded(r.t)
	check(r.t, json.Unmarshal([]byte(announced), &r.Endpoints))
	r.setEnv("TEMPORAL_ADDRESS="+r.Temporal, "TEMPORAL_NAMESPACE="+r.namespace)
}

// listing returns the page's block that begins so.
func (r reader) listing(start string) string {
	r.t.Helper()
	at := slices.IndexFunc(r.page.Listings, func(listing string) bool { return strings.HasPrefix(listing, start) })
	same(r.t, "whether "+r.page.Path+" has a block that begins with "+start, at >= 0, true)
	return r.page.Listings[at]
}

// missed returns the commands that have neither been typed nor an excuse.
func (r reader) missed() (commands []string) {
	for i, command := range r.page.Commands {
		if !r.typed[i] && command.Excuse() == "" {
			commands = append(commands, command.Text)
		}
	}
	return commands
}
