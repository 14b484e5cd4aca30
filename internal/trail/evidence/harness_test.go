package evidence_test

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"testing/fstest"
	"time"

	"github.com/behalf/behalf/internal/trail"
	"github.com/behalf/behalf/internal/trail/evidence"
	"github.com/behalf/behalf/internal/trail/merkle"
	"github.com/behalf/behalf/internal/trail/trailtest"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

type world struct {
	*trailtest.World
	log  *merkle.Log
	key  string
	keys evidence.Keys
}

func newWorld(t *testing.T) *world {
	t.Parallel()
	w := &world{World: trailtest.New(t)}
	w.log = must(merkle.Open(t.Context(), w.Ledger, w.Store, w.Ring(1)))
	w.key = must(w.log.Keys(t.Context()))[0]
	w.keys = must(evidence.ParseKeys(w.key))
	return w
}

// grow seals a block of events, which take turns among two tasks and none.
func (w *world) grow(n int) evidence.Checkpoint {
	var events []trail.Event
	for i := range n {
		events = append(events, trailtest.Event(trail.Thought, []string{"hunt", "other", ""}[i%3], time.Now()))
		events[i].Text = fmt.Sprint("thought é日😀\r\n", i)
	}
	w.Add(events...)
	w.OK(w.log.Seal(w.Context()))
	return must(w.keys.OpenCheckpoint(must(w.log.Head(w.Context())).Checkpoint))
}

// An export has its two long files taken apart.
type export struct {
	files  fstest.MapFS
	events []string
	proofs []evidence.Proof
}

func (w *world) export(task string, earlier ...int64) export {
	folder := trailtest.NewFolder()
	w.OK(w.log.Export(w.Context(), task, earlier, folder.Create))
	e := export{files: folder.MapFS}
	for line := range strings.Lines(string(e.files[evidence.EventsFile].Data)) {
		e.events = append(e.events, strings.TrimSuffix(line, "\n"))
	}
	for line := range strings.Lines(string(e.files[evidence.ProofsFile].Data)) {
		e.proofs = append(e.proofs, evidence.Proof{})
		w.OK(json.Unmarshal([]byte(line), &e.proofs[len(e.proofs)-1]))
	}
	return e
}

func (e export) clone() export {
	return export{maps.Clone(e.files), slices.Clone(e.events), slices.Clone(e.proofs)}
}

func (e export) event(i int) (event trail.Event) {
	err := json.Unmarshal([]byte(e.events[i]), &event)
	return must(event, err)
}

func (w *world) verify(e export, earlier ...evidence.Checkpoint) (evidence.Report, error) {
	files, proofs := maps.Clone(e.files), []byte{}
	for _, proof := range e.proofs {
		proofs = append(append(proofs, must(json.Marshal(proof))...), '\n')
	}
	files[evidence.EventsFile], files[evidence.ProofsFile] = &fstest.MapFile{Data: []byte(strings.Join(e.events, "\n"))}, &fstest.MapFile{Data: proofs}
	return evidence.Verify(w.Context(), files, w.keys, earlier)
}

func (w *world) refuses(e export, why string, earlier ...evidence.Checkpoint) {
	w.Helper()
	if _, err := w.verify(e, earlier...); err == nil || !strings.Contains(err.Error(), why) {
		w.Errorf("got %v, want %q", err, why)
	}
}
