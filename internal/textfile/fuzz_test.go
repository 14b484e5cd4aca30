package textfile_test

import (
	"bytes"
	"strings"
	"testing"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"

	"github.com/behalf/behalf/internal/textfile"
)

// FuzzDecode checks that text comes out clean, and the same from UTF-8 and UTF-16.
func FuzzDecode(f *testing.F) {
	for _, seed := range []string{"a: 1\r\nb: é\r\r\n\x1a", "\xff\xfea\x00\n\x00", "\x00a\x00b", "\ufeffa\n\ufeffb", "a\n\ufeff\ufeffb"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, saved []byte) {
		text, err := textfile.Decode(saved)
		if err != nil {
			return
		}
		if !utf8.Valid(text) || bytes.ContainsAny(text, "\r\x00") || strings.Contains("\n"+string(text), "\n\ufeff") {
			t.Fatalf("got %q", text)
		}
		if !utf8.Valid(saved) || bytes.IndexByte(saved, 0) >= 0 {
			return
		}
		wide := []byte(utf16(t, string(saved), unicode.BigEndian, unicode.UseBOM))
		if again, err := textfile.Decode(wide); err != nil || !bytes.Equal(again, text) {
			t.Fatalf("from UTF-8 %q, and from UTF-16 %q, %v", text, again, err)
		}
	})
}
