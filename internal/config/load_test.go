package config_test

import (
	"encoding/base64"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"github.com/spiffe/go-spiffe/v2/spiffeid"
	"golang.org/x/text/encoding/unicode"

	"github.com/behalf/behalf/internal/config"
)

var signingKey = base64.StdEncoding.EncodeToString([]byte(strings.Repeat("k", 32)))

// inFolder writes files to a new folder and makes it the working one.
func inFolder(t *testing.T, files map[string]string) string {
	t.Helper()
	dir := t.TempDir()
	t.Chdir(dir)
	for name, content := range files {
		if err := os.MkdirAll(filepath.Dir(name), 0o700); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(name, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return dir
}

func mustLoad(t *testing.T, path string) *config.Config {
	t.Helper()
	c, err := config.Load(path)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func loadText(t *testing.T, text string) *config.Config {
	t.Helper()
	inFolder(t, map[string]string{"behalf.yaml": text})
	return mustLoad(t, "behalf.yaml")
}

func check[T any](t *testing.T, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got, cmpopts.EquateComparable(spiffeid.TrustDomain{}, spiffeid.ID{}), cmpopts.IgnoreUnexported(config.Released{})); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

// sample is what testdata holds, when it lies in dir.
func sample(dir string) *config.Config {
	return &config.Config{
		TokenTTL: 15 * time.Minute,
		People:   map[string]config.Person{"ana": {Groups: []string{"analysts"}}, "omar": {Groups: []string{"oncall"}}},
		Groups: map[string]config.Group{
			"analysts": {Agents: []string{"triage"}, Scopes: []string{"flows:read", "tickets:write"}},
			"oncall":   {Scopes: []string{"firewall:write"}},
		},
		Servers: map[string]config.Server{"net": {
			URL:     "http://127.0.0.1:9000/mcp",
			Headers: map[string]string{"Authorization": "Bearer net-token"},
			Dir:     dir,
			Timeout: time.Minute,
			Tools: map[string]config.Tool{
				"search":     {Scope: "flows:read", Effect: config.Read},
				"ticket":     {Scope: "tickets:write", Effect: config.Write},
				"quarantine": {Scope: "firewall:write", Effect: config.Write, Approval: &config.Approval{Group: "oncall", Expires: time.Hour}},
			},
			Secrets: []string{"Bearer net-token", "net-token"},
		}},
		Models: map[string]config.Model{"default": {API: "openai", URL: "http://127.0.0.1:11434/v1", Model: "some-model", Key: "model-key"}},
		Agents: map[string]config.Agent{
			"triage": {
				Name: "triage", Version: "1.0.0", Purpose: "Find hosts hit by DNS rebinding", Dir: dir, Kind: config.Specialist,
				Run:    config.Run{Command: []string{"python3", "agent.py"}},
				Scopes: []string{"flows:read", "tickets:write"}, DelegatesTo: []string{"remediation"}, Models: []string{"default"},
				Limits: config.Limits{Calls: 100_000, Launch: time.Hour, Memory: 512 << 20, Processes: 256, Depth: 5, Children: 1000, Tokens: 10_000_000},
			},
			"remediation": {
				Name: "remediation", Version: "1.10", Purpose: "Isolate a host in Zürich", Dir: dir, Kind: config.Specialist,
				Run:    config.Run{Command: []string{filepath.Join(dir, "bin", "remediate"), "--retries", "3"}},
				Scopes: []string{"firewall:write"},
				Limits: config.Limits{Calls: 50, Launch: 36 * time.Hour, Memory: 1536 << 20, Processes: 256, Depth: 5, Children: 1000, Tokens: 10_000_000},
			},
		},
		Webhooks:   map[string]config.Webhook{"mobile": {URL: "http://127.0.0.1:9100/push", Secret: "whsec_" + signingKey}},
		Policies:   filepath.Join(dir, "policies"),
		Resources:  map[string]config.Resource{},
		Workloads:  map[string]config.Workload{},
		Temporal:   &config.Temporal{Address: "host:7233", Namespace: "default"},
		Database:   "postgres://...",
		Kafka:      &config.Kafka{Brokers: []string{"host:9092"}},
		ClickHouse: "clickhouse://...",
		SPIFFE:     config.SPIFFE{TrustDomain: spiffeid.RequireTrustDomainFromString("behalf.internal"), Listen: "127.0.0.1:0"},
		Releases:   config.Releases{AttestWithin: 72 * time.Hour, Canary: config.Canary{Percent: 10, Tasks: 20, Within: 7 * 24 * time.Hour}},
		Watch:      config.Watch{Learn: 50, Rare: 1000},
		Released:   new(config.Released),
		Path:       filepath.Join(dir, "behalf.yaml"),
		Variables:  []string{"MOBILE_SECRET", "MODEL_KEY", "NET_TOKEN"},
	}
}

func TestSampleReadsTheSameHoweverSaved(t *testing.T) {
	t.Setenv("NET_TOKEN", "net-token")
	t.Setenv("MODEL_KEY", "model-key")
	t.Setenv("MOBILE_SECRET", signingKey)
	replace := func(pairs ...string) func(string) string { return strings.NewReplacer(pairs...).Replace }
	utf16 := func(order unicode.Endianness, mark unicode.BOMPolicy) func(string) string {
		return func(text string) string {
			encoded, _ := unicode.UTF16(order, mark).NewEncoder().String(text)
			return encoded
		}
	}
	for name, save := range map[string]func(string) string{
		"clean":               replace(),
		"BOM":                 func(text string) string { return "\uFEFF" + text },
		"document markers":    func(text string) string { return "---\n" + text + "---\n" },
		"CRLF":                replace("\n", "\r\n"),
		"blank rows":          replace("\n", "\n\n  \n\t\n"),
		"trailing blanks":     replace("\n", " \t\n"),
		"other letter case":   replace("token_ttl", "Token_TTL", "effect: read", "EFFECT: Read", "openai", "OpenAI", "run:", "Run:", "MiB", "mib"),
		"UTF-16":              utf16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16 with no mark": utf16(unicode.BigEndian, unicode.IgnoreBOM),
	} {
		t.Run(name, func(t *testing.T) {
			files := map[string]string{"etc/policies/extra.rego": ""}
			for _, file := range []string{"behalf.yaml", "triage.yaml", "remediation.yaml"} {
				text, err := os.ReadFile(filepath.Join("testdata", file))
				if err != nil {
					t.Fatal(err)
				}
				files["etc/"+file] = save(string(text))
			}
			dir := inFolder(t, files)
			check(t, mustLoad(t, "etc/behalf.yaml"), sample(filepath.Join(dir, "etc")))
		})
	}
}

func TestDefaultsAndPaths(t *testing.T) {
	dir := inFolder(t, map[string]string{
		"behalf.yaml":   "agents: [agents/a.yaml, agents/b.yaml]\nservers: {fs: {command: [./fs, ./data, ''], env: {DEBUG: 1}}}",
		"agents/a.yaml": "name: a\nrun: {wasm: ../a.wasm}",
		"agents/b.yaml": "name: b\nrun: {cloudrun: projects/P/locations/L/jobs/J}\npurpose:\nlimits:",
	})
	c := mustLoad(t, "behalf.yaml")
	limits := config.Limits{Calls: 100_000, Launch: time.Hour, Memory: 512 << 20, Processes: 256, Depth: 5, Children: 1000, Tokens: 10_000_000}
	check(t, c.TokenTTL, 15*time.Minute)
	check(t, c.Temporal == nil && c.Kafka == nil, true)
	check(t, c.Agents, map[string]config.Agent{
		"a": {Name: "a", Run: config.Run{Wasm: filepath.Join(dir, "a.wasm")}, Kind: config.Specialist, Limits: limits, Dir: filepath.Join(dir, "agents")},
		"b": {Name: "b", Run: config.Run{CloudRun: "projects/P/locations/L/jobs/J"}, Kind: config.Specialist, Limits: limits, Dir: filepath.Join(dir, "agents")},
	})
	check(t, c.Servers["fs"], config.Server{
		Command: []string{filepath.Join(dir, "fs"), "./data", ""}, Env: map[string]string{"DEBUG": "1"},
		Dir: dir, Timeout: time.Minute, Tools: map[string]config.Tool{},
	})
}

func TestVariablesAreOnlyText(t *testing.T) {
	const hostile = "x\", B: \"${OTHER}\n}]"
	t.Setenv("HOSTILE", hostile)
	t.Setenv("TTL", "90s")
	c := loadText(t, `token_ttl: ${TTL}   # ${IN_A_COMMENT}
servers: {s: {command: [s], env: {A: "${HOSTILE}", C: "$${HOME} $HOME $$ ${TTL}"}}}`)
	check(t, c.TokenTTL, 90*time.Second)
	check(t, c.Servers["s"].Env, map[string]string{"A": hostile, "C": "${HOME} $HOME $$ 90s"})
	check(t, c.Variables, []string{"HOSTILE", "TTL"})
}

func TestAnchorsAndMerges(t *testing.T) {
	c := loadText(t, `groups: {nobody: }
servers:
  s:
    command: [s]
    tools:
      a: &read {scope: &scope "x:use", effect: read}
      b: &ask {effect: write, <<: *read, approval: {self: Yes, expires: 30d}}
      c: {<<: [*read, *ask], Approval: {group: nobody, self: false}}
      d: {scope: *scope, effect: idempotent}`)
	check(t, c.Servers["s"].Tools, map[string]config.Tool{
		"a": {Scope: "x:use", Effect: config.Read},
		"b": {Scope: "x:use", Effect: config.Write, Approval: &config.Approval{Self: true, Expires: 30 * 24 * time.Hour}},
		"c": {Scope: "x:use", Effect: config.Read, Approval: &config.Approval{Group: "nobody", Expires: time.Hour}},
		"d": {Scope: "x:use", Effect: config.Idempotent},
	})
}

func TestWebhookSecretIsNormalised(t *testing.T) {
	for _, written := range []string{signingKey, "whsec_" + signingKey, strings.TrimRight(signingKey, "="), signingKey + "\n"} {
		t.Setenv("SECRET", written)
		c := loadText(t, `webhooks: {w: {url: "https://example.com", secret: "${SECRET}"}}`)
		check(t, c.Webhooks["w"].Secret, "whsec_"+signingKey)
	}
}

func TestServerSecrets(t *testing.T) {
	t.Setenv("TENANT", "tenant-7")
	t.Setenv("DB_PASSWORD", "hunter22")
	t.Setenv("REGION", "eu-west-1")
	tests := []struct {
		name, server string
		want         []string
	}{
		{"credential headers", `url: "http://h", headers: {X-Api-Key: abcdef, Cookie: "a=1; b=2", authorization: Basic dXNlcjpwdw==, Accept: text/plain}`,
			[]string{"Basic dXNlcjpwdw==", "dXNlcjpwdw==", "a=1; b=2", "abcdef"}},
		{"any variable in a header", `url: "http://${REGION}.h", headers: {X-Org: "org/${TENANT}"}`, []string{"tenant-7"}},
		{"URL", `url: "http://u:p%40ssword@h/?api_key=a%2Bbcdef&view=summary"`, []string{"p%40ssword", "a%2Bbcdef", "p@ssword", "a+bcdef"}},
		{"env", `command: [s], env: {GH_TOKEN: ghp_abc, KEY: short, ZONE: "${REGION}"}`, []string{"ghp_abc"}},
		{"variable in arguments", `command: [s, "-p${DB_PASSWORD}", "${TENANT}"], env: {PASSWORD: "${DB_PASSWORD}"}`, []string{"hunter22"}},
	}
	for _, test := range tests {
		t.Run(test.name, func(t *testing.T) {
			c := loadText(t, "servers: {s: {"+test.server+"}, next: {command: [s]}}")
			check(t, c.Servers["s"].Secrets, test.want)
			check(t, c.Servers["next"].Secrets, nil)
		})
	}
}

func TestLookups(t *testing.T) {
	c := loadText(t, `people: {Zoë: {groups: [b, a]}, o'neil+x@example.com: {groups: [a]}, guest: }
groups: {a: {scopes: [y, X]}, b: {scopes: [y, a]}, empty: }
servers:
  net: {command: [s], tools: {_Find__all: {scope: y, effect: read}}}
  a_b: {command: [s], tools: {c.d: {scope: y, effect: write}}}`)
	c.Groups["b"] = config.Group{Agents: []string{"triage", "audit"}, Scopes: c.Groups["b"].Scopes}

	check(t, c.ToolNames(), []string{"a_b__c.d", "net___Find__all"})
	server, name, tool, ok := c.Tool("net___Find__all")
	check(t, []any{server, name, tool, ok}, []any{"net", "_Find__all", config.Tool{Scope: "y", Effect: config.Read}, true})
	for _, name := range []string{"", "net", "net__", "net___find__all", "a__b_c.d"} {
		if _, _, _, ok := c.Tool(name); ok {
			t.Errorf("found the tool %q", name)
		}
	}

	agents, scopes, _ := c.Rights(c.People["Zoë"].Groups)
	check(t, [][]string{agents, scopes}, [][]string{{"audit", "triage"}, {"X", "a", "y"}})
	agents, scopes, _ = c.Rights(c.People["zoë"].Groups)
	check(t, [][]string{agents, scopes}, [][]string{nil, nil})
	check(t, c.Members("a"), []string{"Zoë", "o'neil+x@example.com"})
	check(t, c.Members("empty"), nil)
}
