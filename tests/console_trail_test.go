package tests

import (
	"encoding/csv"
	"fmt"
	"html"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	chromium "github.com/chromedp/cdproto/browser"
)

var nextLink = regexp.MustCompile(`href="([^"]*)" rel="next"`)

// nextPage is empty on the last page of a list.
func (p shownPage) nextPage() string {
	if found := nextLink.FindStringSubmatch(p.body); found != nil {
		return html.UnescapeString(found[1])
	}
	return ""
}

func (p shownPage) has(part string) bool { return strings.Contains(p.body, part) }

// download presses a button, and returns the file that the browser saves.
func (b *tab) download(button, pattern string) string {
	b.t.Helper()
	dir := b.t.TempDir()
	devtools(b, chromium.SetDownloadBehavior, chromium.SetDownloadBehaviorParams{Behavior: chromium.SetDownloadBehaviorBehaviorAllow, DownloadPath: dir})
	b.click(button)
	var saved []byte
	eventually(b.t, "the browser saves "+pattern, func() bool {
		if names, _ := filepath.Glob(filepath.Join(dir, pattern)); len(names) == 1 {
			saved, _ = os.ReadFile(names[0])
		}
		return len(saved) > 0
	})
	return string(saved)
}

func (b *tab) rows() int { return evaluate[int](b, `document.querySelectorAll("tbody tr").length`) }

func TestConsoleSearchesAndExportsTheTrail(t *testing.T) {
	const (
		thought   = `=HYPERLINK("x");@cmd <img src=x onerror=alert(1)>` + "\u202e\x1b[2J Zoë 東京"
		arguments = `{"n":12345678901234567890123.10,"q":"</td><script>alert(1)</script>"}`
	)
	w := newWorld(t).withIdentity().start()
	ana := w.tab("ana").follow("Trail").shows("Nothing has happened yet").inspect("trail-empty")
	k, l := w.begin()
	for i := range 55 {
		l.send(http.MethodPost, "/thoughts", fmt.Sprintf(`{"text":"Host 10.0.0.%d looks clean"}`, i)).is(http.StatusNoContent)
	}
	l.send(http.MethodPost, "/thoughts", `{"text":"=HYPERLINK(\"x\");@cmd <img src=x onerror=alert(1)>\u202e\u001b[2J Zo\u00eb 東京"}`).is(http.StatusNoContent)
	l.call("search", arguments).gives("search 1")
	l.finish(`"done"`)
	k.reaches("completed")
	other, l := w.begin("--as", "bo")
	l.send(http.MethodPost, "/thoughts", `{"text":"a thought of bo's"}`).is(http.StatusNoContent)

	all := len(k.events())
	same(t, "the rows of the first page", ana.follow("Search").shows("<img src=x").lacks(other.ID, "\u202e", "\x1b").inspect("trail").rows(), 50)
	same(t, "the rows of the second", ana.follow("Next page").shows("TASK_STARTED").lacks("Next page").rows(), all-50)
	same(t, "the rows with the text", ana.fill("Text", "ZOË").follow("Search").rows(), 1)
	ana.follow("20").shows("<img src=x onerror=alert(1)>", `\u202e`, "東京", k.ID).lacks("\u202e").inspect("trail-event")
	same(t, "the elements that an agent wrote", evaluate[int](ana, `document.querySelectorAll("main :is(img, script)").length`), 0)
	ana.follow("Trail").fill("Task", other.ID).follow("Search").shows("No event matches")
	ana.follow("Trail").fill("From", "2030-01-02T00:00").fill("Before", "2030-01-01T00:00").follow("Search").shows("must begin before it ends")
	same(t, "the status for bo's events", ana.open("/console/trail?person=bo").status(), http.StatusForbidden)

	text, marked := strings.CutPrefix(ana.follow("Trail").download("Export CSV", "trail-*.csv"), "\ufeff")
	rows, err := csv.NewReader(strings.NewReader(text)).ReadAll()
	check(t, err)
	same(t, "the mark of UTF-8, and the rows", []any{marked, len(rows)}, []any{true, 1 + all})
	var texts []string
	for _, row := range rows {
		texts = append(texts, row[slices.Index(rows[0], "text")])
	}
	mentions(t, strings.Join(texts, "\n"), "\n"+`'=HYPERLINK("x");'@cmd <img src=x onerror=alert(1)>\u202e\u001b[2J Zoë 東京`+"\n")
	thoughts := decode[[]struct{ Text string }](t, ana.fill("Type", "THOUGHT").follow("Search").download("Export JSON", "trail-*.json"))
	same(t, "the thoughts, and the newest", []any{len(thoughts), thoughts[0].Text}, []any{56, thought})

	ida := w.tab("ida").follow("Trail").shows(other.ID, k.ID, "SIGNED_IN", "ana exports the search").inspect("trail-auditor")
	calls := decode[[]event](t, ida.fill("Tool", "net__search").fill("Type", "CALL_ADMITTED").follow("Search").download("Export JSON", "trail-*.json"))
	same(t, "the calls", []any{len(calls), string(calls[0].Arguments)}, []any{1, string(k.events("CALL_ADMITTED")[0].Arguments)})
	mentions(t, string(calls[0].Arguments), "12345678901234567890123.1")
	same(t, "bo's thoughts", ida.follow("Trail").fill("Person", "bo").fill("Type", "THOUGHT").follow("Search").rows(), 1)
	ofBo := evaluate[string](ida.follow("20").shows("a thought of bo's"), "location.href")
	same(t, "the status of bo's event for ana", ana.open(ofBo).lacks("a thought of bo").status(), http.StatusNotFound)

	listed := func(flags ...string) int {
		return strings.Count(w.behalf(append([]string{"trail", "list"}, flags...)...), "\n")
	}
	same(t, "the lines of trail list", []int{
		listed("--type", "thought"), listed("--type", "THOUGHT", "--task", other.ID), listed("--text", "東京", "--person", "ana", "--agent", "triage", "--since", "1h"),
		listed("--tool", "net__search"), listed("--until", "2020-01-01"), listed("--type", "TRAIL_EXPORTED", "--text", `"by":"ana"`),
	}, []int{57, 1, 1, 3, 0, 4})
	mentions(t, w.refused("trail", "list", "--type", "THOUGT"), `did you mean "THOUGHT"`)
	if !*allReal {
		w.stop()
		same(t, "the lines with no server", listed("--type", "THOUGHT", "--person", "bo"), 1)
	}
}

func TestAnExportBreaksVisiblyWhenItsReaderIsRevoked(t *testing.T) {
	w := newWorld(t).withIdentity().start()
	_, l := w.begin()
	// That is more than the sockets on the way can hold.
	for i := range 4 {
		l.save(fmt.Sprint(i), `"`+strings.Repeat("x", 4<<20)+`"`).is(http.StatusNoContent)
	}
	ida := w.browser("ida")
	action, pairs := ida.open("/console/trail").form()
	post, err := http.NewRequestWithContext(t.Context(), http.MethodPost, w.URL+action, strings.NewReader(formOf(append(pairs, "format", "json")...).Encode()))
	check(t, err)
	post.Header = formHeader.Clone()
	response, err := ida.client.Do(post)
	check(t, err)
	defer response.Body.Close()
	same(t, "the status", response.StatusCode, http.StatusOK)

	w.behalf("revoke", "person:ida")

	got, err := io.ReadAll(response.Body)
	same(t, "how the answer ends", fmt.Sprint(err), io.ErrUnexpectedEOF.Error())
	mentions(t, string(got[max(0, len(got)-100):]), "INCOMPLETE")
	same(t, "it has the oldest event", strings.Contains(string(got), "TASK_STARTED"), false)
	mentions(t, w.behalf("trail", "list", "--type", "TRAIL_EXPORTED"), "ida exports", "is broken", "the sign-in has ended")
}
