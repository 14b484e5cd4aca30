package triage

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
	"unicode"
)

const (
	minuteLayout = "2006-01-02 15:04 MST"
	secondLayout = "2006-01-02 15:04:05"
)

// harmless spells out the characters that could move a terminal's cursor, reverse
// its text or hide in it. An attacker chooses the names in a DNS log.
func harmless(text string) string {
	var out strings.Builder
	for _, r := range text {
		if unicode.IsPrint(r) {
			out.WriteRune(r)
		} else {
			out.WriteString(strings.Trim(strconv.QuoteRuneToASCII(r), "'"))
		}
	}
	return out.String()
}

var defanger = strings.NewReplacer(".", "[.]", "://", "[://]", "::", "[:]:")

// defang keeps terminals and chat programs from making a link of an indicator.
func defang(indicator string) string { return defanger.Replace(indicator) }

var quotedValue = regexp.MustCompile(`"(?:[^"\\]|\\.)*"`)

// defangQuoted is for messages that quote a value from a file.
func defangQuoted(message string) string { return quotedValue.ReplaceAllStringFunc(message, defang) }

// shortName shows a name in ASCII. A long one keeps its end, which says whose it is.
func shortName(name string) string {
	const longest = 100
	shown := strings.ReplaceAll(strings.Trim(strconv.QuoteToASCII(name), `"`), " ", `\x20`)
	if len(shown) > longest {
		return "..." + defang(shown[len(shown)-longest:])
	}
	return defang(shown)
}

func roughly(d time.Duration) time.Duration {
	if d < time.Second {
		return d.Round(time.Millisecond)
	}
	return d.Round(time.Second)
}

// count gives "1 flow" or "12,000 flows".
func count(n int, noun string) string {
	digits := strconv.Itoa(n)
	for i := len(digits) - 3; i > 0; i -= 3 {
		digits = digits[:i] + "," + digits[i:]
	}
	if n != 1 {
		noun += "s"
	}
	return digits + " " + noun
}

func (p Place) where() string {
	if p.Line == 0 {
		return p.File
	}
	return fmt.Sprintf("%s:%d", p.File, p.Line)
}

// wrap cuts text into lines of at most width columns, at spaces where it can.
func wrap(text string, width int) (lines []string) {
	for {
		cut, lastSpace, used := len(text), 0, 0
		for i, r := range text {
			if r == ' ' {
				lastSpace = i
			}
			if used += columns(r); used > width {
				if cut = lastSpace; cut == 0 {
					cut = i
				}
				break
			}
		}
		lines = append(lines, strings.TrimRight(text[:cut], " "))
		if text = strings.TrimLeft(text[cut:], " "); text == "" {
			return lines
		}
	}
}

// columns errs on the wide side: no character before Hangul takes two columns.
func columns(r rune) int {
	if r >= '\u1100' {
		return 2
	}
	return 1
}
