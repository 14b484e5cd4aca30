// Package textfile reads small text files however people and their editors save them.
package textfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"os"
	"unicode/utf8"
)

// Error says why a file cannot be read as text. It never quotes the contents,
// which may be secret.
type Error struct {
	Path string
	// Line counts from 1. It is 0 when the file could not be read at all.
	Line int
	Err  error
}

func (e *Error) Error() string {
	if e.Line == 0 {
		return fmt.Sprintf("%s: %v", e.Path, e.Err)
	}
	return fmt.Sprintf("%s:%d: %v", e.Path, e.Line, e.Err)
}

func (e *Error) Unwrap() error { return e.Err }

// Read returns a UTF-8 or UTF-16 file of at most limit bytes as UTF-8, with LF line
// ends and no byte-order mark. It refuses legacy code pages, since nothing in a file
// says which one it uses. Every error is an [*Error].
func Read(path string, limit int64) ([]byte, error) {
	saved, err := readAtMost(path, min(limit, math.MaxInt64-1)+1)
	if err != nil {
		if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
			err = pathErr.Err
		}
		return nil, &Error{Path: path, Err: err}
	}

	text, err := decode(saved)
	text = normalize(text)
	if int64(len(saved)) > limit {
		if err == nil {
			// A line end belongs to the line before it.
			text = bytes.TrimSuffix(text, []byte("\n"))
		}
		// The size outranks a decoding error, which the cut itself may have caused.
		err = fmt.Errorf("the file goes past the limit of %d bytes; check that it is the right file, or shorten it", limit)
	}
	if err != nil {
		return nil, &Error{Path: path, Line: 1 + bytes.Count(text, []byte("\n")), Err: err}
	}
	return text, nil
}

// Decode is Read for text that comes from elsewhere than a file.
func Decode(saved []byte) ([]byte, error) {
	text, err := decode(saved)
	return normalize(text), err
}

func readAtMost(path string, n int64) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return io.ReadAll(io.LimitReader(file, n))
}

func normalize(text []byte) []byte {
	const mark = "\uFEFF"
	// CR CR LF comes from converting a file twice, and is one line end.
	for _, end := range []string{"\r\r\n", "\r\n", "\r"} {
		text = bytes.ReplaceAll(text, []byte(end), []byte("\n"))
	}
	// Joining files leaves their marks at the start of later lines.
	unmarked := text[:0]
	for line := range bytes.Lines(text) {
		unmarked = append(unmarked, bytes.TrimLeft(line, mark)...)
	}
	// Windows' copy command ends its output with Ctrl-Z.
	return bytes.TrimSuffix(unmarked, []byte("\x1a"))
}

// decode returns saved as UTF-8. With an error, it returns the text before the fault.
func decode(saved []byte) ([]byte, error) {
	if bytes.HasPrefix(saved, []byte("\xff\xfe\x00\x00")) || bytes.HasPrefix(saved, []byte("\x00\x00\xfe\xff")) {
		return nil, errors.New("the file is UTF-32; save it as UTF-8")
	}
	if order, ok := utf16Order(saved); ok {
		return decodeUTF16(saved, order)
	}
	for at := 0; at < len(saved); {
		r, size := utf8.DecodeRune(saved[at:])
		switch {
		case r == 0:
			return saved[:at], errNotText
		case r == utf8.RuneError && size == 1:
			return saved[:at], errCodePage
		}
		at += size
	}
	return saved, nil
}

var (
	errNotText  = errors.New("a NUL byte has no place in text; check that it is the right file, and save it as UTF-8")
	errCodePage = errors.New("the text is not UTF-8, and its code page cannot be told; save the file as UTF-8")
)
