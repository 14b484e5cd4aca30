package trail

import (
	"encoding/json"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/behalf/behalf/internal/refusal"
)

func (w *world) search(s Search, most int) (found []Event) {
	w.Helper()
	w.ok(w.store.Search(w.Context(), s, func(event Event) error {
		if found = append(found, event); len(found) == most {
			return ErrEnough
		}
		return nil
	}))
	return found
}

func idsOf(events []Event) (ids []string) {
	for _, event := range events {
		ids = append(ids, event.ID)
	}
	return ids
}

func TestSearchFindsWhatMatchesNewestFirst(t *testing.T) {
	onBoth(t, func(w *world) {
		began := time.Date(2026, 3, 31, 23, 59, 57, 500, time.UTC)
		at := func(i int) time.Time { return began.Add(time.Duration(i) * time.Second) }
		events := []Event{
			{Type: Delegated, Sub: "ana", Act: []string{"triage"}},
			{Type: Thought, Task: "hunt", Sub: "ana", Act: []string{"triage"}, Text: `Ask "bo" about C:\Temp & <ÉCOLE>`},
			{Type: CallAdmitted, Task: "hunt", Sub: "ana", Act: []string{"triage"}, Tool: "net__search", Arguments: json.RawMessage(`{"sub":"bo","q":"\u0073ecret caf\u00e9 a\/b"}`)},
			{Type: CallAdmitted, Task: "fix", Sub: "bo", Act: []string{"remedy", "triage"}, Tool: "net__ticket", Arguments: json.RawMessage(`{"n":100}`)},
			{Type: CallDenied, Task: "fix", Sub: "bo", Act: []string{"remedy", "triage"}, Tool: "net__search", Error: "100% refused"},
		}
		for i := range events {
			events[i].Version, events[i].ID, events[i].Time = formatVersion, fmt.Sprint("evt-", i), at(i)
		}
		w.post(events...)
		w.drain()
		for filter, want := range map[Filter]string{
			{}: "43210", {Task: "hunt"}: "21", {Task: "none"}: "", {Person: "bo"}: "43", {Person: "ana", InTasks: true}: "21", {Person: "an"}: "",
			{Agent: "triage"}: "210", {Tool: "net__search"}: "42", {Type: CallAdmitted}: "32", {Type: CallAdmitted, Person: "ana"}: "2",
			{Since: at(3)}: "43", {Until: at(3)}: "210", {Since: at(1).Add(1), Until: at(3).Add(1).In(time.FixedZone("", 7200))}: "32",
			{Text: "école"}: "1", {Text: `"BO" about c:\t`}: "1", {Text: "& <"}: "1", {Text: "secret"}: "2", {Text: "CAFÉ"}: "2", {Text: "a/b"}: "2",
			{Text: "100%"}: "4", {Text: "1_0"}: "", {Text: "u0073"}: "", {Text: "net__", Task: "fix"}: "43",
		} {
			got := idsOf(w.search(Search{Filter: filter}, 0))
			w.equal(fmt.Sprintf("%+v", filter), strings.ReplaceAll(strings.Join(got, ""), "evt-", ""), want)
			slices.Reverse(got)
			w.equal(fmt.Sprintf("%+v, oldest first", filter), idsOf(w.search(Search{Filter: filter, OldestFirst: true}, 0)), got)
		}
	})
}

func TestSearchPagesMeetWhileEventsArrive(t *testing.T) {
	onBoth(t, func(w *world) {
		began := time.Now().Add(-time.Hour)
		var events []Event
		for i := range 2*pageEvents + 300 {
			// Many share a moment, as those of one transaction do.
			events = append(events, eventAt(Thought, fmt.Sprint("hunt-", i%7/3), began.Add(time.Duration(i/40)*time.Millisecond)))
		}
		events[5].Text, events[6].Text = strings.Repeat(".", pageBytes), strings.Repeat(".", pageBytes)
		w.post(events...)
		w.drain()
		if w.store.db.shared() {
			w.exec(`SYSTEM STOP MERGES events`)
			w.exec(`INSERT INTO events SELECT * FROM events`)
		}
		w.equal("the events found", slices.Sorted(slices.Values(idsOf(w.search(Search{}, 0)))), slices.Sorted(slices.Values(idsOf(events))))
		for _, filter := range []Filter{{}, {Task: "hunt-1"}} {
			whole, search := w.search(Search{Filter: filter}, 0), Search{Filter: filter}
			w.equal("newest first", slices.IsSortedFunc(whole, func(a, b Event) int { return b.Time.Compare(a.Time) }), true)
			var paged []Event
			for page := w.search(search, 333); len(page) > 0; page = w.search(search, 333) {
				paged, search.After = append(paged, page...), page[len(page)-1].Key()
				if len(paged) == 333 {
					w.post(thought("hunt-1", "later"))
					w.drain()
				}
			}
			w.equal("the pages", idsOf(paged), idsOf(whole))
		}
	})
}

func TestSearchTakesHostileNamesAsNames(t *testing.T) {
	onBoth(t, func(w *world) {
		var events []Event
		for i, text := range hostile {
			event := eventAt(Thought, text, time.Unix(1e9+int64(i), 0))
			event.Text = "«" + text + "»"
			event.Sub, event.Act, event.Tool = text, []string{text}, text
			events = append(events, event)
		}
		w.post(events...)
		w.drain()
		for i, text := range hostile {
			for _, filter := range []Filter{{Task: text}, {Person: text}, {Agent: text}, {Tool: text}} {
				w.equal(fmt.Sprintf("%.60q", filter.Task+filter.Person+filter.Agent+filter.Tool), idsOf(w.search(Search{Filter: filter}, 0)), []string{events[i].ID})
			}
			if len(text) < maxText && !strings.EqualFold(text, "a") {
				w.equal(fmt.Sprintf("the text %q", text), idsOf(w.search(Search{Filter: Filter{Text: events[i].Text}}, 0)), []string{events[i].ID})
			}
			stored, _, err := w.store.Find(w.Context(), text, events[i].ID)
			w.ok(err)
			w.equal("the events before it", len(w.search(Search{After: stored.Key()}, 0)), i)
		}
	})
}

func TestSearchRefusesWhatIsOutOfBounds(t *testing.T) {
	store, now := newSQLite(t), time.Now()
	for says, search := range map[string]Search{
		"up to 200 characters":   {Filter: Filter{Text: strings.Repeat("é", maxText+1)}},
		"up to 1024 bytes":       {Filter: Filter{Tool: strings.Repeat("x", maxName+1)}},
		`did you mean "THOUGHT"`: {Filter: Filter{Type: "THOUGT"}},
		"in the years":           {Filter: Filter{Since: now.AddDate(500, 0, 0)}},
		"before it ends":         {Filter: Filter{Since: now, Until: now}},
		"not one that a page":    {After: "e30"},
		"no longer kept":         {After: thought("pruned", "").Key()},
	} {
		if err := store.Search(t.Context(), search, nil); !refusal.Final(err) || !strings.Contains(err.Error(), says) {
			t.Errorf("got %v, want a refusal with %q", err, says)
		}
	}
}

func TestEveryTypeCanBeSearchedFor(t *testing.T) {
	var declared []string
	for _, found := range regexp.MustCompile(`Type = "(\w+)"`).FindAllSubmatch(slices.Concat(must(os.ReadFile("event.go")), must(os.ReadFile("passkey.go"))), -1) {
		declared = append(declared, string(found[1]))
	}
	slices.Sort(declared)
	storeWorld(t, nil).equal("the list in types.go", Types(), declared)
}
