package policy_test

import (
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/policy"
)

// settings have the people and tools that allowed speaks of, and the given folder of policies.
func settings(dir string) *config.Config {
	scopes := []string{"flows:read", scope}
	return &config.Config{
		Policies: dir,
		People:   map[string]config.Person{"ana": {Groups: []string{"analysts"}}, "omar": {Groups: []string{"oncall"}}},
		Groups: map[string]config.Group{
			"analysts": {Agents: []string{"triage"}, Scopes: scopes}, "oncall": {Scopes: []string{"disks:write"}}, "legal": {},
		},
		Agents: map[string]config.Agent{"triage": {Scopes: append(scopes, "disks:write"), DelegatesTo: []string{"helper"}}, "helper": {Scopes: scopes}},
		Servers: map[string]config.Server{"net": {Tools: map[string]config.Tool{
			"quarantine": {Scope: scope, Effect: config.Write},
			"format":     {Scope: "disks:write", Effect: config.Write},
			"wipe":       {Scope: "disks:write", Effect: config.Write, Approval: &config.Approval{Group: "oncall", Expires: 2 * time.Hour}},
			"close":      {Scope: scope, Effect: config.Write, Approval: &config.Approval{Self: true, Expires: 2 * time.Hour}},
		}}},
	}
}

func TestWhatOneApproverMustMeet(t *testing.T) {
	t.Parallel()
	engine := load(t, files{"own.rego": header + `require_approval contains one if some one in input.call.arguments.required
deny contains "no" if input.call.arguments.denied`}.save(t))
	const oncall, legal, self = `{"group":"oncall"}`, `{"group":"legal","reason":"it is a contract"}`, `{"self":true}`
	const toLegal = `{"group":"oncall","escalate":{"group":"legal","after":"1m"}}`
	tests := []struct {
		name, tool, required string
		want                 *config.Approval
		reason               string
	}{
		{"nothing", "quarantine", ``, nil, ""},
		{"a group", "quarantine", oncall, &config.Approval{Group: "oncall", Expires: time.Hour}, ""},
		{"the person", "quarantine", self, &config.Approval{Self: true, Expires: time.Hour}, ""},
		{"two groups", "quarantine", oncall + "," + legal, &config.Approval{Group: "legal and oncall", Expires: time.Hour}, ""},
		{"the shortest time", "quarantine", `{"self":true,"expires":"2d"},{"self":true,"expires":"3h"},` + self, &config.Approval{Self: true, Expires: 3 * time.Hour}, ""},
		{"the tool's own alone", "wipe", ``, &config.Approval{Group: "oncall", Expires: 2 * time.Hour}, ""},
		{"the tool's own again", "wipe", oncall, &config.Approval{Group: "oncall", Expires: 2 * time.Hour}, ""},
		{"the tool's own is not replaced", "wipe", legal, &config.Approval{Group: "legal and oncall", Expires: 2 * time.Hour}, ""},
		{"nor made to last longer", "wipe", `{"group":"oncall","expires":"1d"}`, &config.Approval{Group: "oncall", Expires: 2 * time.Hour}, ""},
		{"the largest quorum", "wipe", `{"group":"oncall","quorum":3},{"quorum":2},{"group":"oncall","quorum":1}`, &config.Approval{Group: "oncall", Expires: 2 * time.Hour, Quorum: 3}, ""},
		{"a passkey stays demanded", "close", `{"passkey":true},{"self":true,"passkey":false}`, &config.Approval{Self: true, Expires: 2 * time.Hour, Passkey: true}, ""},
		{"the soonest reminder", "wipe", `{"remind":"1m"},{"remind":"5m"}`, &config.Approval{Group: "oncall", Expires: 2 * time.Hour, Remind: time.Minute}, ""},
		{"an escalation", "quarantine", toLegal + `,{"quorum":2}`, &config.Approval{Group: "oncall", Expires: time.Hour, Quorum: 2, Escalate: config.Escalation{Group: "legal", After: time.Minute}}, ""},
		{"an escalation does not open up the tool's own", "wipe", toLegal, &config.Approval{Group: "oncall", Expires: 2 * time.Hour}, ""},
		{"nor the person's own", "close", `{"self":true,"escalate":{"group":"legal","after":"1m"}}`, &config.Approval{Self: true, Expires: 2 * time.Hour}, ""},
		{
			"two escalations", "quarantine", toLegal + `,{"group":"oncall","escalate":{"group":"analysts","after":"9m"}}`,
			&config.Approval{Group: "oncall", Expires: time.Hour, Escalate: config.Escalation{Group: "analysts and legal", After: 9 * time.Minute}}, "",
		},
		{
			"a group that does not escalate stays", "quarantine", toLegal + `,{"group":"analysts"}`,
			&config.Approval{Group: "analysts and oncall", Expires: time.Hour, Escalate: config.Escalation{Group: "analysts and legal", After: time.Minute}}, "",
		},
		{"terms for nobody", "quarantine", `{"passkey":true}`, nil, "the tool has no approval of its own"},
		{"a quorum of one person", "close", `{"quorum":2}`, nil, "nobody can approve"},
		{"half a quorum", "wipe", `{"quorum":1.5}`, nil, `"quorum" must be a whole number from 1 to 10`},
		{"an escalation with no time", "wipe", `{"group":"oncall","escalate":{"group":"legal"}}`, nil, `"escalate" must have`},
		{"an escalation to nobody known", "wipe", `{"group":"oncall","escalate":{"group":"legl","after":"1m"}}`, nil, `did you mean "legal"?`},
		{"a reminder too late", "wipe", `{"remind":"1h","expires":"1h"}`, nil, `must be shorter than "expires"`},
		{"the person for a group's tool", "wipe", self, nil, "no one person can approve"},
		{"a group for the person's tool", "close", oncall, nil, "no one person can approve"},
		{"a denial outweighs", "quarantine", oncall + `],"denied":[`, nil, "no"},
		{"an unknown group", "quarantine", `{"group":"oncal"}`, nil, `did you mean "oncall"?`},
		{"two names in one", "quarantine", `{"group":"legal and oncall"}`, nil, "the name of one group"},
		{"nobody", "quarantine", `{"self":false}`, nil, "needs either"},
		{"both", "quarantine", `{"self":true,"group":"oncall"}`, nil, "needs either"},
		{"a misspelt key", "quarantine", `{"self":true,"expire":"1h"}`, nil, `did you mean "expires"?`},
		{"a time with no unit", "quarantine", `{"self":true,"expires":60}`, nil, `"expires" must be`},
		{"no object", "quarantine", `"oncall"`, nil, "must be a set of objects"},
	}
	for _, test := range tests {
		t.Run(test.name, func(t *testing.T) {
			t.Parallel()
			input := allowed(`{"required":[` + test.required + `]}`)
			input.Call.Tool = "net__" + test.tool
			got := decide(t, engine, input).Under(settings(""), input.Call)
			if !cmp.Equal(got.Approval, test.want) || !strings.Contains(got.Reason, test.reason) || (got.Reason == "") != (test.reason == "") {
				t.Errorf("got %+v and %q, want %+v and %q", got.Approval, got.Reason, test.want, test.reason)
			}
			if got.Version != engine.Version() {
				t.Errorf("the version is %q", got.Version)
			}
		})
	}
}

func TestARequirementLendsNothingAndDeniesWhereNobodyCanBeAsked(t *testing.T) {
	t.Parallel()
	engine := load(t, files{"own.rego": header + `require_approval contains {"group": "oncall", "reason": "always"}`}.save(t))
	lacking := allowed(`{}`)
	lacking.Person.Scopes = nil
	if got := decide(t, engine, lacking); got.Approval != nil || got.Reason != "ana lacks the scope "+scope {
		t.Errorf("got %+v", got)
	}
	sleep := allowed(`{}`)
	sleep.Call.Tool, sleep.Call.Builtin = "behalf__sleep", true
	if got := decide(t, engine, sleep).Under(settings(""), sleep.Call); got.Approval != nil || !strings.HasSuffix(got.Reason, "cannot be asked for here: always") {
		t.Errorf("got %+v", got)
	}
}

func TestEachApproverOfAQuorumIsJudged(t *testing.T) {
	t.Parallel()
	engine := load(t, files{"own.rego": header + `deny contains "not an intern" if "interns" in input.approver.groups`}.save(t))
	input := allowed(`{}`)
	input.Approver, input.OtherApprovers = &policy.Person{Name: "omar"}, []*policy.Person{{Name: "ivo", Groups: []string{"interns"}}, {Name: "pia"}}
	if got := deny(t, engine, input); got != "not an intern" {
		t.Errorf("got %q", got)
	}
}

func TestRulesAboutStartsAndAboutCallsStayApart(t *testing.T) {
	t.Parallel()
	const forCalls = "package behalf.service_access\ndeny contains \"only searches\" if not input.call.tool == \"net__search\"\n"
	if _, judges := load(t, files{"own.rego": forCalls}.save(t)).JudgesStarts(); judges {
		t.Error("a rule about calls is taken for one about starts")
	}
	engine := load(t, files{"own.rego": forCalls + `deny_start contains "name a ticket" if not input.task.input.ticket`}.save(t))
	if got := deny(t, engine, allowed(`{}`)); got != "only searches" {
		t.Errorf("a call: got %q", got)
	}
	for input, want := range map[string]string{`{"ticket":7}`: "", `{}`: "name a ticket", `null`: "name a ticket"} {
		start := allowed(``)
		start.Call, start.Task = policy.Call{}, &policy.Task{ID: "hunt-1", Input: []byte(input)}
		if got := deny(t, engine, start); got != want {
			t.Errorf("%s: got %q, want %q", input, got, want)
		}
	}
}
