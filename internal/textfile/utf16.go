package textfile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"unicode/utf16"
	"unicode/utf8"
)

var errBrokenUTF16 = errors.New("the UTF-16 text is damaged or cut short; save the file again, as UTF-8")

// utf16Order reports whether saved is UTF-16, and in which byte order. With no mark
// to say so, the ASCII in the text shows as zeros on one side of the byte pairs.
func utf16Order(saved []byte) (binary.ByteOrder, bool) {
	var zeros [2]int
	for at, b := range saved {
		if b == 0 {
			zeros[at%2]++
		}
	}
	// A stray NUL in UTF-8 must not pass for UTF-16.
	dominates := func(side, other int) bool { return side > len(saved)/8 && side > 4*other }

	switch {
	case bytes.HasPrefix(saved, []byte("\xff\xfe")):
		return binary.LittleEndian, true
	case bytes.HasPrefix(saved, []byte("\xfe\xff")), dominates(zeros[0], zeros[1]):
		return binary.BigEndian, true
	case dominates(zeros[1], zeros[0]):
		return binary.LittleEndian, true
	}
	return nil, false
}

// decodeUTF16 stops at damage, where the usual decoders would put in U+FFFD and go on.
func decodeUTF16(saved []byte, order binary.ByteOrder) ([]byte, error) {
	text := make([]byte, 0, len(saved)/2)
	for len(saved) >= 2 {
		r := rune(order.Uint16(saved))
		saved = saved[2:]
		if r == 0 {
			return text, errNotText
		}
		if utf16.IsSurrogate(r) {
			if len(saved) < 2 {
				return text, errBrokenUTF16
			}
			r = utf16.DecodeRune(r, rune(order.Uint16(saved)))
			if r == utf8.RuneError {
				return text, errBrokenUTF16
			}
			saved = saved[2:]
		}
		text = utf8.AppendRune(text, r)
	}
	if len(saved) > 0 {
		return text, errBrokenUTF16
	}
	return text, nil
}
