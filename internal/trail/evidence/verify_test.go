package evidence_test

import (
	"errors"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"golang.org/x/mod/sumdb/note"
	"golang.org/x/mod/sumdb/tlog"

	"github.com/behalf/behalf/internal/trail/evidence"
	"github.com/behalf/behalf/internal/trail/trailtest"
)

// A cover is how far an alteration of the events is repeated in the proofs.
type cover string

const (
	leftAlone  cover = "left alone"
	matched    cover = "matched"
	renumbered cover = "matched and renumbered"
)

// An alteration changes the event at i, and may involve a later one, at j.
type alteration struct {
	change evidence.Change
	events func(lines []string, i, j int) []string
	proofs func(proofs []evidence.Proof, i, j int) []evidence.Proof
}

func edit(line string) string { return strings.Replace(line, "thought", "taught", 1) }
func forge(line string) string {
	return strings.Replace(line, `"id":"evt_`, `"id":"evt_forged`, 1)
}

func keep[T any](s []T, _, _ int) []T     { return s }
func remove[T any](s []T, i, _ int) []T   { return slices.Delete(s, i, i+1) }
func cut[T any](s []T, i, _ int) []T      { return s[:i] }
func twice[T any](s []T, i, _ int) []T    { return slices.Insert(s, i, s[i]) }
func foretell[T any](s []T, i, j int) []T { return slices.Insert(s, i, s[j]) }
func repeat[T any](s []T, i, _ int) []T   { return slices.Insert(s, i, s[(i+len(s)-1)%len(s)]) }
func advance[T any](s []T, i, j int) []T  { return slices.Delete(foretell(s, i, j), j+1, j+2) }
func delay[T any](s []T, i, j int) []T    { return remove(slices.Insert(s, j+1, s[i]), i, j) }
func swap[T any](s []T, i, j int) []T {
	s[i], s[j] = s[j], s[i]
	return s
}

type proof = evidence.Proof

var alterations = map[string]alteration{
	"edit":     {evidence.Edited, func(s []string, i, _ int) []string { return slices.Replace(s, i, i+1, edit(s[i])) }, keep[proof]},
	"remove":   {evidence.Removed, remove[string], remove[proof]},
	"forge":    {evidence.Added, func(s []string, i, _ int) []string { return slices.Insert(s, i, forge(s[i])) }, twice[proof]},
	"foretell": {evidence.Added, foretell[string], foretell[proof]},
	"repeat":   {evidence.Added, repeat[string], repeat[proof]},
	"swap":     {evidence.Reordered, swap[string], swap[proof]},
	"advance":  {evidence.Reordered, advance[string], advance[proof]},
	"delay":    {evidence.Reordered, delay[string], delay[proof]},
	"cut":      {evidence.CutOff, cut[string], cut[proof]},
	"tear":     {evidence.CutOff, func(s []string, i, j int) []string { return append(s[:i], s[i][:j]) }, cut[proof]},
}

func (a alteration) apply(e export, task string, c cover, i, j int) export {
	e = e.clone()
	if e.events = a.events(e.events, i, j); c == leftAlone {
		return e
	}
	e.proofs = a.proofs(e.proofs, i, j)
	for at := range e.proofs {
		if e.proofs[at].Hash = tlog.RecordHash([]byte(e.events[at])); c == renumbered && task == "" {
			e.proofs[at].Index = int64(at)
		} else if c == renumbered {
			e.proofs[at].Seq = int64(at + 1)
		}
	}
	return e
}

func TestEveryAlterationIsCaughtAndNamed(t *testing.T) {
	w, random := newWorld(t), rand.New(rand.NewPCG(8, 1))
	for range 4 {
		w.grow(4 + random.IntN(12))
		for _, task := range []string{"", "hunt"} {
			whole := w.export(task)
			if report, err := w.verify(whole); err != nil || report.Events != int64(len(whole.events)) {
				t.Fatalf("unaltered: %+v, %v", report, err)
			}
			for round := range 12 {
				last := len(whole.events) - 1
				i := []int{0, last - 1, random.IntN(last)}[min(round, 2)]
				j := i + 1 + random.IntN(last-i)
				for name, a := range alterations {
					for _, c := range []cover{leftAlone, matched, renumbered} {
						altered := a.apply(whole, task, c, i, j)
						if _, err := w.verify(altered); !blames(err, whole, altered, task, a.change, c, i) {
							t.Errorf("%s at lines %d and %d of %d, of %q, with the proofs %s: %v", name, i+1, j+1, last+1, task, c, err)
						}
					}
				}
			}
		}
	}
}

// blames reports whether err says all that can be known, and accuses no event that is intact.
func blames(err error, was, is export, task string, change evidence.Change, c cover, i int) bool {
	got, named := errors.AsType[*evidence.Fault](err)
	whole := task == ""
	switch {
	case whole && c == renumbered && change == evidence.Removed:
		// It cannot be told from a cut.
		return named && *got == evidence.Fault{Change: evidence.CutOff, Line: int64(len(was.events))}
	case whole && c == renumbered && change != evidence.CutOff, whole && c == matched && change == evidence.Edited:
		// Only the root is signed, which does not say where the leaves differ.
		return !named && err != nil && strings.Contains(err.Error(), "do not lead to the signed checkpoint")
	case !named:
		return false
	}
	event := was.event(i)
	if change == evidence.Added {
		event = is.event(i)
	}
	want := evidence.Fault{Change: change, Line: int64(i + 1), Task: event.Task, Seq: event.Seq, ID: event.ID}
	if change == evidence.Removed || change == evidence.CutOff {
		if want.ID = ""; whole && c != leftAlone {
			want.Task, want.Seq = "", 0
		}
	}
	return *got == want
}

func TestTheLastEventIsGuardedToo(t *testing.T) {
	w := newWorld(t)
	w.grow(7)
	for _, task := range []string{"", "hunt"} {
		whole := w.export(task)
		last := len(whole.events) - 1
		w.refuses(alterations["edit"].apply(whole, task, leftAlone, last, 0), whole.event(last).ID+") was edited")
		malformed := whole.clone()
		malformed.events[last] += ","
		w.refuses(malformed, "was edited")
		for _, c := range []cover{leftAlone, matched, renumbered} {
			w.refuses(alterations["remove"].apply(whole, task, c, last, 0), "was cut off")
			longer := alteration{events: func(s []string, _, _ int) []string { return append(s, forge(s[last])) }, proofs: twice[proof]}
			w.refuses(longer.apply(whole, task, c, last, 0), "evt_forged"+strings.TrimPrefix(whole.event(last).ID, "evt_")+") was added")
		}
		whole.events, whole.proofs[0].Absent = whole.events[1:], true
		w.refuses(whole, `seq 1 of the task "hunt" was removed`)
	}
}

func TestATasksExportHasNobodyElsesEvents(t *testing.T) {
	w := newWorld(t)
	w.grow(9)
	w.grow(2)
	own, other := w.export("hunt"), w.export("other")
	if len(own.events) != 4 {
		t.Errorf("it has %d events", len(own.events))
	}
	all := w.export("")
	for name, file := range own.files {
		for i := range all.events {
			if event := all.event(i); event.Task != "hunt" && strings.Contains(string(file.Data), event.ID) || strings.Contains(string(file.Data), `"other"`) {
				t.Fatalf("%s tells of %s", name, event.ID)
			}
		}
	}
	// This one is in the log, and has the right seq.
	own.events[1], own.proofs[1] = other.events[1], other.proofs[1]
	w.refuses(own, `line 2 of events.jsonl: seq 2 of the task "hunt"`)
}

func TestARewrittenLogIsCaughtByAnEarlierCheckpoint(t *testing.T) {
	w := newWorld(t)
	first, second := w.grow(3), w.grow(4)
	for _, task := range []string{"", "hunt"} {
		if report, err := w.verify(w.export(task, first.Size), second, first); err != nil || report.Earlier != 2 {
			t.Errorf("before: %+v, %v", report, err)
		}
	}
	rewrite := func(statement string) {
		w.Exec(trailtest.StoreFile, statement)
		w.Exec(trailtest.LedgerFile, `DELETE FROM trail_blocks; DELETE FROM trail_spans; UPDATE trail_heads SET size = 0, progress = '{}'`)
	}
	rewrite(`UPDATE events SET body = CAST(replace(body, 'thought', 'taught') AS BLOB) WHERE position = 5`)
	for _, more := range []int{0, 2} {
		w.grow(more)
		for _, task := range []string{"", "hunt"} {
			anew := w.export(task, first.Size, second.Size)
			must(w.verify(anew, first))
			w.refuses(anew, "the log was rewritten: its first 7 events", first, second)
		}
	}
	w.refuses(w.export("hunt"), "no proof for a checkpoint of 3 events", first)
	rewrite(`DELETE FROM events WHERE position > 6`)
	w.grow(0)
	w.refuses(w.export(""), "the log was cut off", second)
	first.Origin = "behalf/another"
	w.refuses(w.export(""), "the log was replaced", first)
}

func TestTheNotesMustBeSignedAndOfOneExport(t *testing.T) {
	w := newWorld(t)
	w.grow(4)
	older, checkpoint := w.export("hunt"), w.grow(4)
	secret, _, err := note.GenerateKey(rand.NewChaCha8([32]byte{}), checkpoint.Origin)
	w.OK(err)
	whole := w.export("hunt")
	with := func(name string, data []byte) export {
		e := whole.clone()
		e.files[name] = &fstest.MapFile{Data: data}
		return e
	}
	contents := string(whole.files[evidence.ContentsFile].Data)
	w.refuses(with(evidence.ContentsFile, []byte(strings.Replace(contents, `"events":4`, `"events":3`, 1))), "altered after it was signed")
	w.refuses(with(evidence.ContentsFile, older.files[evidence.ContentsFile].Data), "of different exports")
	w.refuses(with(evidence.ContentsFile, whole.files[evidence.CheckpointFile].Data), "not of version 1")
	w.refuses(with(evidence.CheckpointFile, []byte(contents)), "not a checkpoint")
	w.refuses(with(evidence.CheckpointFile, must(checkpoint.Sign(must(note.NewSigner(secret))))), "signed by another key")
	if _, err := evidence.ParseKeys(secret); err == nil || strings.Contains(err.Error(), secret) {
		t.Errorf("a private key gave %v", err)
	}
}
