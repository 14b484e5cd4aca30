package runner

import (
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/behalf/behalf/internal/refusal"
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
