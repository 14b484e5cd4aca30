// Package canonical gives JSON values that mean the same the same bytes.
//
// It differs from RFC 8785 in keeping numbers exact. That standard rounds them to
// float64, which would let one approval cover two different account numbers.
package canonical

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/go-json-experiment/json/jsontext"
)

// MaxDepth is how deeply any JSON value from an agent or a person may nest.
const MaxDepth = 200

// maxValues bounds JSON that is decoded whole, in which a value of two bytes can take hundreds.
const maxValues = 1_000_000

var (
	errTooDeep  = fmt.Errorf("it nests deeper than the limit of %d levels", MaxDepth)
	errTooMany  = fmt.Errorf("it has more than the limit of %d names and values", maxValues)
	errExponent = errors.New("a number's exponent is over the limit of 32 bits")
)

// Form returns value with no white space, members sorted by name, strings with the
// fewest escapes and numbers as digits and an exponent. It refuses what two parsers
// could read differently: repeated names and broken Unicode.
func Form(value []byte) ([]byte, error) {
	decoder := jsontext.NewDecoder(bytes.NewBuffer(value))
	form, err := appendValue(make([]byte, 0, len(value)), decoder)
	if err != nil {
		return nil, err
	}
	if _, err := decoder.ReadToken(); !errors.Is(err, io.EOF) {
		return nil, errors.New("text follows the JSON value")
	}
	return form, nil
}

// CheckDepth refuses a JSON value that nests deeper than MaxDepth.
func CheckDepth(value []byte) error {
	decoder := jsontext.NewDecoder(bytes.NewBuffer(value), jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true))
	for decoder.StackDepth() <= MaxDepth {
		if _, err := decoder.ReadToken(); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
	}
	return errTooDeep
}

// CheckCount refuses JSON with too many values to be decoded. It passes over the members
// that the caller keeps raw, and leaves any other fault to the caller's decoder.
func CheckCount(value []byte, raw ...string) error {
	if len(value) <= 2*maxValues {
		return nil
	}
	decoder := jsontext.NewDecoder(bytes.NewBuffer(value), jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true))
	for count := 0; count <= maxValues; {
		token, err := decoder.ReadToken()
		if err != nil {
			return nil
		}
		kind := token.Kind()
		if kind != ']' && kind != '}' {
			count++
		}
		if within, read := decoder.StackIndex(decoder.StackDepth()); kind == '"' && within == '{' && read%2 == 1 && slices.Contains(raw, token.String()) {
			_ = decoder.SkipValue()
		}
	}
	return errTooMany
}

// Digest hashes the parts, each after its length so that their borders count.
func Digest(parts ...string) string {
	hash := sha256.New()
	for _, part := range parts {
		fmt.Fprintf(hash, "%d:%s", len(part), part)
	}
	return hex.EncodeToString(hash.Sum(nil))
}

func appendValue(form []byte, decoder *jsontext.Decoder) ([]byte, error) {
	token, err := decoder.ReadToken()
	if err != nil {
		return nil, err
	}
	if decoder.StackDepth() > MaxDepth {
		return nil, errTooDeep
	}
	switch token.Kind() {
	case '{':
		return appendObject(form, decoder)
	case '[':
		return appendArray(form, decoder)
	case '"':
		return jsontext.AppendQuote(form, token.String())
	case '0':
		return appendNumber(form, token.String())
	default:
		return append(form, token.String()...), nil
	}
}

func appendArray(form []byte, decoder *jsontext.Decoder) ([]byte, error) {
	form = append(form, '[')
	for first := true; decoder.PeekKind() != ']'; first = false {
		if !first {
			form = append(form, ',')
		}
		var err error
		if form, err = appendValue(form, decoder); err != nil {
			return nil, err
		}
	}
	_, err := decoder.ReadToken()
	return append(form, ']'), err
}

func appendObject(form []byte, decoder *jsontext.Decoder) ([]byte, error) {
	var members [][]byte
	for decoder.PeekKind() != '}' {
		member, err := appendValue(nil, decoder)
		if err != nil {
			return nil, err
		}
		if member, err = appendValue(append(member, ':'), decoder); err != nil {
			return nil, err
		}
		members = append(members, member)
	}
	// Names are unique and quoted, so the values never decide the order.
	slices.SortFunc(members, bytes.Compare)
	form = append(append(form, '{'), bytes.Join(members, []byte{','})...)
	_, err := decoder.ReadToken()
	return append(form, '}'), err
}

// appendNumber writes 1500, 1500.0 and 1.5e3 alike as 15e2.
func appendNumber(form []byte, number string) ([]byte, error) {
	mantissa, power, scaled := strings.Cut(strings.ToLower(number), "e")
	var exponent int64
	if scaled {
		var err error
		if exponent, err = strconv.ParseInt(power, 10, 32); err != nil {
			return nil, errExponent
		}
	}
	unsigned, negative := strings.CutPrefix(mantissa, "-")
	whole, fraction, _ := strings.Cut(unsigned, ".")
	digits := strings.TrimLeft(whole+fraction, "0")
	significant := strings.TrimRight(digits, "0")
	if significant == "" {
		return append(form, '0'), nil
	}
	if negative {
		form = append(form, '-')
	}
	form = append(form, significant...)
	if exponent += int64(len(digits) - len(significant) - len(fraction)); exponent != int64(int32(exponent)) {
		return nil, errExponent
	}
	if exponent != 0 {
		form = strconv.AppendInt(append(form, 'e'), exponent, 10)
	}
	return form, nil
}
