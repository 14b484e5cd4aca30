package trail

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"
)

var hostile = []string{
	`'`, `''`, `"`, "`", `\`, `\'`, `\\`, `\?`, `\N`, `?`, `?1`, `$1`, `@p`, `{x}`, `{x:String}`, `%_`, `--`, `/*`, `#`,
	`') OR 1=1 --`, `' FORMAT Null; `, "\x00", "a\x00b", "a\x00c", "a", "a ", "A", "\t\r\n", "é🙂\u2028", strings.Repeat("'", maxName),
}

// playHostile takes awkward names and texts through every query of the store.
func playHostile(w *world) {
	long := time.Now().AddDate(-1, 0, 0)
	var firsts, lasts []Event
	for _, text := range hostile {
		first := eventAt(CallDenied, text, long)
		first.Text, first.Tool, first.Error, first.Sub, first.Act, first.By = text, text, text, text, []string{text}, text
		if len(text) < 100 {
			first.ID += text
		}
		firsts, lasts = append(firsts, first), append(lasts, eventAt(TaskEnded, text, long))
	}
	w.post(firsts...)
	w.drain()
	w.post(append(firsts, lasts...)...)
	w.drain()
	for i, first := range firsts {
		w.equal("the event found", w.await(first).Text, first.Text)
		w.expect(first, lasts[i])
	}
	w.equal("events in the whole trail", len(w.read(&Cursor{})), 2*len(hostile))

	live := eventAt(Thought, "live", long)
	w.post(live)
	w.drain()
	w.equal("tasks pruned", w.prune(time.Now()), len(hostile))
	w.equal("tasks left", w.column(`SELECT task FROM events`), []string{"live"})
}

func TestHostileNamesAndTexts(t *testing.T) { onBoth(t, playHostile) }

func TestPagesEndAtEitherBound(t *testing.T) {
	onBoth(t, func(w *world) {
		var large, many []Event
		for i, size := range []int{pageBytes / 2, 1, pageBytes / 2, pageBytes + 1, 1} {
			large = append(large, thought("large", fmt.Sprint(i, strings.Repeat(".", size))))
		}
		for i := range pageEvents + 1 {
			many = append(many, thought("many", fmt.Sprint(i)))
		}
		w.post(append(large, many...)...)
		w.drain()
		for task, want := range map[string][]int{"large": {3, 1, 1}, "many": {pageEvents, 1}, "": {3, 1, pageEvents, 2}} {
			var sizes []int
			for cursor := (Cursor{Task: task}); ; {
				page := must(w.store.db.page(w.Context(), cursor))
				if len(page) == 0 {
					break
				}
				sizes, cursor.last = append(sizes, len(page)), page[len(page)-1]
			}
			w.equal("pages of "+task, sizes, want)
		}
		w.expect(large...)
		w.expect(many...)
	})
}

func TestCursorStaysBeforeAFailedVisit(t *testing.T) {
	onBoth(t, func(w *world) {
		w.post(thought("hunt", "a"), thought("other", "b"), thought("hunt", "c"))
		w.drain()
		cursor, full := &Cursor{Task: "hunt"}, errors.New("full")
		err := w.store.Read(w.Context(), cursor, func(event Event) error {
			if event.Text == "c" {
				return full
			}
			return nil
		})
		if rest := w.read(cursor); !errors.Is(err, full) || len(rest) != 1 || rest[0].Text != "c" {
			w.Errorf("got %v, and then %+v", err, rest)
		}
	})
}

func TestAwaitEndsWithItsContext(t *testing.T) {
	onBoth(t, func(w *world) {
		other := thought("other", "another task's")
		w.insert(asLogged(other))
		ctx, cancel := context.WithCancel(w.Context())
		go cancel()
		if _, err := w.store.Await(ctx, "hunt", other.ID); !errors.Is(err, context.Canceled) {
			w.Errorf("got %v", err)
		}
	})
}
