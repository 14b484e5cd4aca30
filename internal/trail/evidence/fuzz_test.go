package evidence_test

import (
	"bytes"
	"encoding/json"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"golang.org/x/mod/sumdb/note"
	"golang.org/x/mod/sumdb/tlog"

	"github.com/behalf/behalf/internal/trail/evidence"
)

// FuzzVerify checks that whatever is done to an export's long files, it passes only with the
// events that were sealed, in their order.
func FuzzVerify(f *testing.F) {
	secret, public, err := note.GenerateKey(strings.NewReader(strings.Repeat("k", 32)), "log")
	signer, keys := must(note.NewSigner(must(secret, err))), must(evidence.ParseKeys(public))
	sealed := []string{`{"task":"a","seq":1,"id":"evt_1"}`, `{"task":"a","seq":2,"id":"evt_2"}`}
	leaves := []tlog.Hash{tlog.RecordHash([]byte(sealed[0])), tlog.RecordHash([]byte(sealed[1]))}
	root := tlog.NodeHash(leaves[0], leaves[1])
	var proofs []byte
	for i, leaf := range leaves {
		proofs = append(append(proofs, must(json.Marshal(evidence.Proof{Index: int64(i), Hash: leaf, Task: "a", Seq: int64(i + 1), Path: tlog.RecordProof{leaves[1-i]}}))...), '\n')
	}
	events := strings.Join(sealed, "\n")
	for _, task := range []bool{false, true} {
		f.Add(task, events, proofs)
		f.Add(task, "\ufeff"+sealed[1]+"\r\n"+sealed[0], proofs)
		f.Add(task, events, bytes.Replace(proofs, []byte(`"index":0`), []byte(`"index":-1`), 1))
	}
	checkpoint, contents := must(evidence.Checkpoint{Origin: "log", Size: 2, Root: root}.Sign(signer)), map[bool][]byte{}
	for task, name := range map[bool]string{false: "", true: "a"} {
		contents[task] = must(evidence.Contents{Size: 2, Root: root, Events: 2, Task: name}.Sign(signer))
	}
	object := regexp.MustCompile(`\{.*?\}`)
	f.Fuzz(func(t *testing.T, task bool, given string, proven []byte) {
		_, err := evidence.Verify(t.Context(), fstest.MapFS{
			evidence.CheckpointFile: {Data: checkpoint}, evidence.ContentsFile: {Data: contents[task]},
			evidence.EventsFile: {Data: []byte(given)}, evidence.ProofsFile: {Data: proven},
		}, keys, nil)
		// Without its zeros, UTF-16 is ASCII.
		if intact := slices.Equal(object.FindAllString(strings.ReplaceAll(given, "\x00", ""), -1), sealed); err == nil && !intact || err != nil && given == events && bytes.Equal(proven, proofs) {
			t.Fatalf("got %v", err)
		}
	})
}
