package tests

import (
	"cmp"
	"fmt"
	"maps"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"
)

var (
	policiesBefore = map[string]string{
		"calls.rego": spareVault + `
deny contains "it is too large" if input.call.arguments.rows > 80

require_approval contains {"group": "oncall"} if {
	input.call.tool == "net__tag"
	input.call.arguments.host == "db"
}`,
		"starts.rego":   "package behalf.service_access\n\ndeny_start contains \"not for the web\" if input.task.input.host == \"web\"",
		"children.rego": "package behalf.delegation",
	}
	policiesAfter = map[string]string{
		"calls.rego": capability + `
deny contains "other words for the same" if input.call.arguments.rows > 80

deny contains "no tickets about the web" if {
	input.call.tool == "net__ticket"
	input.call.arguments.host == "web"
}

deny contains "the question is too long" if input.call.arguments.bytes > 120

deny contains "pia does not approve for the web" if {
	input.approver.name == "pia"
	input.call.arguments.host == "web"
}

require_approval contains {"group": "analysts"} if {
	input.call.tool in {"net__search", "net__quarantine"}
	input.call.arguments.host == "db"
}`,
		"starts.rego":   "package behalf.service_access\n\ndeny_start contains \"not for the db\" if input.task.input.host == \"db\"",
		"children.rego": "package behalf.delegation\n\ndeny contains \"no child for the web\" if input.child.input.host == \"web\"",
	}
)

func (w *world) writeAll(folder string, files map[string]string) *world {
	for name, text := range files {
		w.write(folder+"/"+name, text)
	}
	return w
}

// A round is one run of the seeded traffic.
type round struct {
	w    *world
	name string
	// outcomes has what each step's caller saw, and steps the step of each call and start.
	outcomes, steps map[string]string
	began, ended    string
}

var trafficHosts = []string{"web", "db", "vault"}

// mix returns each tool with each host, in a seeded order and with seeded sizes.
func mix(seed uint64, tools ...string) (steps [][2]string) {
	random := rand.New(rand.NewPCG(9, seed))
	for _, tool := range tools {
		for _, host := range trafficHosts {
			steps = append(steps, [2]string{tool, fmt.Sprintf(`{"host":%q,"rows":%d,"password":"hunter%d"}`, host, random.IntN(80), len(steps))})
		}
		steps = append(steps, [2]string{tool, fmt.Sprintf(`{"host":%q,"rows":%d}`, trafficHosts[random.IntN(3)], 60+random.IntN(40))})
	}
	random.Shuffle(len(steps), func(i, j int) { steps[i], steps[j] = steps[j], steps[i] })
	return steps
}

func (w *world) round(name string, client attachment) *round {
	r := &round{w: w, name: name, outcomes: map[string]string{}, steps: map[string]string{}, began: time.Now().Format(time.RFC3339Nano)}
	for _, host := range trafficHosts {
		step := "start " + host
		r.steps[name+host], r.outcomes[step] = step, "deny"
		if w.exec("", behalfBinary, "run", "triage", "--as", "ana", "--id", name+host, "--input", `{"host":"`+host+`"}`).status == 0 {
			r.outcomes[step] = "allow"
			w.launch().finish("1")
		}
	}
	var order []string
	_, l := w.begin("--id", name)
	for n, step := range mix(1, "search", "ticket", "tag", "quarantine", "block", "unlisted", "model", "delegate") {
		order = append(order, fmt.Sprint("launched ", n, step))
		l.save(order[n], "1").is(http.StatusNoContent)
		l, r.outcomes[order[n]] = r.launched(l, order[n], step[0], step[1])
	}
	l.finish("1")
	for _, step := range mix(2, "search", "ticket", "tag") {
		order = append(order, fmt.Sprint("attached ", len(order), step))
		outcome := verdictOf(client.call(step[0], step[1]))
		if outcome == "require_approval" {
			outcome += r.approve(step[1]) + ", then " + verdictOf(client.patient().call(step[0], step[1]))
		}
		r.outcomes[order[len(order)-1]] = outcome
	}
	r.ended = time.Now().Format(time.RFC3339Nano)

	for line := range strings.Lines(w.behalf("trail", "list", "--json", "--since", r.began)) {
		if e := decode[event](w.t, line); e.Call != "" && r.steps[e.Call] == "" {
			r.steps[e.Call], order = order[0], order[1:]
		}
	}
	same(w.t, "the steps with no event", len(order), 0)
	return r
}

func verdictOf(got reply) string {
	switch text, isError := got.result(); {
	case strings.Contains(text, asksToRepeat):
		return "require_approval"
	case isError:
		return "deny"
	default:
		return "allow"
	}
}

// launched takes one step to its end, through any launches that it takes.
func (r *round) launched(l *launch, step, tool, arguments string) (*launch, string) {
	send := func(l *launch) reply { return l.call(tool, arguments) }
	switch tool {
	case "model":
		if l.ask(strings.Repeat("?", decode[struct{ Rows int }](r.w.t, arguments).Rows)).status != http.StatusOK {
			return l, "deny"
		}
		return l, "allow"
	case "delegate":
		send = func(l *launch) reply {
			return l.builtin(tool, `{"each":[{"agent":"remediation","input":`+arguments+`}]}`)
		}
	}
	got, outcome := send(l), ""
	if got.status == http.StatusOK {
		// A denied call that is repeated has two events, and is still one call.
		if outcome = verdictOf(got); outcome == "deny" {
			same(r.w.t, "the repeat of "+step, verdictOf(send(l)), outcome)
		}
		return l, outcome
	}
	if l.suspendAndExit(step, "1"); tool == "delegate" {
		r.w.launch().finish("1")
	} else {
		outcome = "require_approval" + r.approve(arguments) + ", then "
	}
	l = r.w.launch()
	return l, outcome + verdictOf(send(l))
}

// approve has the one open request approved, and says whose it was.
func (r *round) approve(arguments string) string {
	open := decode[[]struct{ ID, Group string }](r.w.t, r.w.behalf("approvals", "list", "--json"))[0]
	approver := "bo"
	if strings.Contains(arguments, "web") {
		approver = "pia"
	}
	r.w.behalf("approvals", "approve", open.ID, "--as", approver)
	return " of " + open.Group
}

// changesTo returns the steps that went otherwise in a later round, each with the first verdict that did.
func (r *round) changesTo(later *round) map[string]string {
	changes := map[string]string{}
	for step, before := range r.outcomes {
		after := later.outcomes[step]
		if before == after {
			continue
		}
		from, _, _ := strings.Cut(before, ",")
		to, then, _ := strings.Cut(after, ", then ")
		if from == to {
			to = then
		}
		changes[step] = strings.Fields(from)[0] + " > " + strings.Fields(to)[0]
	}
	return changes
}

type replayed struct {
	Changes []struct {
		Task, Call string
		From, To   struct{ Verdict, Reason string }
	}
	Judged, Changed int
	Unasked         int            `json:"refused_before_policy"`
	Unjudged        map[string]int `json:"not_judged"`
}

func (w *world) replayPolicies(flags ...string) replayed {
	w.t.Helper()
	return decode[replayed](w.t, w.behalf(append([]string{"policy", "replay", "--json"}, flags...)...))
}

type shadowStatus struct {
	Version, Problem                  string
	Agreed, Differed, Dropped, Failed int
}

func (w *world) shadowStatus() shadowStatus {
	w.t.Helper()
	return decode[shadowStatus](w.t, w.exec("", behalfBinary, "policy", "shadow", "--json").stdout)
}

type difference struct{ Call, Target, Status, Decision, Text, Arguments string }

func (w *world) differences() (all []difference) {
	for line := range strings.Lines(w.behalf("trail", "list", "--json", "--type", "SHADOW_DIFFERS")) {
		all = append(all, decode[difference](w.t, line))
	}
	return all
}

func TestReplayAndTheShadowPredictExactlyWhatThenChanges(t *testing.T) {
	w := newWorld(t).withIdentity().withChildren().withIDE().set("agents: [triage.yaml, remediation.yaml, ide.yaml]").
		set("trail: {mask: {'*': [password]}}").set("policies: policies").set("shadow_policies: shadow").
		writeAll("policies", policiesBefore).writeAll("proposed", policiesAfter).write("shadow/calls.rego", "deny contains if {")
	w.useModel(parrot)
	w.start()
	client := w.app("--agent", "ide", "--grant", "authorization_code", "--scope", "flows:read", "--scope", "tickets:write", "--scope", "firewall:write").attach(w.browser("ana"), idePath)
	mentions(t, w.shadowStatus().Problem, "calls.rego")
	recorded := w.round("recorded", client)

	auditor := w.laptop(w.browser("ida"))
	replay := auditor.replayPolicies("--policies", "proposed", "--since", recorded.began)
	predicted := map[string]string{}
	for _, change := range replay.Changes {
		predicted[recorded.steps[cmp.Or(change.Call, change.Task)]] += change.From.Verdict + " > " + change.To.Verdict
	}
	// The launched task's own start is no step, and four calls name no tool.
	same(t, "what was judged", []int{replay.Judged, replay.Unasked, len(replay.Unjudged)}, []int{len(recorded.outcomes) + 1 - 4, 4, 0})
	same(t, "what the policies in force would change", w.replayPolicies("--config", "behalf.yaml", "--strict").Changed, 0)
	mentions(t, w.refused("policy", "replay", "--policies", "proposed", "--check"), fmt.Sprint(len(predicted), " decisions would change"))
	mentions(t, w.behalf("policy", "replay", "--policies", "proposed"), "triage for ana called net__ticket\n  allowed → denied: no tickets about the web")

	w.writeAll("shadow", policiesAfter)
	version := decode[struct{ Proposed string }](t, w.behalf("policy", "replay", "--json", "--policies", "proposed", "--task", "recorded")).Proposed
	eventually(t, "the shadow has loaded", func() bool { return w.shadowStatus().Version == version })
	shadowed := w.round("shadowed", client)
	same(t, "the outcomes beside a shadow", shadowed.outcomes, recorded.outcomes)
	eventually(t, "the shadow has caught up", func() bool {
		status := w.shadowStatus()
		return status.Agreed+status.Differed >= replay.Judged && len(w.differences()) >= len(predicted)
	})
	found := map[string]string{}
	for _, d := range w.differences() {
		found[shadowed.steps[cmp.Or(d.Call, d.Target)]] += d.Status + " > " + d.Decision + d.Arguments
	}
	mentions(t, w.get("/metrics").body, fmt.Sprintf(`behalf_shadow_decisions_total{result="differed"} %d`, len(found)))
	mentions(t, w.behalf("policy", "shadow"), "0 dropped, 0 failed", "held on other terms")

	w.writeAll("policies", policiesAfter)
	eventually(t, "the proposal is in force", func() bool { return w.policyStatus().Version == version })
	changed := recorded.changesTo(w.round("live", client))
	same(t, "what replay predicted", predicted, changed)
	same(t, "what the shadow found", found, changed)
	same(t, "the kinds of change", slices.Compact(slices.Sorted(maps.Values(changed))), []string{
		"allow > deny", "allow > require_approval", "deny > allow", "deny > require_approval",
		"require_approval > allow", "require_approval > deny", "require_approval > require_approval",
	})
}

func TestAnAgentsOwnPoliciesAndWhatReplayCannotJudge(t *testing.T) {
	const guessable = capability + `deny contains sprintf("%s is easy to guess", [input.call.arguments.password]) if count(input.call.arguments.password) < 9`
	w := newWorld(t).withIdentity().withChildren().set("trail: {mask: {'*': [password]}}").set("shadow_policies: shadow").
		edit("triage.yaml", "limits:", "policies: own\nlimits:").write("own/vault.rego", spareVault).write("shadow/guess.rego", guessable).
		write("own/starts.rego", "package behalf.service_access\n\ndeny_start contains \"not seven\" if input.task.input == 7").
		write("none/README", "").write("prompts/model.rego", capability+`deny contains "no" if input.call.arguments.request.model == "x"`)
	w.useModel(parrot)
	w.start()
	mentions(t, w.refused("run", "triage", "--as", "ana", "--input", "7"), "not seven")
	k, l := w.begin()
	// This one fills a page of a replay, so that the rest are on the next.
	l.call("block", `{"notes":"`+strings.Repeat("n", 9<<20)+`"}`).failsWith("lacks the scope")
	l.call("search", `{"password":"hunter2"}`).gives("search 1")
	l.ask("why?").is(http.StatusOK)
	l.waitsFor("delegate", `{"agent":"remediation"}`)
	child, l := w.child()
	l.call("search", vault).failsWith("the vault is off limits")

	status := decode[struct {
		Version string
		Agents  map[string]string
	}](t, w.behalf("policy", "status", "--json", "--config", "behalf.yaml"))
	version := status.Version + "+" + status.Agents["triage"]
	same(t, "the versions that decided", versionsOf(append(k.events("TASK_STARTED", "CALL_ADMITTED"), child.events("CALL_DENIED")...)), slices.Repeat([]string{version}, 5))
	mentions(t, w.behalf("policy", "explain", child.ID), "Denied under the version "+version, "triage's vault.rego:3")

	same(t, "what would change without them", w.replayPolicies("--agent-policies", "triage=none").Changed, 2)
	same(t, "what a masked argument hides", w.replayPolicies("--policies", "shadow").Unjudged, map[string]int{"masked_arguments": 1})
	mentions(t, w.behalf("policy", "replay", "--policies", "prompts", "--check"), "1 not judged: a rule reads the request to a model", "rights")
	mentions(t, w.refused("policy", "replay", "--policies", "prompts", "--strict"), "could not be judged")
	mentions(t, w.refused("policy", "replay", "--agent-policies", "trage=none"), "triage")
	mentions(t, w.refused("policy", "replay", "--policies", "missing"), "missing")
	mentions(t, w.refused("policy", "replay", "--task", "missing"), "missing")
	mentions(t, w.laptop(w.browser("ana")).refused("policy", "replay"), "role auditor")

	eventually(t, "the shadow has spoken", func() bool { return len(w.differences()) == 1 })
	mentions(t, w.differences()[0].Text, "net__search is allowed, and under the shadow's policies would be denied: [masked] is easy to guess")

	w.write("own/vault.rego", capability+`deny contains "nothing at all"`)
	eventually(t, "the agent's new rules are in force", func() bool {
		return w.exec("", behalfBinary, "policy", "status", "--config", "behalf.yaml").status == 0
	})
	l.call("search", victim).failsWith("nothing at all")
}
