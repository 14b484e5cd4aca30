package input

import (
	"bufio"
	"encoding/csv"
	"slices"
	"strings"
	"testing"
)

// FuzzRows checks that rows are parts of the text, in its order and on the lines that they
// name, and that all of it is read.
func FuzzRows(f *testing.F) {
	for _, seed := range []string{"a,b\n\n{\"a\": \"}\"}\n{\"cut\n", "[\n {\n  \"a\": 1\n },\n {}\n]", `{"type":"bundle","objects":[{"a":{}}],"b":1}` + "\nx"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		rows, rest := splitter{line: 1}, text
		scanner := bufio.NewScanner(strings.NewReader(text))
		scanner.Buffer(nil, 2*maxRow)
		for scanner.Split(rows.split); scanner.Scan(); {
			at := strings.Index(rest, string(rows.row.Text))
			if at < 0 || rows.row.Line < 1+strings.Count(text[:len(text)-len(rest)+at], "\n") || rows.row.Line > 1+strings.Count(text, "\n") {
				t.Fatalf("line %d has %q", rows.row.Line, rows.row.Text)
			}
			rest = rest[at+len(rows.row.Text):]
		}
		if scanner.Err() != nil || rows.line != 1+strings.Count(text, "\n") {
			t.Fatalf("it stops on line %d: %v", rows.line, scanner.Err())
		}
	})
}

// FuzzFields checks that a line which encoding/csv writes has the fields that it was given.
func FuzzFields(f *testing.F) {
	f.Add(`say "a,b"`, ` "`)
	f.Fuzz(func(t *testing.T, a, b string) {
		var line strings.Builder
		if err := csv.NewWriter(&line).WriteAll([][]string{{a, b}}); err != nil {
			t.Fatal(err)
		}
		if got, open := Fields(nil, strings.TrimSuffix(line.String(), "\n"), ','); open || !slices.Equal(got, []string{strings.TrimSpace(a), strings.TrimSpace(b)}) {
			t.Fatalf("%q has %q", line.String(), got)
		}
	})
}
