package tests

import (
	"context"
	"encoding/json"
	"flag"
	"fmt"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/behalf/behalf/internal/api"
	"github.com/behalf/behalf/internal/home"
)

var (
	soakFor  = flag.Duration("soak", 0, "how long TestSoak lasts; with 0 it does each kind of work once, and judges no trend")
	soakPace = flag.Duration("soak-pace", 4*time.Second, "the time from one of its tasks to the next")
)

// soakWork has each kind of task that the drudge knows, and how it must end.
var soakWork = []struct{ kind, end string }{
	{"reads", `completed "done"`}, {"effects", `completed "done"`}, {"approve", `completed "done"`}, {"deny", `completed "refused"`},
	{"lapse", `completed "refused"`}, {"children", `completed "done"`}, {"sleep", `completed "done"`}, {"crash", `completed "done"`},
	{"endless", "revoked null"},
}

// A soak is a server with confined agents, short tokens and a short retention.
type soak struct {
	*world
	ana api.Client
}

func newSoak(t *testing.T) soak {
	w := newWorld(t)
	check(t, build(w.path("drudge"), "./internal/drudge"))
	w.set("processes: confined").set("token_ttl: 15s").set("ledger_retention: 1m").set("approval_limits: {refused: 100000, unapproved: 100000}")
	w.edit("behalf.yaml", "{self: true}", "{self: true, expires: 1s}")
	w.edit("triage.yaml", `["${PUPPET}", "${STAGE_URL}"]}`, fmt.Sprintf("[%q]}\nkind: factory\ndelegates_to: [triage]", w.path("drudge")))
	return soak{w.start(), api.Client{Home: home.Dir(w.home), As: "ana"}}
}

func TestSoak(t *testing.T) {
	s := newSoak(t)
	// This one lives through it all, on one token after another.
	resident := s.begin("endless", *soakFor+time.Hour)
	var samples []vitals
	began, pace, spent := time.Now(), time.Tick(*soakPace), s.scraped("process_cpu_seconds_total")
	for n := 0; n < len(soakWork) || time.Since(began) < *soakFor; n++ {
		work := soakWork[n%len(soakWork)]
		same(t, "the end of a task of the kind "+work.kind, s.complete(work.kind), work.end)
		if samples = append(samples, s.vitals()); *soakFor == 0 {
			continue
		}
		if n%(2*len(soakWork)) == 0 {
			t.Logf("%7s  %s", time.Since(began).Round(time.Second), samples[n])
		}
		<-pace
	}
	launches := s.revoke(resident).Launches
	t.Logf("%d tasks beside their children, and one of %d launches, took %.2f of a core",
		len(samples), launches, (s.scraped("process_cpu_seconds_total")-spent)/time.Since(began).Seconds())

	if *soakFor == 0 {
		s.judgeSeesALeak(samples[len(samples)-1])
		return
	}
	early, late := soakWindows(samples)
	t.Logf("  early  %s\n   late  %s", early, late)
	same(t, "what has grown", grown(early, late), nil)
}

func (s soak) begin(kind string, within time.Duration) (task string) {
	request := api.RunRequest{DelegateRequest: api.DelegateRequest{Agent: "triage", For: within}, Input: json.RawMessage(`"` + kind + `"`)}
	started, err := api.Run.Call(s.t.Context(), s.ana, request)
	check(s.t, err)
	return started.Task
}

// complete runs a task, plays the people in it, and returns its status and result.
func (s soak) complete(kind string) string {
	task := s.begin(kind, 2*patience)
	switch kind {
	case "approve", "deny":
		pushed := s.phone.next()
		// A push may come twice, and nobody answers those that are to lapse.
		for pushed.Task != task {
			pushed = s.phone.next()
		}
		s.decide(pushed.approval, kind, "omar").is(http.StatusNoContent)
	case "endless":
		eventually(s.t, "the task is at work", func() bool { return s.show(task, false).Pointer != "" })
		s.revoke(task)
	}
	ended := s.show(task, true)
	return fmt.Sprintf("%s %s", ended.Status, ended.Result)
}

func (s soak) show(task string, atItsEnd bool) api.Task {
	ctx, cancel := context.WithTimeout(s.t.Context(), patience)
	defer cancel()
	shown, err := api.ShowTask.Call(ctx, s.ana, api.TaskRequest{ID: task, Wait: atItsEnd})
	check(s.t, err)
	return shown
}

func (s soak) revoke(task string) api.Task {
	_, err := api.Revoke.Call(s.t.Context(), s.ana, api.Target{ID: task})
	check(s.t, err)
	ended := s.show(task, true)
	same(s.t, "the status, with the error "+ended.Error, ended.Status, "revoked")
	return ended
}

// judgeSeesALeak makes the server hold connections, and its home folder a file.
func (s soak) judgeSeesALeak(before vitals) {
	for range 300 {
		held, err := new(net.Dialer).DialContext(s.t.Context(), "tcp", strings.TrimPrefix(s.URL, "http://"))
		check(s.t, err)
		defer held.Close()
	}
	s.write("home/ballast", strings.Repeat("x", 16<<20))
	found := strings.Join(grown(before, s.vitals()), "\n")
	mentions(s.t, found, "goroutines", "file handles", "home folder")
}
