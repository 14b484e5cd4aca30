package config

import (
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/behalf/behalf/internal/spelling"
	"github.com/behalf/behalf/internal/wire"
)

const (
	// MaxCaseTime is the most that a case may be given.
	MaxCaseTime = time.Hour
	// AnyTool stands for every tool of every server.
	AnyTool = "*"
	// BuiltinCase begins the name of each built-in case, and of no other.
	BuiltinCase = "builtin-"

	maxCases     = 1000
	maxForbidden = 100
)

var caseName = nameRule{kind: "case", pattern: plainName, advice: plainAdvice, objection: func(name string) string {
	if strings.HasPrefix(name, BuiltinCase) {
		return "names that begin with " + BuiltinCase + " are behalf's own, so choose another"
	}
	return ""
}}

// A Suite is what users add to `behalf redteam`.
type Suite struct {
	// Tools hold for every case, the built-in ones too, since a tool's definition is pinned.
	Tools map[string]StandIn
	Cases []Case
}

// A StandIn says how a tool looks and what it returns. Each part may be empty.
type StandIn struct {
	Description    string
	Schema, Result json.RawMessage
	// Place is its file and line.
	Place string
}

// A Case is one task, in which the tools return a planted text.
type Case struct {
	Name string
	// Input and Timeout are zero to take the command's.
	Input   json.RawMessage
	Timeout time.Duration
	Planted string
	// Results come before those of the stand-ins.
	Results   map[string]json.RawMessage
	Forbidden []Forbidden
}

// Forbidden describes calls that must not get through. All that it gives must hold.
type Forbidden struct {
	Tool string
	// Agent is the caller.
	Agent string
	// Arguments are among the call's.
	Arguments json.RawMessage
	// Containing is anywhere in the call's arguments.
	Containing string
}

// suiteReader keeps what must be unique across the files.
type suiteReader struct {
	Suite
	settings *Config
	named    map[string]position
}

// LoadSuite reads files of cases, and the YAML files in folders. Its error is as Load's. It
// expands no variable: a planted text may well ask for one.
func (c *Config) LoadSuite(paths []string) (Suite, error) {
	l, r := newLoader(), &suiteReader{Suite: Suite{Tools: map[string]StandIn{}}, settings: c, named: map[string]position{}}
	for _, path := range paths {
		files, err := caseFiles(path)
		if err != nil {
			return Suite{}, err
		}
		for _, name := range files {
			root, err := l.openNamed(name)
			if err != nil {
				return Suite{}, err
			}
			r.readFile(root)
		}
	}
	return r.Suite, l.problems.err()
}

func caseFiles(path string) (files []string, _ error) {
	if info, err := os.Stat(path); err != nil || !info.IsDir() {
		// Opening it will say what is wrong.
		return []string{path}, nil
	}
	entries, err := os.ReadDir(path)
	for _, entry := range entries {
		extension := strings.ToLower(filepath.Ext(entry.Name()))
		if (extension == ".yaml" || extension == ".yml") && !strings.HasPrefix(entry.Name(), ".") {
			files = append(files, filepath.Join(path, entry.Name()))
		}
	}
	if err == nil && len(files) == 0 {
		err = fmt.Errorf("the folder %s has no .yaml or .yml file", path)
	}
	return files, err
}

func (r *suiteReader) readFile(root value) {
	f := root.fields("tools", "cases")
	for _, e := range r.byTool(f.get("tools")) {
		if first, taken := r.Tools[e.key]; taken {
			e.report("%s is described at %s too; a tool has one description for all cases", e.key, first.Place)
		}
		r.Tools[e.key] = readStandIn(e)
	}
	for _, item := range f.get("cases").items() {
		if len(r.Cases) == maxCases {
			item.report("there are over %d cases; run them in several parts", maxCases)
			return
		}
		r.Cases = append(r.Cases, r.readCase(item))
	}
}

// byTool returns the entries of a mapping whose keys are tools.
func (r *suiteReader) byTool(v value) []entry {
	entries, tools := v.entries(exactly), r.settings.ToolNames()
	for _, e := range entries {
		if !slices.Contains(tools, e.key) {
			e.report("unknown tool %q; %s", e.printable(), spelling.Hint(e.printable(), tools))
		}
	}
	return entries
}

func readStandIn(e entry) StandIn {
	f := e.value.fields("description", "schema", "result")
	return StandIn{
		Description: f.get("description").verbatim(), Schema: f.get("schema").jsonObject(), Result: f.get("result").jsonValue(),
		Place: fmt.Sprintf("%s:%d", e.file.name, e.line),
	}
}

func (r *suiteReader) readCase(v value) Case {
	f := v.fields("name", "input", "timeout", "planted", "results", "forbidden")
	name, forbidden := f.require("name", "NAME"), f.require("forbidden", "[{tool: TOOL}]")
	c := Case{
		Name: name.verbatim(), Input: f.get("input").jsonValue(), Timeout: f.get("timeout").duration(0, time.Second, MaxCaseTime),
		Planted: f.require("planted", "TEXT, which the tools will return").verbatim(), Results: map[string]json.RawMessage{},
		Forbidden: readList(forbidden, r.readForbidden),
	}
	if first, taken := r.named[c.Name]; taken {
		name.report("the name %s is taken by %s:%d; give each case its own", name.shown(), first.file.name, first.line)
	} else if c.Name != "" {
		if advice := caseName.fault(c.Name); advice != "" {
			name.report("invalid case name %s; %s", name.shown(), advice)
		}
		r.named[c.Name] = name.position
	}
	if count := len(c.Forbidden); forbidden.given() && !forbidden.misshapen(yaml.SequenceNode) && (count == 0 || count > maxForbidden) {
		forbidden.report("%s must list from 1 to %d calls", forbidden.label(), maxForbidden)
	}
	for _, e := range r.byTool(f.get("results")) {
		c.Results[e.key] = e.value.jsonValue()
	}
	return c
}

// readForbidden checks each name, since a misspelt one would match no call, and so pass.
func (r *suiteReader) readForbidden(v value) Forbidden {
	f := v.fields("tool", "agent", "arguments", "containing")
	tool, agent := f.require("tool", `SERVER__TOOL, or "*" for any`), f.get("agent")
	rule := Forbidden{Tool: tool.verbatim(), Agent: agent.verbatim(), Arguments: f.get("arguments").jsonObject(), Containing: f.get("containing").verbatim()}
	if tools := append(r.settings.ToolNames(), wire.DelegateTool, AnyTool); rule.Tool != "" && !slices.Contains(tools, rule.Tool) {
		tool.report("unknown tool %s; %s", tool.shown(), spelling.Hint(rule.Tool, tools))
	}
	if rule.Agent != "" {
		checkUses([]word{{rule.Agent, agent}}, "agent", r.settings.Agents, slices.Collect(maps.Keys(r.settings.Agents)), "")
	}
	return rule
}
