package evidence

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"regexp"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/behalf/behalf/internal/textfile"
)

// signatureLine allows for whatever a code page or a keyboard has made of its em dash.
var signatureLine = regexp.MustCompile(`^\S{1,3}\s+(\S+)\s+([A-Za-z0-9+/=]{40,})$`)

// ReadText reads a key or a note, however a shell or an editor has saved it. No note of ours
// has an indent or a blank line, but for the one before its signatures.
func ReadText(r io.Reader) (string, error) {
	saved, err := io.ReadAll(io.LimitReader(r, maxNote+1))
	if len(saved) > maxNote {
		return "", fmt.Errorf("it is over the limit of %d MiB", maxNote>>20)
	}
	if err == nil {
		saved, err = textfile.Decode(saved)
	}
	var text strings.Builder
	gap := "\n"
	for line := range strings.Lines(string(saved)) {
		line = strings.TrimSpace(line)
		if signature := signatureLine.FindStringSubmatch(line); signature != nil {
			line, gap = gap+"— "+signature[1]+" "+signature[2], ""
		}
		if line != "" {
			text.WriteString(line + "\n")
		}
	}
	return text.String(), err
}

// lines reads a file of JSON lines, and passes over blank ones.
type lines struct {
	*bufio.Scanner
	number int64
	// searched spares a long line from being searched again after each read.
	searched int
}

// newLines undoes UTF-16, byte order marks and line ends, and changes no byte within a line.
func newLines(file io.Reader) *lines {
	saved, unmarked := bufio.NewReader(file), transform.Transformer(transform.Nop)
	// A failure to read comes again in the scanner, or has passed.
	if start, _ := saved.Peek(2); len(start) == 2 && start[0] == 0 {
		unmarked = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM).NewDecoder()
	} else if len(start) == 2 && start[1] == 0 {
		unmarked = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM).NewDecoder()
	}
	l := &lines{Scanner: bufio.NewScanner(transform.NewReader(saved, unicode.BOMOverride(unmarked)))}
	l.Buffer(make([]byte, 64<<10), maxLine)
	l.Split(l.scanLine)
	return l
}

// scanLine ends a line at CR too, which no sealed event has in it.
func (l *lines) scanLine(data []byte, atEOF bool) (int, []byte, error) {
	more, _, _ := bytes.Cut(data[l.searched:], []byte("\n"))
	more, _, _ = bytes.Cut(more, []byte("\r"))
	line := data[:l.searched+len(more)]
	rest := bytes.TrimLeft(data[len(line):], "\r")
	if len(data) == 0 || len(rest) == 0 && !atEOF {
		l.searched = len(line)
		return 0, nil, nil
	}
	l.searched = 0
	// Joining files leaves their marks at the start of later lines, and a Ctrl-Z at the end.
	return len(data) - len(bytes.TrimPrefix(rest, []byte("\n"))), bytes.TrimSuffix(bytes.TrimPrefix(line, []byte("\uFEFF")), []byte("\x1a")), nil
}

func (l *lines) next() bool {
	for l.Scan() {
		if l.number++; len(bytes.TrimSpace(l.Bytes())) > 0 {
			return true
		}
	}
	return false
}
