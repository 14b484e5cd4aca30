package input

import (
	"bytes"
	"fmt"
)

const (
	maxRow       = 1 << 20
	dosEndOfFile = 0x1a
)

var errRowTooLong = fmt.Errorf("the row is longer than %d MiB", maxRow>>20)

// A byte-order mark can also open each part of a concatenated file.
var byteOrderMark = []byte("\ufeff")

// splitter cuts text into rows for a bufio.Scanner. Its methods return how many
// bytes they have dealt with, or 0 if they need to see more.
type splitter struct {
	row  Row
	line int

	inArray bool
	// inBundle lasts from the start of a bundle's objects to its closing brace.
	inBundle bool
	// skipping lasts to the end of a row that was too long.
	skipping bool
	object   objectScan
}

func (s *splitter) split(data []byte, atEOF bool) (int, []byte, error) {
	used := 0
	for used < len(data) {
		s.row = Row{Line: s.line}
		rest := data[used:]
		n := s.next(rest, atEOF)
		if n == 0 {
			break
		}
		s.line += bytes.Count(rest[:n], []byte("\n"))
		used += n
		if len(s.row.Text) > 0 || s.row.Err != nil {
			return used, data[:used], nil
		}
	}
	return used, nil, nil
}

func (s *splitter) next(data []byte, atEOF bool) int {
	switch first := data[0]; {
	case s.skipping && s.object.depth > 0:
		n, ended := s.object.scan(data, false)
		s.skipping = ended == unfinished
		return n
	case s.skipping:
		if end := bytes.IndexByte(data, '\n'); end >= 0 {
			s.skipping = false
			return end + 1
		}
		return len(data)
	case s.inBundle && !s.inArray:
		s.inBundle, s.skipping, s.object = false, true, objectScan{depth: 1, multiline: true}
		return s.next(data, atEOF)
	case first == '\n', first == ' ', first == '\t', first == dosEndOfFile, s.inArray && first == ',':
		return 1
	case bytes.HasPrefix(data, byteOrderMark):
		return len(byteOrderMark)
	case len(data) < headSize && !atEOF:
		return 0
	case s.inArray && first == ']':
		s.inArray = false
		return 1
	case first == '[' && opensArray(data):
		s.inArray = true
		return 1
	case first == '{':
		return s.nextObject(data, atEOF)
	}
	s.object = objectScan{}
	end := bytes.IndexByte(data, '\n')
	if end < 0 {
		return s.take(data, atEOF)
	}
	return s.take(data[:end], true)
}

func (s *splitter) nextObject(data []byte, atEOF bool) int {
	// A compact object ends with its line, so a row cut short spoils no other.
	indented := bytes.HasPrefix(bytes.TrimLeft(data[1:], " \t"), []byte("\n"))
	s.object = objectScan{multiline: s.inArray || indented}
	n, ended := s.object.scan(data, !s.inArray)
	if ended == bundleOpened {
		s.inArray, s.inBundle = true, true
		return n
	}
	return s.take(data[:n], ended == closed || atEOF)
}

func (s *splitter) take(text []byte, whole bool) int {
	switch {
	case len(text) > maxRow:
		s.row.Err, s.skipping = errRowTooLong, !whole
	case !whole:
		return 0
	case len(bytes.Trim(text, " \t,;\"\u00a0")) == 0:
		// Spreadsheets save a blank row as its separators.
	default:
		// Trailing tabs stay, because they may stand for empty fields.
		s.row.Text = bytes.TrimRight(text, " \n")
	}
	return len(text)
}

func opensArray(data []byte) bool {
	rest := bytes.TrimLeft(data[1:], " \t\n")
	return len(rest) == 0 || rest[0] == '{' || rest[0] == ']'
}

type ending int

const (
	unfinished ending = iota
	closed
	bundleOpened
)

// objectScan finds the end of a JSON object without parsing it.
type objectScan struct {
	depth                        int
	multiline, inString, escaped bool
}

func (o *objectScan) scan(data []byte, findBundle bool) (int, ending) {
	for i, b := range data {
		switch {
		case b == '\n' && (o.inString || !o.multiline || startsAfresh(data, i)):
			return i + 1, closed
		case o.escaped:
			o.escaped = false
		case o.inString:
			o.inString, o.escaped = b != '"', b == '\\'
		case b == '"':
			o.inString = true
		case b == '{':
			o.depth++
		case b == '}':
			if o.depth--; o.depth == 0 {
				return i + 1, closed
			}
		case b == '[' && findBundle && o.depth == 1:
			if bytes.HasSuffix(bytes.TrimRight(data[:i], ": \t\n"), []byte(`"objects"`)) {
				return i + 1, bundleOpened
			}
		}
	}
	return len(data), unfinished
}

// startsAfresh reports whether the line after a line end opens an object that cannot
// be part of the one before, which must then have been cut short.
func startsAfresh(data []byte, lineEnd int) bool {
	return lineEnd > 0 && bytes.HasPrefix(data[lineEnd:], []byte("\n{")) && !bytes.ContainsAny(data[lineEnd-1:lineEnd], "[,:")
}
