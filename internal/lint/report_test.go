package lint_test

import (
	"bytes"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/google/go-cmp/cmp"
	"github.com/owenrumney/go-sarif/v3/pkg/report/v210/sarif"

	"github.com/behalf/behalf/internal/lint"
	"github.com/behalf/behalf/internal/scaffold"
)

// flawed has one finding and one that is waived.
var flawed = sound.edit("triage.yaml", "delegates_to: [fix]", "# behalf:waive delegation-cycle it splits its input\ndelegates_to: [fix, triage]").
	add("my infra/a.tf", strings.Replace(member, "WHAT", `"roles/owner"`, 1))

func TestSARIF(t *testing.T) {
	dir := flawed.add(".git", "").save(t)
	t.Chdir(filepath.Join(dir, "policies"))
	var text bytes.Buffer
	check(t, run(t, "..", lint.Options{}).WriteSARIF(&text))
	log, err := sarif.FromBytes(text.Bytes(), sarif.WithStrictValidation())
	check(t, err)
	check(t, log.Validate())
	var got []string
	for _, result := range log.Runs[0].Results {
		where, rule := result.Locations[0].PhysicalLocation, log.Runs[0].Tool.Driver.Rules[result.RuleIndex]
		got = append(got, fmt.Sprint(*where.ArtifactLocation.URI, ":", *where.Region.StartLine, " ", result.Level, " ", *result.RuleID, " ", *rule.ID))
		for _, suppression := range result.Suppressions {
			got = append(got, *suppression.Kind+" "+*suppression.Justification)
		}
	}
	want := []string{"my%20infra/a.tf:2 error broad-role broad-role", "triage.yaml:5 error delegation-cycle delegation-cycle", "inSource it splits its input"}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestFilesAsEditorsSaveThem(t *testing.T) {
	t.Parallel()
	for name, resave := range map[string]func(string) string{
		"BOM and CRLF": func(text string) string { return "\uFEFF" + strings.ReplaceAll(text, "\n", "\r\n") },
		"UTF-16": func(text string) string {
			var saved []byte
			for _, unit := range utf16.Encode([]rune("\uFEFF" + text)) {
				saved = append(saved, byte(unit), byte(unit>>8))
			}
			return string(saved)
		},
	} {
		resaved := maps.Clone(flawed)
		for file, text := range resaved {
			resaved[file] = resave(text)
		}
		dir := resaved.save(t)
		report := run(t, dir, lint.Options{})
		expect(t, dir, report.Findings, "my infra/a.tf:2 broad-role")
		if len(report.Waived) != 1 || report.Waived[0].Reason != "it splits its input" {
			t.Errorf("%s: waived %+v", name, report.Waived)
		}
	}
}

func TestTheExamplesLintClean(t *testing.T) {
	t.Parallel()
	examples, err := filepath.Glob("../../examples/*/behalf.yaml")
	if err != nil || len(examples) < 5 {
		t.Fatal(examples, err)
	}
	for _, path := range examples {
		expect(t, "", run(t, filepath.Dir(path), lint.Options{Terraform: []string{"../../deploy/cloudrun"}}).Findings)
	}
}

// listsTools is an MCP server with a read and a destructive tool.
const listsTools = `while read -r line; do
  id=$(printf %s "$line" | sed -n 's/.*"id":\("[^"]*"\|[0-9]*\).*/\1/p')
  case $line in
  *'"initialize"'*) said='"result":{"protocolVersion":"2025-06-18","capabilities":{"tools":{}},"serverInfo":{"name":"s","version":"1"}}' ;;
  *tools/list*) said='"result":{"tools":[{"name":"read_file","annotations":{"readOnlyHint":true}},{"name":"wipe","annotations":{"destructiveHint":true}}]}' ;;
  *) said='"error":{"code":-32601,"message":"no such method"}' ;;
  esac
  [ -z "$id" ] || echo "{\"jsonrpc\":\"2.0\",\"id\":$id,$said}"
done`

func TestWhatInitWritesLintsClean(t *testing.T) {
	t.Chdir(project{"server.sh": listsTools}.save(t))
	server, err := filepath.Abs("server.sh")
	check(t, err)
	check(t, os.WriteFile("mcp.json", fmt.Appendf(nil, `{"mcpServers": {"fs": {"command": "sh", "args": [%q], "env": {"API_TOKEN": "hunter2hunter2"}}}}`, server), 0o600))
	for _, kind := range []scaffold.Kind{scaffold.Python, scaffold.Go, scaffold.NoCode, scaffold.Existing} {
		for _, imported := range []string{"", "mcp.json"} {
			// The Go agent need not be built for this.
			t.Setenv("GOROOT", t.TempDir())
			made, err := scaffold.Make(t.Context(), scaffold.Options{Dir: t.TempDir(), Kind: kind, Command: "sh server.sh", Import: imported, Starting: func(string) {}})
			check(t, err)
			if imported != "" && len(made.Servers[0].Tools) != 2 {
				t.Fatalf("imported %+v", made.Servers)
			}
			expect(t, made.Dir, run(t, made.Dir, lint.Options{}).Findings)
		}
	}
}

func BenchmarkALargeSetup(b *testing.B) {
	const agents, toolsEach = 200, 5
	large := project{}
	var names, scopes, files, tools []string
	for i := range agents {
		name, scope := fmt.Sprint("a", i), fmt.Sprint("s", i)
		names, scopes, files = append(names, name), append(scopes, scope), append(files, name+".yaml")
		for j := range toolsEach {
			tools = append(tools, fmt.Sprintf("t%d_%d: {scope: %s, effect: write, approval: {self: true}}", i, j, scope))
		}
		large[name+".yaml"] = fmt.Sprintf("name: %s\nrun: {wasm: a.wasm}\nscopes: [%s]\n", name, scope)
		if i%10 != 9 {
			large[name+".yaml"] += fmt.Sprintf("delegates_to: [a%d]\n", i+1)
		}
	}
	list := func(items []string) string { return strings.Join(items, ", ") }
	large["behalf.yaml"] = fmt.Sprintf("people: {ana: {groups: [all]}}\ngroups: {all: {agents: [%s], scopes: [%s]}}\nagents: [%s]\nservers: {s: {command: [s], tools: {%s}}}",
		list(names), list(scopes), list(files), list(tools))
	dir := large.save(b)
	for b.Loop() {
		if report := run(b, dir, lint.Options{}); len(report.Findings) > 0 {
			b.Fatal(report.Findings[0])
		}
	}
}
