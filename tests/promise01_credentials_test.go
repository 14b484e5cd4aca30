package tests

import (
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// credential matches a JWT, a private key as a JWK or as PEM, and the settings' secrets.
var credential = regexp.MustCompile(`eyJ[\w-]{10,}\.eyJ[\w-]{10,}\.|"d":\s*"[\w-]{43}"|PRIVATE KEY|` +
	toolSecret + `|` + regexp.QuoteMeta(strings.TrimPrefix(phoneSecret, "whsec_")))

func TestPromise01NoCredentialReachesAgentHistoryTrailOrLog(t *testing.T) {
	w := newWorld(t).start("--debug")
	const canary = "canary-that-is-no-secret"
	seen := map[string]string{}

	k, l := w.begin("--input", `"`+canary+`"`)
	seen["the agent's environment"] = strings.Join(l.env, "\n")
	seen["the agent's task"] = l.send(http.MethodGet, "/task", "").body
	for _, tool := range []string{"search", "ticket"} {
		echoed := l.call(tool, `{"echo_credential":true}`)
		echoed.gives("you sent [masked]")
		seen["the result of "+tool] = echoed.body
	}
	l.call("quarantine", `{"echo_credential":true}`).endsLaunch("approval_pending")
	l.exit(exit{})
	w.approve(w.phone.next().approval)
	l = w.launch()
	l.call("quarantine", `{"echo_credential":true}`).gives("you sent [masked]")
	l.finish(`"done"`)
	k.reaches("completed")
	check(t, k.closed(nil))

	seen["the trail"] = w.behalf("trail", "list", "--json")
	for _, e := range k.history() {
		seen["the history"] += e.String()
	}
	// Killing it keeps the journals, and the log that a clean stop would trim.
	w.server.end(os.Kill)
	seen["the server's log"] = w.read("server.log")
	check(t, filepath.WalkDir(w.home, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() {
			name := strings.TrimPrefix(path, w.home+"/")
			// A database and its journal count as one, and so do the files of the event log.
			seen[strings.FieldsFunc(name, func(r rune) bool { return r == '.' || r == '/' })[0]] += w.read("home/" + name)
		}
		return err
	}))

	places := []string{"the agent's task", "the trail", "the history", "ledger", "trail", "temporal"}
	if e := w.engines; e != nil {
		seen["ledger"] = e.ledgerAsText(t)
		seen["trail"] = e.query(t, "SELECT * FROM DB.events")
		seen["temporal"] = seen["the history"]
	}
	// The scan can read each place: it finds the canary there.
	for _, place := range places {
		mentions(t, seen[place], canary)
	}
	for place, text := range seen {
		if found := credential.FindString(text); found != "" {
			t.Errorf("%s holds the credential %q", place, found)
		}
	}
}

func TestPromise01TheScanKnowsARealToken(t *testing.T) {
	p := newParts(t)
	p.startTask("hunt")
	same(t, "whether a token matches", credential.MatchString(p.collect(p.nextTicket("hunt")).token), true)
}
