package model

import (
	"bytes"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
)

// FuzzEvents checks that an agent finds in a relayed stream just the events that behalf
// has looked at. Its SDK ends a line at CR too.
func FuzzEvents(f *testing.F) {
	for _, seed := range []string{"\ufeffevent: a\r\ndata: {}\r\ndata\r\n\r\n: hi\n\ndata: cut", "data: [DONE]\n\n", "data: a\r\rdata: unseen\n\n"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, stream []byte) {
		relay := func(from io.Reader) (out []byte) {
			for e, err := range events(from) {
				if err != nil {
					t.Fatal(err)
				}
				out = append(out, e.encode()...)
			}
			return out
		}
		once := relay(bytes.NewReader(stream))
		if bytes.ContainsRune(once, '\r') || !bytes.Equal(relay(bytes.NewReader(once)), once) || !bytes.Equal(relay(iotest.OneByteReader(bytes.NewReader(stream))), once) {
			t.Fatalf("it relays %q", once)
		}
	})
}

// FuzzSpeller checks that a key is noticed wherever it is cut into pieces.
func FuzzSpeller(f *testing.F) {
	const key = "sk-sk-sk-0123456789"
	f.Add("sk-sk-|sk-sk-0|123456789")
	f.Add("sk-sk-sk-0|x|123456789")
	f.Fuzz(func(t *testing.T, pieces string) {
		s := speller{key: key}
		if got := slices.ContainsFunc(strings.Split(pieces, "|"), s.completedBy); got != strings.Contains(strings.ReplaceAll(pieces, "|", ""), key) {
			t.Fatalf("got %t", got)
		}
	})
}
