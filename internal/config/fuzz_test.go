package config_test

import (
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"

	"github.com/behalf/behalf/internal/config"
)

// plainProblems checks that each line of an error names a line of the file, and can be shown as it is.
func plainProblems(t *testing.T, err error, text string) {
	for line := range strings.SplitSeq(err.Error(), "\n") {
		var number int
		_, where, _ := strings.Cut(line, ".yaml:")
		_, _ = fmt.Sscanf(where, "%d", &number)
		// YAML ends a line at more than LF.
		if number > len(text)+1 || number < 1 && !strings.HasPrefix(line, "and ") || strings.ContainsFunc(line, unicode.IsControl) {
			t.Fatalf("it says %q", line)
		}
	}
}

// FuzzManifest checks that a manifest means the same as Windows saves it, and that its problems are plain.
func FuzzManifest(f *testing.F) {
	f.Add("name: a\nversion: 1.10\nrun: {command: [a, \"$${b}\"]}\nscopes: [\"a:b\"]\nlimits: {launch: 1h 30m, memory: 1.5GiB, calls: 1_000}\negress: [\"*.a.org\"]\n")
	f.Add("<<: &a {name: a}\nprompt: |\n  Go\nmodels: [m]\nexpires: 2027-01-01\ntools: *a\n")
	f.Add("name:a\n\trun: \"[\n---\n")
	f.Fuzz(func(t *testing.T, text string) {
		if !utf8.ValidString(text) || strings.ContainsAny(text, "\r\x00") {
			return
		}
		agent, err := config.ParseManifest("a.yaml", []byte(text), "/agent")
		if err != nil {
			plainProblems(t, err, text)
		}
		saved, savedErr := config.ParseManifest("a.yaml", []byte("\ufeff"+strings.ReplaceAll(text, "\n", "\r\n")), "/agent")
		if !reflect.DeepEqual(saved, agent) || (err == nil) != (savedErr == nil) {
			t.Fatalf("got %+v, %v, and then %+v, %v", agent, err, saved, savedErr)
		}
	})
}

// FuzzSettings checks that problems are plain, and never show what a variable holds.
func FuzzSettings(f *testing.F) {
	const secret = "Zq7-s3cret"
	for _, seed := range []string{
		"token_ttl: ${S}\npeople: {a: {groups: [g]}}\ngroups: {g: {scopes: [\"${S}\"], roles: [admin]}}\n",
		"servers:\n  n:\n    url: http://localhost/${S}\n    headers: {A: \"${S}\"}\n    tools: {t: {scope: s, effect: write, approval: {self: true}}}\n",
		"models: {m: {api: openai, url: \"${S}\", model: m, key: \"${S}\"}}\nwebhooks: {w: {url: \"http://localhost\", secret: \"${S}\"}}\n",
		"database: postgres://u:${S}@h/d\nkafka: {brokers: [\"${S}\"]}\ntemporal: {address: \"h:1\"}\nencryption_keys: [\"${S}\"]\negress: {private: [\"${S}\"]}\n",
		"lake: {warehouse: \"s3://${S}\", grants: {s: [{table: a.b, privileges: [TABLE_READ_DATA]}]}}\ntrail: {mask: {\"*\": [a]}}\nurl: ${S}\n",
	} {
		f.Add(seed)
	}
	f.Setenv("S", secret)
	path := filepath.Join(f.TempDir(), "behalf.yaml")
	f.Fuzz(func(t *testing.T, text string) {
		// Settings can name files, which must stay inside the test's folder.
		if strings.Contains(text, secret) || leadsOut.MatchString(text) {
			return
		}
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		if _, err := config.Load(path); err != nil {
			if plainProblems(t, err, text); strings.Contains(err.Error(), secret) {
				t.Fatalf("it says %v", err)
			}
		}
	})
}

var leadsOut = regexp.MustCompile(`(^|[^\w:/}])/|\.\.|~|\\`)
