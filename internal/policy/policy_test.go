package policy_test

import (
	"context"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/policy"
	"github.com/behalf/behalf/internal/refusal"
)

const (
	scope  = "firewall:write"
	header = "package behalf.agent_capability\n\n"
	spare  = header + "deny contains \"spare Zoë's host\" if {\n\tinput.call.arguments.host == \"10.0.0.1\"\n}\n"
)

// allowed returns a call that the built-in rules let through.
func allowed(arguments string) policy.Input {
	scopes := []string{"flows:read", scope}
	return policy.Input{
		Person:     policy.Person{Name: "ana", Groups: []string{"analysts"}, Agents: []string{"triage"}, Scopes: scopes},
		Agent:      policy.Agent{Name: "triage", Version: "1.0.0", Scopes: scopes},
		Act:        []string{"triage"},
		Delegation: policy.Delegation{Scopes: scopes},
		Call:       policy.Call{Tool: "net__quarantine", Scope: scope, Effect: config.Write, Arguments: []byte(arguments)},
	}
}

type files map[string]string

func (f files) save(t testing.TB) string {
	t.Helper()
	return f.saveIn(t, t.TempDir())
}

func (f files) saveIn(t testing.TB, dir string) string {
	t.Helper()
	for name, text := range f {
		path := filepath.Join(dir, name)
		if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return dir
}

func load(t testing.TB, dir string) *policy.Engine {
	t.Helper()
	engine, err := policy.Load(t.Context(), dir)
	if err != nil {
		t.Fatal(err)
	}
	return engine
}

func deny(t *testing.T, engine *policy.Engine, input policy.Input) string {
	t.Helper()
	return decide(t, engine, input).Reason
}

func decide(t testing.TB, engine *policy.Engine, input policy.Input) policy.Decision {
	t.Helper()
	decision, err := engine.Decide(t.Context(), input)
	if err != nil {
		t.Fatal(err)
	}
	return decision
}

func TestWhoHoldsTheScope(t *testing.T) {
	t.Parallel()
	engines := map[string]*policy.Engine{
		"built in":     load(t, ""),
		"empty folder": load(t, t.TempDir()),
		// An operator's file that takes the name of a built-in rule must not loosen it.
		"own rules": load(t, files{"lend.rego": "package behalf.user_authorization\nscope_is_lent := true"}.save(t)),
	}
	lists := [][]string{nil, {"firewall", "firewall:write:all", "*"}, {"flows:read", scope}}
	approvers := []*policy.Person{nil, {}, {Scopes: lists[1]}, {Scopes: lists[2]}}
	inputs := []policy.Input{allowed(`{}`)}
	vary := func(ways int, set func(input *policy.Input, way int)) {
		var varied []policy.Input
		for _, input := range inputs {
			for way := range ways {
				set(&input, way)
				varied = append(varied, input)
			}
		}
		inputs = varied
	}
	vary(len(lists), func(in *policy.Input, way int) { in.Person.Scopes = lists[way] })
	vary(len(lists), func(in *policy.Input, way int) { in.Delegation.Scopes = lists[way] })
	vary(len(lists), func(in *policy.Input, way int) { in.Agent.Scopes = lists[way] })
	vary(len(approvers), func(in *policy.Input, way int) { in.Approver = approvers[way] })
	vary(3, func(in *policy.Input, way int) { in.Person.Agents = [][]string{nil, {"other"}, {"triage"}}[way] })

	for _, in := range inputs {
		lent := in.Approver != nil && slices.Contains(in.Approver.Scopes, scope)
		var want []string
		for reason, fine := range map[string]bool{
			"ana may not use the agent triage":                slices.Contains(in.Person.Agents, "triage"),
			"ana lacks the scope " + scope:                    lent || slices.Contains(in.Person.Scopes, scope),
			"the delegation lacks the scope " + scope:         lent || slices.Contains(in.Delegation.Scopes, scope),
			"the manifest of triage lacks the scope " + scope: slices.Contains(in.Agent.Scopes, scope),
		} {
			if !fine {
				want = append(want, reason)
			}
		}
		slices.Sort(want)
		for name, engine := range engines {
			if got := deny(t, engine, in); got != strings.Join(want, "; ") {
				t.Fatalf("%s: %+v, approver %+v:\ngot %q, want %q", name, in, in.Approver, got, want)
			}
		}
	}
}

func TestOwnRules(t *testing.T) {
	t.Parallel()
	rule := func(text string) files { return files{"own.rego": header + text} }
	const misshapen = `a policy failed: "deny" must be a set of sentences`
	tests := []struct {
		name            string
		files           files
		arguments, want string
	}{
		{"denies", files{"a/b/OWN.REGO": spare}, `{"host":"10.0.0.1"}`, "spare Zoë's host"},
		{"allows", files{"own.rego": spare}, `{"host":"10.0.0.2"}`, ""},
		{"sees the whole call", rule(`deny contains concat(" ", [input.person.groups[0], input.agent.version, input.call.tool, input.call.effect])`),
			`{}`, "analysts 1.0.0 net__quarantine write"},
		{"several files and a library", files{
			"a.rego":   header + `deny contains "b"`,
			"b.rego":   "package behalf.service_access\ndeny contains data.lib.reason",
			"lib.rego": "package lib\nreason := \"a\"",
		}, `{}`, "a; b"},
		{"files that are not policies", files{"own_test.rego": "{", ".#own.rego": "{", "..data/own.rego": "{", "README.md": "{"}, `{}`, ""},
		{"large number", rule(`deny contains "frozen" if input.call.arguments.id == 9007199254740993`), `{"id":9007199254740993}`, "frozen"},
		{"its neighbour", rule(`deny contains "frozen" if input.call.arguments.id == 9007199254740993`), `{"id":9007199254740992}`, ""},
		{"a failing rule denies", rule(`deny contains "inside" if net.cidr_contains("10.0.0.0/8", input.call.arguments.host)`), `{"host":7}`, "a policy failed: "},
		{"a reason that is no text denies", rule(`deny contains 7`), `{}`, misshapen},
		{"a huge exponent denies", rule(`deny contains "much" if input.call.arguments.n > 5`), `{"n":[1E+1000001]}`, "a policy failed: a number is over the limit"},
		{"a long number denies", rule(`deny contains "much" if input.call.arguments.n > 5`), `{"n":` + strings.Repeat("7", 10_001) + `}`, "a policy failed: a number is over the limit"},
		{"a number at the limit", rule(`deny contains "much" if input.call.arguments.n > 5`), `{"n":1e10000}`, "much"},
		{"a panic denies", rule(`deny contains "much" if json.unmarshal(input.call.arguments.n) > 5`), `{"n":"1e1000001"}`, "a policy failed: "},
		{"helpers with the names of decisions", rule(`require_approval if input.call.arguments.big
deny_start := "too big"
deny contains deny_start if require_approval`), `{"big":true}`, "too big"},
		{"an empty reason denies", rule(`deny contains ""`), `{}`, misshapen},
	}
	for _, test := range tests {
		t.Run(test.name, func(t *testing.T) {
			t.Parallel()
			engine, input := load(t, test.files.save(t)), allowed(test.arguments)
			if got := deny(t, engine, input); !strings.HasPrefix(got, test.want) || test.want == "" && got != "" {
				t.Errorf("got %q, want %q", got, test.want)
			}
			input.Call.Arguments = nil
			if got := deny(t, engine, input); got != "" {
				t.Errorf("the tool is hidden from a listing: %s", got)
			}
		})
	}
}

func TestLoadRefuses(t *testing.T) {
	t.Parallel()
	tests := []struct{ name, file, text, want string }{
		{"syntax", "own.rego", header + "deny contains if {", ":3: rego_parse_error"},
		{"allow", "own.rego", header + "allow := false", `:3: "allow" is never asked`},
		{"misspelt package", "own.rego", "package behalf.agent_capabilty\ndeny contains \"no\"", `:1: the package behalf.agent_capabilty is never asked; did you mean "behalf.agent_capability"?`},
		{"boolean", "own.rego", header + "deny if true", `:3: "deny" must be a set`},
		{"object", "own.rego", header + `deny[why] if why := "no"`, `:3: "deny" must be a set`},
		{"package in the rule's name", "own.rego", "package behalf\nagent_capability.deny contains \"no\"", `:2: "deny" must be a set`},
		{"misspelt requirement", "own.rego", header + `requires_approval contains {"self": true}`, `:3: "requires_approval" is never asked; did you mean "require_approval"?`},
		{"boolean requirement", "own.rego", header + "require_approval if true", `:3: "require_approval" must be a set of objects`},
		{"requirement in a library", "own.rego", "package lib\nrequire_approval contains {\"self\": true}", ":1: the package lib is never asked"},
		{"start in another package", "own.rego", header + `deny_start contains "no"`, `:3: "deny_start" is asked only in the package behalf.service_access`},
		{"name server", "own.rego", header + `deny contains "no" if net.lookup_ip_addr("localhost")`, ":3: rego_type_error: undefined function net.lookup_ip_addr"},
		{"network", "own.rego", header + `deny contains "no" if http.send({})`, ":3: rego_type_error: undefined function http.send"},
		{"environment", "own.rego", header + `deny contains "no" if opa.runtime()`, ":3: rego_type_error: undefined function opa.runtime"},
		{"code page", "own.rego", strings.Replace(spare, "ë", "\xeb", 1), ":3: the text is not UTF-8"},
		{"named by Notepad", "own.rego.txt", spare, ": only files that end in .rego are read"},
	}
	for _, test := range tests {
		t.Run(test.name, func(t *testing.T) {
			t.Parallel()
			dir := files{test.file: test.text}.save(t)
			want := filepath.Join(dir, test.file) + test.want
			if _, err := policy.Load(t.Context(), dir); err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("got %v, want %s", err, want)
			}
		})
	}
}

func TestLoadNamesAMissingFolder(t *testing.T) {
	t.Parallel()
	dir := filepath.Join(t.TempDir(), "missing")
	if _, err := policy.Load(t.Context(), dir); err == nil || !strings.Contains(err.Error(), dir) {
		t.Errorf("got %v", err)
	}
}

// Kubernetes mounts each file and folder of a ConfigMap as a link.
func TestLinksAreFollowed(t *testing.T) {
	t.Parallel()
	for name, target := range map[string]string{"own.rego": "..data/team/own.rego", "team": "..data/team"} {
		dir := files{"..data/team/own.rego": spare}.save(t)
		if err := os.Symlink(target, filepath.Join(dir, name)); err != nil {
			t.Fatal(err)
		}
		if deny(t, load(t, dir), allowed(`{"host":"10.0.0.1"}`)) == "" {
			t.Errorf("the rule behind the link %s is not asked", name)
		}
	}
}

func TestHowAFileIsSavedChangesNothing(t *testing.T) {
	t.Parallel()
	version := load(t, files{"own.rego": spare}.save(t)).Version()
	if version == load(t, files{"own.rego": strings.Replace(spare, "0.1", "0.2", 1)}.save(t)).Version() {
		t.Error("another rule has the same version")
	}
	crlf := strings.ReplaceAll(spare, "\n", "\r\n")
	little, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(crlf)
	big, _ := unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM).NewEncoder().String(spare)
	for name, saved := range map[string]string{"mark": "\uFEFF" + spare, "CRLF": crlf, "UTF-16LE": little, "UTF-16BE with no mark": big} {
		engine := load(t, files{"own.rego": saved}.save(t))
		if got := deny(t, engine, allowed(`{"host":"10.0.0.1"}`)); got != "spare Zoë's host" || engine.Version() != version {
			t.Errorf("%s: got %q and the version %s, not %s", name, got, engine.Version(), version)
		}
	}
}

func TestNoDecisionIsAnOutage(t *testing.T) {
	t.Parallel()
	engine := load(t, files{"own.rego": header + `deny contains "never" if {
		some a in numbers.range(1, 100000)
		some b in numbers.range(1, 100000)
		a + b < 0
	}`}.save(t))
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if decision, err := engine.Decide(ctx, allowed(`{}`)); decision.Reason != "" || refusal.CodeOf(err) != refusal.Unavailable {
		t.Errorf("got %+v, %v", decision, err)
	}
}

func TestWhoMayDelegateToWhom(t *testing.T) {
	t.Parallel()
	engine := load(t, files{"children.rego": `package behalf.delegation

deny contains "a child may not go deeper" if count(input.act) > 1

deny contains "not the firewall" if "firewall:write" in input.child.scopes

deny contains "not that host" if input.child.input.host == 7
`}.save(t))
	for want, change := range map[string]func(*policy.Input){
		"": func(*policy.Input) {},
		"the manifest of triage does not list other under delegates_to": func(in *policy.Input) { in.Child.Name = "other" },
		"ana may not use the agent other":                               func(in *policy.Input) { in.Act = []string{"triage", "other"} },
		"a child may not go deeper":                                     func(in *policy.Input) { in.Act = []string{"other", "triage"} },
		"not the firewall":                                              func(in *policy.Input) { in.Child.Scopes = []string{scope} },
		"not that host":                                                 func(in *policy.Input) { in.Child.Input = []byte(`{"host": 7}`) },
	} {
		input := allowed(`{}`)
		input.Call.Tool, input.Call.Scope, input.Call.Builtin = "behalf__delegate", "", true
		input.Agent.DelegatesTo, input.Child = []string{"remediation"}, &policy.Child{Name: "remediation"}
		change(&input)
		if got := deny(t, engine, input); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}

	byChild := allowed(`{}`)
	byChild.Act = []string{"other", "triage"}
	if got := deny(t, engine, byChild); got != "" {
		t.Errorf("the rules about children denied a tool's call: %s", got)
	}
}

func TestAnInputOfTooManyValuesIsDeniedOnlyIfARuleIsAskedAboutIt(t *testing.T) {
	t.Parallel()
	start := allowed(`{}`)
	start.Call, start.Task = policy.Call{}, &policy.Task{ID: "hunt", Input: []byte("[" + strings.Repeat("0,", 1_000_000) + "0]")}
	if got := deny(t, load(t, ""), start); got != "" {
		t.Errorf("with no rule: %s", got)
	}
	rules := files{"own.rego": "package behalf.service_access\n\ndeny_start contains \"no\" if input.task.id == \"other\"\n"}
	if got := deny(t, load(t, rules.save(t)), start); !strings.Contains(got, "the task's input is refused") {
		t.Errorf("with a rule: got %q", got)
	}
}
