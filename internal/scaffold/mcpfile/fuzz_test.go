package mcpfile

import (
	"bytes"
	"encoding/json"
	"fmt"
	"reflect"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/behalf/behalf/internal/httpjson"
)

// FuzzRead checks that a server's words come back whole once its variables are filled in,
// and that a header's value is never left in the settings.
func FuzzRead(f *testing.F) {
	f.Add("net", "--token", "abc", "Bearer abc")
	f.Add("a__b c", "--header", "X-Key: $abc", "$")
	f.Add("", "API_KEY=a1b2c3d4e5f6g7h8i9j0k1l2", "postgres://u:p@h/${", "${")
	f.Fuzz(func(t *testing.T, name, first, second, header string) {
		if all := name + " " + first + " " + second + " " + header; !utf8.ValidString(all) || placeholder.MatchString(all) || strings.ContainsRune(all, 0) {
			return
		}
		file, _, err := read(t, "mcp.json", fmt.Sprintf(`{"mcpServers": {%s: {"command": "run", "cwd": "/", "args": [%s, %s]}}, // A comment.
			"servers": {"web": {"url": "http://localhost", "headers": {"X": %s},}}}`, httpjson.Encode(name), httpjson.Encode(first), httpjson.Encode(second), httpjson.Encode(header)))
		if err != nil || len(file.Servers) != 2 {
			t.Fatalf("got %+v, %v", file, err)
		}
		command := file.Servers[0].Command
		written := []string{command[len(command)-2], command[len(command)-1], file.Servers[1].Headers["X"]}
		for i, want := range []string{first, second, header} {
			if got := Expand(written[i], func(variable string) string { return file.Values[variable] }); got != want {
				t.Fatalf("%q is written %q, and comes back as %q", want, written[i], got)
			}
		}
		if left := scheme.ReplaceAllString(variableUse.ReplaceAllString(written[2], ""), ""); left != "" {
			t.Fatalf("the settings have %q", left)
		}
	})
}

// FuzzUnmarshal checks that a file with no comments reads as encoding/json has it.
func FuzzUnmarshal(f *testing.F) {
	f.Add([]byte(`{"a": ["//", "/*", 1.5]}`))
	f.Add([]byte("{/* a */ \"a\": [1,], // b\n}"))
	f.Fuzz(func(t *testing.T, text []byte) {
		var got, want any
		line, err := unmarshal(bytes.Clone(text), &got)
		if line > bytes.Count(text, []byte("\n"))+2 || err == nil && json.Unmarshal(text, &want) == nil && !reflect.DeepEqual(got, want) {
			t.Fatalf("got %v, and on line %d %v", got, line, err)
		}
	})
}
