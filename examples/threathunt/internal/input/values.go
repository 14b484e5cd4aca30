package input

import (
	"fmt"
	"strconv"
	"strings"
	"time"
)

// Fields appends the trimmed fields of a delimited line to into. A space as the
// separator stands for any run of white space. Open reports an unclosed quote.
func Fields(into []string, line string, separator byte) (fields []string, open bool) {
	if separator == ' ' {
		for field := range strings.FieldsSeq(line) {
			into = append(into, strings.Trim(field, `"`))
		}
		return into, false
	}
	for more := true; more; {
		var field string
		if quoted, ok := strings.CutPrefix(strings.TrimLeft(line, " "), `"`); ok && closingQuote(quoted) >= 0 {
			end := closingQuote(quoted)
			field = strings.ReplaceAll(quoted[:end], `""`, `"`)
			_, line, more = strings.Cut(quoted[end:], string(separator))
		} else {
			open = open || ok
			field, line, more = strings.Cut(line, string(separator))
		}
		into = append(into, strings.TrimSpace(field))
	}
	return into, open
}

func closingQuote(text string) int {
	for i := 0; i < len(text); i++ {
		if text[i] != '"' {
			continue
		}
		if !strings.HasPrefix(text[i:], `""`) {
			return i
		}
		i++
	}
	return -1
}

// Separator returns the separator of a header line, or a space if it has none.
func Separator(header string) byte {
	if i := strings.IndexAny(header, "\t,;|"); i >= 0 {
		return header[i]
	}
	return ' '
}

// Quote shows a value from a file in a message, cut to a readable length.
func Quote(value string) string {
	const longest = 48
	if len(value) > longest {
		value = value[:longest] + "..."
	}
	return strconv.Quote(value)
}

// Domain is the form in which names are compared.
func Domain(name string) string {
	return strings.ToLower(strings.TrimSuffix(strings.TrimSpace(name), "."))
}

var timeLayouts = []string{time.RFC3339, "2006-01-02T15:04:05Z0700", "2006-01-02T15:04:05", "2006-01-02T15:04:05 UTC"}

// Time reads Unix time, in seconds or a finer unit, or an ISO 8601 time, which is
// UTC unless it says otherwise.
func Time(value string) (time.Time, error) {
	if at, ok := unixTime(value); ok {
		return at, nil
	}
	for _, layout := range timeLayouts {
		if at, err := time.Parse(layout, strings.Replace(value, " ", "T", 1)); err == nil {
			return at.UTC(), nil
		}
	}
	return time.Time{}, fmt.Errorf("%s is not a time; write Unix seconds or 2006-01-02T15:04:05Z", Quote(value))
}

func unixTime(value string) (time.Time, bool) {
	if strings.IndexByte(value, ':') >= 0 {
		return time.Time{}, false
	}
	seconds, err := strconv.ParseFloat(value, 64)
	if err != nil || !(seconds >= 0 && seconds < 1e19) {
		return time.Time{}, false
	}
	// A spreadsheet's 1.7E+09 has lost the digits that matter.
	if exponent := strings.IndexAny(value, "eE"); exponent >= 0 && exponent < len("1.700000000") {
		return time.Time{}, false
	}
	for seconds >= 1e11 {
		seconds /= 1000
	}
	return time.UnixMicro(int64(seconds*1e6 + 0.5)).UTC(), true
}
