package runner

import (
	"errors"
	"net/http"
	"net/http/httptest"
	"testing"
	"testing/synctest"
	"time"

	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/wire"
)

func TestARefusalForTooManyIsRepeatedOnlyForThatToolWhileItIsBusy(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b, tooMany := &backoff{tools: map[string]*strain{}}, refusal.New(refusal.TooMany, "too many")
		enter := func(when, tool string, want error) func(error) {
			leave, err := b.enter(t.Context(), tool)
			if !errors.Is(err, want) {
				t.Fatalf("%s: got %v, want %v", when, err, want)
			}
			return leave
		}
		slow := enter("at first", "search", nil)
		enter("beside it", "search", nil)(refusal.New(refusal.Unavailable, "down"))
		enter("after an outage", "search", nil)(tooMany)
		enter("after too many", "search", tooMany)
		enter("for another tool", "ticket", nil)(nil)
		<-time.After(probeEvery)
		probe := enter("a second later", "search", nil)
		enter("beside the probe", "search", tooMany)
		probe(nil)
		enter("after an answer", "search", nil)(tooMany)
		slow(nil)
		enter("with none under way", "search", nil)(nil)
		if len(b.tools) > 0 {
			t.Errorf("it still remembers %v", b.tools)
		}
	})
}

func TestACallThatTheRunnerRefusesKeepsItsKeyOverASave(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tooMany, counted := refusal.New(refusal.TooMany, "too many"), 0
		r := &Runner{book: newBook(wire.Place{Checkpoint: "first"})}
		r.backoff.tools = map[string]*strain{"ticket": {underWay: 1, refused: tooMany, probe: time.Now().Add(probeEvery)}}
		r.backoff.count = func() { counted++ }
		sent := errand{Signature: wire.Signature{Tool: "ticket", Digest: "d"}, header: jsonHeader()}

		err := r.call(httptest.NewRecorder(), httptest.NewRequestWithContext(t.Context(), http.MethodPost, "/mcp", nil), sent)
		if !errors.Is(err, tooMany) || counted != 1 {
			t.Fatalf("got %v, counted %d times", err, counted)
		}
		saved := r.book.save(wire.Save{}, func(wire.Save) (wire.Saved, error) { return wire.Saved{Checkpoint: "second"}, nil })
		if slot, err := r.book.begin(sent.Signature); saved != nil || err != nil || slot.Checkpoint != "first" {
			t.Errorf("its repeat has the slot %+v, with %v and %v", slot, saved, err)
		}
	})
}
