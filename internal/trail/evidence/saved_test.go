package evidence_test

import (
	"strings"
	"testing"
	"testing/fstest"

	"golang.org/x/text/encoding/unicode"

	"github.com/behalf/behalf/internal/trail/evidence"
)

func TestFilesAreReadAsPeopleSaveThem(t *testing.T) {
	w := newWorld(t)
	w.grow(4)
	earlier := must(w.log.Head(t.Context())).Checkpoint
	w.grow(200)
	replace := func(pairs ...string) func(string) string { return strings.NewReplacer(pairs...).Replace }
	utf16 := func(order unicode.Endianness, mark unicode.BOMPolicy) func(string) string {
		return func(text string) string {
			return must(unicode.UTF16(order, mark).NewEncoder().String(replace("\n", "\r\n")(text)))
		}
	}
	exports := []export{w.export(""), w.export("hunt", 4)}
	for name, save := range map[string]func(string) string{
		"a byte order mark":   func(text string) string { return "\uFEFF" + text },
		"joined files":        replace("\n", "\n\uFEFF"),
		"CRLF":                replace("\n", "\r\n"),
		"CRLF twice over":     replace("\n", "\r\r\n"),
		"CR":                  replace("\n", "\r"),
		"no last line end":    strings.TrimSpace,
		"Ctrl-Z":              func(text string) string { return text + "\x1a" },
		"blank rows":          func(text string) string { return "\n" + replace("\n", "\n \t\n\n")(text) },
		"no blank row":        replace("\n\n", "\n"),
		"a pasted signature":  replace("—", "  -"),
		"a console's em dash": replace("—", "ΓÇö"),
		"UTF-16":              utf16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16 BE":           utf16(unicode.BigEndian, unicode.UseBOM),
		"unmarked UTF-16":     utf16(unicode.LittleEndian, unicode.IgnoreBOM),
		"unmarked UTF-16 BE":  utf16(unicode.BigEndian, unicode.IgnoreBOM),
	} {
		t.Run(name, func(t *testing.T) {
			read := func(text string) string { return must(evidence.ReadText(strings.NewReader(save(text)))) }
			for i, key := range []string{w.key + "\n", "{\n  \"keys\": [\n    \"" + w.key + "\"\n  ]\n}\n"} {
				keys, err := evidence.ParseKeys(read(key))
				if err != nil {
					t.Fatal("the key:", err)
				}
				since, err := keys.OpenCheckpoint(read(earlier))
				if err != nil {
					t.Fatal("the checkpoint:", err)
				}
				files := fstest.MapFS{}
				for name, file := range exports[i].files {
					files[name] = &fstest.MapFile{Data: []byte(save(string(file.Data)))}
				}
				if report, err := evidence.Verify(t.Context(), files, keys, []evidence.Checkpoint{since}); err != nil || report.Events != int64(len(exports[i].events)) {
					t.Errorf("the export: %+v, %v", report, err)
				}
			}
		})
	}
}

func TestAFaultHasTheLineThatAnEditorShows(t *testing.T) {
	w := newWorld(t)
	w.grow(3)
	e := w.export("")
	e.events = []string{e.events[0] + "\r\r", "\r", e.events[1] + "\r" + edit(e.events[2])}
	w.refuses(e, "line 4 of events.jsonl: seq 1 of the events outside any task")
}
