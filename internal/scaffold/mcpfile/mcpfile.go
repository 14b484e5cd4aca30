// Package mcpfile reads the lists of MCP servers that Claude Desktop, Cursor and VS Code
// keep, and puts them in the terms of behalf.yaml, with their secrets taken out.
package mcpfile

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/behalf/behalf/internal/textfile"
)

const (
	// Some editors keep all their settings and history in the same file.
	maxFile    = 16 << 20
	maxServers = 100
	// maxEntry bounds one server, since the time to name its variables grows with their square.
	maxEntry = 64 << 10
)

// A File is what was made of a list of servers.
type File struct {
	Servers []Server
	// Values are the variables that stand for what was taken out.
	Values map[string]string
	// Notes name whatever was left out.
	Notes []string
}

// A Server has exactly one of URL and Command. Its texts are as behalf.yaml has them,
// with ${NAME} for a variable and $${ for ${.
type Server struct {
	Name     string
	URL      string
	Headers  map[string]string
	Command  []string
	Env      map[string]string
	Disabled []string
}

// Read reads the file at path. No error or note quotes a value from it.
func Read(path string) (*File, error) {
	text, err := textfile.Read(path, maxFile)
	if err != nil {
		return nil, err
	}
	var lists struct {
		MCPServers, Servers map[string]json.RawMessage
		// VS Code's settings.json has its list here.
		MCP struct{ Servers map[string]json.RawMessage }
	}
	if line, err := unmarshal(text, &lists); err != nil {
		return nil, &textfile.Error{Path: path, Line: line, Err: err}
	}
	switch count := len(lists.MCPServers) + len(lists.Servers) + len(lists.MCP.Servers); {
	case count == 0:
		return nil, fmt.Errorf(`%s has no server under "mcpServers" or "servers"`, path)
	case count > maxServers:
		return nil, fmt.Errorf("%s has more than the limit of %d servers", path, maxServers)
	}
	workspace, err := filepath.Abs(filepath.Dir(path))
	if err != nil {
		return nil, err
	}
	if slices.Contains([]string{".vscode", ".cursor"}, filepath.Base(workspace)) {
		workspace = filepath.Dir(workspace)
	}
	f := &File{Values: map[string]string{}}
	for _, list := range []map[string]json.RawMessage{lists.MCPServers, lists.Servers, lists.MCP.Servers} {
		for _, name := range slices.Sorted(maps.Keys(list)) {
			if err := f.add(name, list[name], workspace); err != nil {
				f.note("The server %.80q is left out: %v.", name, err)
			}
		}
	}
	return f, nil
}

func (f *File) note(format string, args ...any) {
	f.Notes = append(f.Notes, fmt.Sprintf(format, args...))
}

// An entry is a server as the editors write it.
type entry struct {
	Type, Command, Cwd      string
	URL, ServerURL, HTTPURL string
	Args                    []scalar
	Env, Headers            map[string]scalar
	Disabled                bool
	Enabled                 *bool
	DisabledTools           []string
}

var understood = strings.Fields("type command cwd url serverurl httpurl args env headers disabled enabled disabledtools description")

// A scalar is a text, for which people also write numbers, booleans and null.
type scalar string

func (s *scalar) UnmarshalJSON(value []byte) error {
	if strings.ContainsRune(`"{[n`, rune(value[0])) {
		return json.Unmarshal(value, (*string)(s))
	}
	*s = scalar(value)
	return nil
}

func (f *File) add(given string, written json.RawMessage, workspace string) error {
	if len(written) > maxEntry {
		return fmt.Errorf("it is over the limit of %d KiB", maxEntry>>10)
	}
	var (
		e    entry
		keys map[string]json.RawMessage
	)
	if err := cmp.Or(json.Unmarshal(written, &keys), json.Unmarshal(written, &e)); err != nil {
		return misshapen(err)
	}
	e.URL = cmp.Or(e.URL, e.ServerURL, e.HTTPURL)
	if err := e.check(); err != nil {
		return err
	}
	t := &translator{server: f.freeName(given), workspace: workspace, values: maps.Clone(f.Values)}
	server := t.translate(e)
	if t.err != nil {
		return t.err
	}
	f.Servers, f.Values = append(f.Servers, server), t.values
	if server.Name != given {
		f.note("The server %.80q is called %s here.", given, server.Name)
	}
	for _, key := range slices.Sorted(maps.Keys(keys)) {
		unused := strings.EqualFold(key, "env") && e.URL != "" && len(e.Env) > 0 || strings.EqualFold(key, "headers") && e.URL == "" && len(e.Headers) > 0
		if unused || !slices.Contains(understood, strings.ToLower(key)) {
			f.note("The setting %.80q of %s is left out: behalf has nothing like it for such a server.", key, server.Name)
		}
	}
	return nil
}

func (e entry) check() error {
	switch kind := strings.ToLower(e.Type); {
	case e.Disabled || e.Enabled != nil && !*e.Enabled:
		return errors.New("it is disabled")
	case kind == "sse":
		return errors.New("it uses the old SSE transport; give its streamable HTTP address, which often ends in /mcp")
	case kind != "" && kind != "stdio" && !strings.HasSuffix(kind, "http"):
		return fmt.Errorf("behalf speaks stdio and streamable HTTP, not %.40q", e.Type)
	case (e.Command == "") == (e.URL == ""):
		return errors.New("it needs either a command or a url")
	}
	return nil
}

var notInName = regexp.MustCompile(`[^A-Za-z0-9_]+|__+`)

// freeName makes a name that behalf.yaml takes, and that no other server has.
func (f *File) freeName(given string) string {
	base := cmp.Or(strings.Trim(fmt.Sprintf("%.40s", notInName.ReplaceAllString(given, "-")), "-_"), "server")
	name := base
	for n := 2; strings.EqualFold(name, "behalf") || slices.ContainsFunc(f.Servers, func(s Server) bool { return strings.EqualFold(s.Name, name) }); n++ {
		name = fmt.Sprintf("%s-%d", base, n)
	}
	return name
}
