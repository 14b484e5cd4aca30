// Package evidence is the format of an export of the trail, and checks one with nothing but
// a public key. docs/export-format.md describes it.
package evidence

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"golang.org/x/mod/sumdb/note"
	"golang.org/x/mod/sumdb/tlog"
)

// The files of an export.
const (
	EventsFile     = "events.jsonl"
	ProofsFile     = "proofs.jsonl"
	CheckpointFile = "checkpoint"
	ContentsFile   = "contents"
)

// Files are all of them.
var Files = []string{EventsFile, ProofsFile, CheckpointFile, ContentsFile}

const (
	contentsHeading = "behalf trail export v1\n"
	// maxNote bounds a checkpoint, the contents and a file of keys.
	maxNote = 1 << 20
	// maxLine is over the largest event that the log takes.
	maxLine = 257 << 20
)

// A Proof is one leaf of the log.
type Proof struct {
	Index int64     `json:"index"`
	Hash  tlog.Hash `json:"hash"`
	// Task and Seq name an event that has gone missing. Only the event itself proves them.
	Task string `json:"task"`
	Seq  int64  `json:"seq"`
	// Absent says that the store no longer had the event.
	Absent bool `json:"absent,omitempty"`
	// Path leads from the leaf to the root, in the export of one task.
	Path tlog.RecordProof `json:"path,omitempty"`
}

// Contents are the exporter's signed word on what it has put in an export.
type Contents struct {
	Size   int64     `json:"size"`
	Root   tlog.Hash `json:"root"`
	Task   string    `json:"task,omitempty"`
	Events int64     `json:"events"`
	// Pruned is how many of the first leaves may lack their events, by a TRAIL_PRUNED among them.
	Pruned int64 `json:"pruned,omitempty"`
	// Extends proves, for some earlier sizes, that the log has only grown since.
	Extends map[int64]tlog.TreeProof `json:"extends,omitempty"`
}

// Sign returns the contents as a signed note.
func (c Contents) Sign(signer note.Signer) ([]byte, error) {
	encoded, err := json.Marshal(c)
	if err != nil {
		return nil, err
	}
	return note.Sign(&note.Note{Text: contentsHeading + string(encoded) + "\n"}, signer)
}

// A Checkpoint commits to the first Size events of a log, in the form of c2sp.org/tlog-checkpoint.
type Checkpoint struct {
	Origin string    `json:"origin"`
	Size   int64     `json:"size"`
	Root   tlog.Hash `json:"root"`
}

// Sign returns the checkpoint as a signed note.
func (c Checkpoint) Sign(signer note.Signer) ([]byte, error) {
	return note.Sign(&note.Note{Text: fmt.Sprintf("%s\n%d\n%s\n", c.Origin, c.Size, c.Root)}, signer)
}

// ParseCheckpoint reads one without checking its signature.
func ParseCheckpoint(text string) (c Checkpoint, err error) {
	if lines := strings.SplitN(text, "\n", 4); len(lines) == 4 {
		size, sizeErr := strconv.ParseInt(lines[1], 10, 64)
		root, rootErr := tlog.ParseHash(lines[2])
		if sizeErr == nil && rootErr == nil && size > 0 {
			return Checkpoint{lines[0], size, root}, nil
		}
	}
	return c, errors.New("it is not a checkpoint")
}

// Keys are the public keys that an auditor trusts.
type Keys struct{ known note.Verifiers }

// ParseKeys reads what `behalf trail key` prints, with or without --json.
func ParseKeys(text string) (Keys, error) {
	var listed struct{ Keys []string }
	if json.Unmarshal([]byte(text), &listed) != nil {
		listed.Keys = strings.Fields(text)
	}
	var verifiers []note.Verifier
	seen := map[string]bool{}
	for _, key := range listed.Keys {
		// What was read may be a secret, so it is not quoted.
		verifier, err := note.NewVerifier(key)
		if err != nil {
			return Keys{}, errors.New("it is not what `behalf trail key` prints")
		}
		if !seen[key] {
			verifiers, seen[key] = append(verifiers, verifier), true
		}
	}
	if len(verifiers) == 0 {
		return Keys{}, errors.New("it holds no key; `behalf trail key` prints one")
	}
	return Keys{note.VerifierList(verifiers...)}, nil
}

func (k Keys) open(signed string) (string, error) {
	opened, err := note.Open([]byte(signed), k.known)
	switch {
	case errors.As(err, new(*note.UnverifiedNoteError)):
		return "", errors.New("it is signed by another key")
	case errors.As(err, new(*note.InvalidSignatureError)):
		return "", errors.New("it was altered after it was signed")
	case err != nil:
		return "", errors.New("it is not a signed note")
	}
	return opened.Text, nil
}

// OpenCheckpoint reads a checkpoint that one of the keys has signed.
func (k Keys) OpenCheckpoint(signed string) (Checkpoint, error) {
	text, err := k.open(signed)
	if err != nil {
		return Checkpoint{}, err
	}
	return ParseCheckpoint(text)
}

func (k Keys) openContents(signed string) (c Contents, err error) {
	text, err := k.open(signed)
	if err != nil {
		return c, err
	}
	if encoded, known := strings.CutPrefix(text, contentsHeading); !known || json.Unmarshal([]byte(encoded), &c) != nil {
		return c, errors.New("it is not of version 1, the only one that this behalf reads")
	}
	return c, nil
}

// PrunedBy returns how many leaves a TRAIL_PRUNED event covers, and 0 for any other.
func PrunedBy(line []byte) int64 {
	const kind, typeIsWithin = "TRAIL_PRUNED", 256
	var event struct {
		Task, Type string
		Leaves     int64
	}
	if !bytes.Contains(line[:min(len(line), typeIsWithin)], []byte(kind)) || json.Unmarshal(line, &event) != nil || event.Type != kind || event.Task != "" {
		return 0
	}
	return event.Leaves
}
