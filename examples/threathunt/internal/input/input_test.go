package input

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
)

func TestRows(t *testing.T) {
	long := strings.Repeat("x", 3*maxRow)
	for name, tc := range map[string]struct {
		text string
		want []string
	}{
		"objects run together": {`{"a":"}"}{"b":"\""}`, []string{`1 {"a":"}"}`, `1 {"b":"\""}`}},
		"a row cut short":      {"{\"a\":{\n{\"b\":1}\n", []string{`1 {"a":{`, `2 {"b":1}`}},
		"cut after its brace":  {"{\n{\"b\":1}\n", []string{"1 {", `2 {"b":1}`}},
		"indented":             {"{\n\t\"a\": 1\n}\n{\"b\":2}", []string{`1 { "a": 1 }`, `4 {"b":2}`}},
		"array":                {"[\n {\"a\":\n1},\n {\"b\":2}\n]\n", []string{`2 {"a": 1}`, `4 {"b":2}`}},
		"array cut short":      {`[{"a":1},`, []string{`1 {"a":1}`, "1 the JSON array is cut short"}},
		"bundles":              {`{"objects":[{"a":1}],"id":"x"}` + "\n" + `{"objects" : [{"b":2}]}`, []string{`1 {"a":1}`, `2 {"b":2}`}},
		"brackets in a list":   {"[2001:db8::1]:80\n", []string{"1 [2001:db8::1]:80"}},
		"spreadsheet blanks":   {",,,\r\n\"\";\"\"\r\na\r\n", []string{"3 a"}},
		"long line":            {long + "\na", []string{"1 the row is longer than 1 MiB", "2 a"}},
		"long object":          {`[{"a":"` + long + `"},{"b":2}]`, []string{"1 the row is longer than 1 MiB", `1 {"b":2}`}},
		"binary":               {"\x7fELF\x02\x01\x01\x00\x00\x00", []string{"0 it is binary data, not text"}},
	} {
		t.Run(name, func(t *testing.T) {
			file := File{Path: filepath.Join(t.TempDir(), "file")}
			if err := os.WriteFile(file.Path, []byte(tc.text), 0o600); err != nil {
				t.Fatal(err)
			}
			var got []string
			for row := range file.Rows(nil) {
				text := strings.Join(strings.Fields(string(row.Text)), " ")
				if row.Err != nil {
					text = row.Err.Error()
				}
				got = append(got, fmt.Sprint(row.Line, " ", text))
			}
			if diff := cmp.Diff(tc.want, got); diff != "" {
				t.Errorf("(-want +got):\n%s", diff)
			}
		})
	}
}

func TestUnpackingIsLimited(t *testing.T) {
	for layers, want := range map[int]string{2: "unpacks to more than", 3: "gzipped more than 2 times"} {
		data := bytes.Repeat([]byte("row\n"), 1<<18)
		for range layers {
			var packed bytes.Buffer
			w := gzip.NewWriter(&packed)
			fmt.Fprintf(w, "%s", data)
			w.Close()
			data = packed.Bytes()
		}
		text, err := decode(bytes.NewReader(data), 1<<19)
		if err == nil {
			_, err = io.Copy(io.Discard, text)
		}
		if !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%d layers: got %v, want %q", layers, err, want)
		}
	}
}

func TestListEndsInLoopsAndDepths(t *testing.T) {
	dir := t.TempDir()
	if err := os.MkdirAll(dir+strings.Repeat("/d", maxFolderDepth+1), 0o700); err != nil {
		t.Fatal(err)
	}
	if err := os.Symlink(dir, dir+"/loop"); err != nil {
		t.Skip(err)
	}
	files, err := List(dir)
	if err != nil || len(files) != 1 || !strings.Contains(fmt.Sprint(files[0].Err), "more than 16 folders deep") {
		t.Errorf("got %+v, error %v", files, err)
	}
}

func TestTime(t *testing.T) {
	want := time.Date(2024, time.May, 1, 10, 0, 0, 250e6, time.UTC)
	for _, value := range []string{
		"1714557600.25", "1714557600250", "1714557600250000", "1.71455760025e9",
		"2024-05-01T10:00:00.25Z", "2024-05-01T12:00:00.25+0200", "2024-05-01 10:00:00.250",
	} {
		if got, err := Time(value); err != nil || !got.Equal(want) {
			t.Errorf("%s is %v, error %v", value, got, err)
		}
	}
	for _, value := range []string{"NaN", "-1", "1.71456E+09", "01/05/2024 10:00"} {
		if got, err := Time(value); err == nil {
			t.Errorf("%s was read as %v", value, got)
		}
	}
}
