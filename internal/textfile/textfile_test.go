package textfile_test

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/behalf/behalf/internal/textfile"
)

const clean = "name: Zoë 🙂\n\nrun: x\n"

func save(t *testing.T, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "notes.txt")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func utf16(t *testing.T, text string, order unicode.Endianness, mark unicode.BOMPolicy) string {
	t.Helper()
	encoded, err := unicode.UTF16(order, mark).NewEncoder().String(text)
	if err != nil {
		t.Fatal(err)
	}
	return encoded
}

func TestReadGivesCleanText(t *testing.T) {
	t.Parallel()
	crlf := strings.ReplaceAll(clean, "\n", "\r\n")
	for name, saved := range map[string]string{
		"clean":                   clean,
		"mark":                    "\uFEFF" + clean,
		"joined files with marks": "\uFEFF" + strings.Replace(clean, "run", "\uFEFFrun", 1),
		"CRLF":                    crlf,
		"CR":                      strings.ReplaceAll(clean, "\n", "\r"),
		"CR CR LF":                strings.ReplaceAll(clean, "\n", "\r\r\n"),
		"Ctrl-Z":                  crlf + "\x1a",
		"UTF-16LE":                utf16(t, crlf, unicode.LittleEndian, unicode.UseBOM),
		"UTF-16BE":                utf16(t, crlf, unicode.BigEndian, unicode.UseBOM),
		"UTF-16LE with no mark":   utf16(t, clean, unicode.LittleEndian, unicode.IgnoreBOM),
		"UTF-16BE with no mark":   utf16(t, clean, unicode.BigEndian, unicode.IgnoreBOM),
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			got, err := textfile.Read(save(t, saved), int64(len(saved)))
			if err != nil || string(got) != clean {
				t.Errorf("got %q, %v; want %q", got, err, clean)
			}
		})
	}
}

func TestReadRefuses(t *testing.T) {
	t.Parallel()
	twoLines := utf16(t, "a\r\nb", unicode.LittleEndian, unicode.UseBOM)
	tests := []struct{ name, saved, want string }{
		{"code page", "a\r\nb\r\nZo\xeb\r\n", ":3: the text is not UTF-8, and its code page cannot be told; save the file as UTF-8"},
		{"stray NUL", "first line\nsecond\x00 line\n", ":2: a NUL byte has no place in text; check that it is the right file, and save it as UTF-8"},
		{"UTF-32", "\xff\xfe\x00\x00a\x00\x00\x00", ":1: the file is UTF-32; save it as UTF-8"},
		{"half a UTF-16 unit", twoLines + "c", ":2: the UTF-16 text is damaged or cut short; save the file again, as UTF-8"},
		{"lone surrogate", twoLines + "\x3d\xd8c\x00", ":2: the UTF-16 text is damaged or cut short; save the file again, as UTF-8"},
		{"past the limit", strings.Repeat("123456789\n", 3) + "é", ":4: the file goes past the limit of 30 bytes; check that it is the right file, or shorten it"},
	}
	for _, test := range tests {
		t.Run(test.name, func(t *testing.T) {
			t.Parallel()
			path := save(t, test.saved)
			if _, err := textfile.Read(path, 30); err == nil || err.Error() != path+test.want {
				t.Errorf("got %v, want %s", err, path+test.want)
			}
		})
	}
}

func TestReadMissingFile(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), "missing")
	_, err := textfile.Read(path, 10)
	if !errors.Is(err, fs.ErrNotExist) || strings.Count(err.Error(), path) != 1 {
		t.Errorf("got %v, want fs.ErrNotExist with the path once", err)
	}
}
