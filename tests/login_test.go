package tests

import (
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// laptop returns the world as seen from another home folder, in which the browser's person has signed in.
func (w *world) laptop(b browser) *world {
	w.t.Helper()
	laptop := w.replica("laptop")
	login := laptop.spawn("login", w.URL)
	var code string
	eventually(w.t, "the code is shown", func() bool {
		code = regexp.MustCompile(`[A-Z]{4}-[A-Z]{4}`).FindString(w.read(laptop.name + ".log"))
		return code != ""
	})
	page := b.enter(code)
	mentions(w.t, page.text(), "Sign in to the behalf command?", code)
	page.allow().is(http.StatusOK)
	same(w.t, "the exit status of login", login.wait(), 0)
	return laptop
}

func TestAfterLoginTheCLIWorksAgainstARemoteServer(t *testing.T) {
	w := newWorld(t).withIdentity().start()
	ana, omar := w.laptop(w.browser("ana")), w.laptop(w.browser("omar"))
	mentions(t, ana.behalf("whoami"), "You are ana on "+w.URL, "analysts")
	stored, err := os.Stat(filepath.Join(ana.home, "login.json"))
	check(t, err)
	same(t, "the sign-in's permissions", stored.Mode().Perm(), 0o600)

	waited := inBackground(func() output { return ana.exec("", behalfBinary, "run", "triage", "--wait") })
	l := w.launch()
	l.call("quarantine", victim).endsLaunch("approval_pending")
	l.suspendAndExit("act", "1")
	asked := omar.approvals()[0]
	mentions(t, omar.refused("task", "show", asked.Task), "role auditor")
	mentions(t, ana.refused("approvals", "approve", asked.ID), "not for ana to decide")
	omar.behalf("approvals", "approve", asked.ID)
	w.launch().finish(`"done"`)

	mentions(t, receive(t, "the run's end", waited).succeeded(t), "approved", `"done"`)
	decided := task{w: ana, ID: asked.Task}.events("APPROVAL_DECIDED")[0]
	same(t, "the decision", []string{decided.Approver, decided.Via}, []string{"omar", "login"})
	w.tool.ran("quarantine " + victim)

	same(t, "the refusals in the trail", len(w.outsideEvents("ACCESS_REFUSED")), 2)
	w.exec("another long password", behalfBinary, "person", "password", "omar").succeeded(t)
	mentions(t, omar.refused("whoami"), "sign-in has ended")

	copied := w.read(filepath.Join(ana.name, "login.json"))
	mentions(t, ana.behalf("logout"), "Signed out")
	mentions(t, ana.refused("whoami"), "no behalf server is running")
	w.write(filepath.Join(ana.name, "login.json"), copied)
	mentions(t, ana.refused("whoami"), "sign-in has ended")
}

func TestCommandsSideBySideShareOneSignInAndEndWithIt(t *testing.T) {
	// A token this short is renewed by every command.
	w := newWorld(t).withIdentity().withShortTokens().start()
	ida := w.laptop(w.browser("ida"))
	var commands []<-chan output
	for range 6 {
		commands = append(commands, inBackground(func() output { return ida.exec("", behalfBinary, "task", "list") }))
	}
	for _, command := range commands {
		receive(t, "a command", command).succeeded(t)
	}

	k, _ := w.begin()
	watching := ida.spawn("task", "watch", k.ID)
	eventually(t, "the task is shown", func() bool { return strings.Contains(w.read(ida.name+".log"), k.ID) })
	w.behalf("revoke", "person:ida")
	same(t, "the exit status of the watch", watching.wait(), 1)
	mentions(t, w.read(ida.name+".log"), "sign-in has ended")
}

func TestDecidingFromASignInTakesTheRoleApprover(t *testing.T) {
	w := newWorld(t).start()
	omar := w.laptop(w.browser("omar"))
	_, asked := w.awaitApproval()
	same(t, "what omar sees", len(omar.approvals()), 0)
	mentions(t, omar.refused("approvals", "approve", asked.ID), "role approver")
	w.behalf("approvals", "approve", asked.ID, "--as", "omar")
}

func TestTheRegistrySaysWhatAnAgentIsAndDid(t *testing.T) {
	w := newWorld(t).edit("triage.yaml", "scopes:", "owner: soc@example.com\nexpires: 2100-01-01\nscopes:").start()
	_, l := w.begin()
	l.call("search", `{}`).gives("search 1")
	l.call("ticket", `{}`).gives("ticket 1")
	type activity struct {
		Person               string
		Tasks, Live, Effects int
	}
	type record struct {
		Owner, Risk, State string
		Activity           []activity
	}
	same(t, "the record", decode[record](t, w.behalf("agent", "show", "triage", "--json")), record{"soc@example.com", "high", "active", []activity{{"ana", 1, 1, 1}}})
	w.behalf("revoke", "agent:triage")
	mentions(t, w.behalf("agent", "list"), "revoked")
	w.behalf("reinstate", "agent:triage")

	w.stop().edit("triage.yaml", "2100-01-01", "2020-01-01\ntools: [net__search]").start()
	same(t, "the tools of a manifest that lists some", decode[struct{ Tools []string }](t, w.behalf("agent", "show", "triage", "--json")).Tools, []string{"net__search"})
	mentions(t, w.behalf("agent", "show", "triage"), "expired")
	mentions(t, w.refused("run", "triage", "--as", "ana"), "expired at 2020-01-01")
}
