package tests

import (
	"bufio"
	"context"
	"encoding/json"
	"flag"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"github.com/behalf/behalf/internal/home"
	"github.com/behalf/behalf/tests/internal/figures"
	"github.com/behalf/behalf/tests/internal/pace"
)

var (
	pairRepeats = flag.Int("repeats", 5, "how often a benchmark measures each side of a pair")
	profileDir  = flag.String("profiles", "", "write the server's CPU profile under each pair's load to this `folder`")
)

// A track is where behalf and its baselines run in turn: one server, one set of engines and one tool.
// Its agents are the pacer, confined: triage with the default settings, and fresh with `reads: fresh`.
type track struct {
	*world
	pacer string
	// clock is the tool, reached directly.
	clock pace.Tool
}

func newTrack(w *world) *track {
	k := &track{world: w, pacer: w.installAgent("pacer", "linux")}
	url, _ := k.servePacer("tool")
	k.clock = pace.Tool{URL: url, Name: "search"}
	w.env = append(w.env, "TOOL_URL="+url)
	w.edit("triage.yaml", `["${PUPPET}", "${STAGE_URL}"]`, "["+k.pacer+"]")
	w.write("fresh.yaml", strings.Replace(w.read("triage.yaml"), "triage", "fresh", 1)+"reads: fresh\n")
	w.edit("behalf.yaml", "agents: [triage]", "agents: [triage, fresh]").set("agents: [triage.yaml, fresh.yaml]")
	w.set("processes: confined").start()
	return k
}

func (k *track) servePacer(args ...string) (url string, pid int) {
	cmd := exec.CommandContext(k.t.Context(), k.pacer, args...)
	said, err := cmd.StdoutPipe()
	check(k.t, err)
	check(k.t, cmd.Start())
	k.t.Cleanup(func() { _ = cmd.Wait() })
	url, err = bufio.NewReader(said).ReadString('\n')
	check(k.t, err)
	return strings.TrimSpace(url), cmd.Process.Pid
}

func (k *track) encode(order pace.Order) string {
	text, err := json.Marshal(order)
	check(k.t, err)
	return string(text)
}

// governed has an agent carry out an order, in a task of its own.
func (k *track) governed(agent, tool string, order pace.Order) pace.Report {
	order.Name = "net__" + tool
	ended := decode[shownTask](k.t, k.behalf("run", agent, "--as", "ana", "--json", "--wait", "--input", k.encode(order)))
	same(k.t, "the launches", ended.Launches, 1+order.Relaunches)
	return decode[pace.Report](k.t, string(ended.Result))
}

// ungoverned has the same program put a load on a tool, with no behalf.
func (k *track) ungoverned(tool pace.Tool, load pace.Load) pace.Report {
	return decode[pace.Report](k.t, k.exec("", k.pacer, "bare", k.encode(pace.Order{Tool: tool, Load: load}), "{}").succeeded(k.t))
}

// A side measures itself once.
type side func() float64

// inTurn measures every side in each repeat, starting with another each time, and returns
// each side's figures. The first side is the one to profile.
func (k *track) inTurn(sides ...side) [][]float64 {
	measured := make([][]float64, len(sides))
	for repeat := range *pairRepeats {
		for turn := range sides {
			k.settle()
			i := (repeat + turn) % len(sides)
			measured[i] = append(measured[i], sides[i]())
		}
	}
	if *profileDir != "" {
		k.profile(sides[0])
	}
	return measured
}

// settle keeps what the server still has to do for one side out of the next one's time.
func (k *track) settle() {
	k.behalf("trail", "list", "--type", "REVOKED")
	k.awaitIdle()
}

func (k *track) awaitIdle() {
	var (
		since = time.Now()
		spent time.Duration
	)
	eventually(k.t, "the server is idle", func() bool {
		before, window := spent, time.Since(since)
		spent, since = timeOnCPU(k.server.cmd.Process.Pid), time.Now()
		return spent-before < window/5
	})
}

func timeOnCPU(pid int) time.Duration {
	return time.Duration(sumOf(fmt.Sprintf("/proc/%d/task/*/schedstat", pid), `^(\d+)`))
}

// profile runs a side again and again, and keeps none of its figures.
func (k *track) profile(busy side) {
	taken := inBackground(func() reply { return k.askSocket("/debug/pprof/profile?seconds=6") })
	for len(taken) == 0 {
		busy()
	}
	k.keepProfile(<-taken)
}

func (w *world) keepProfile(taken reply) {
	check(w.t, os.MkdirAll(*profileDir, 0o755))
	check(w.t, os.WriteFile(filepath.Join(*profileDir, filepath.Base(w.t.Name())+".pprof"), []byte(taken.is(http.StatusOK).body), 0o644))
}

func (w *world) askSocket(path string) reply {
	r, err := http.NewRequestWithContext(w.t.Context(), http.MethodGet, "http://behalf"+path, nil)
	if err != nil {
		return reply{t: w.t, body: err.Error()}
	}
	dial := func(ctx context.Context, _, _ string) (net.Conn, error) { return home.Dir(w.home).Dial(ctx) }
	return send(w.t, &http.Client{Transport: &http.Transport{DialContext: dial, DisableKeepAlives: true}}, r)
}

func medianMillis(took []time.Duration) float64 {
	var millis []float64
	for _, d := range took {
		millis = append(millis, inMillis(d))
	}
	return figures.Median(millis)
}
