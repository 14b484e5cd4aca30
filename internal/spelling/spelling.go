// Package spelling guesses which name a person meant.
package spelling

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/agnivade/levenshtein"
)

const maxListed = 12

// Hint ends a message about the unknown name got: `did you mean "x"?` for a near
// miss, and otherwise a short list of the known names. It does not repeat got.
func Hint(got string, known []string) string {
	if name, ok := Closest(got, known); ok {
		return fmt.Sprintf("did you mean %q?", name)
	}
	names := slices.Compact(slices.Sorted(slices.Values(known)))
	switch len(names) {
	case 0:
		return "there are none to choose from"
	case 1:
		return fmt.Sprintf("expected %q", names[0])
	}
	var quoted []string
	for _, name := range names[:min(len(names), maxListed)] {
		quoted = append(quoted, strconv.Quote(name))
	}
	hint := "expected one of " + strings.Join(quoted, ", ")
	if more := len(names) - maxListed; more > 0 {
		hint += fmt.Sprintf(" or %d more", more)
	}
	return hint
}

// Closest returns the known name that got most likely misspells, if any is near.
// Letter case and word separators do not count; a tie goes to the first in sort order.
func Closest(got string, known []string) (name string, ok bool) {
	got = fold(got)
	length := utf8.RuneCountInString(got)
	best := 0
	for _, candidate := range known {
		folded := fold(candidate)
		candidateLength := utf8.RuneCountInString(folded)
		// Longer names leave room for more slips before they turn into another word.
		allowed := min(max(length, candidateLength)/3, 3)
		if max(length-candidateLength, candidateLength-length) > allowed {
			continue
		}
		distance := Distance(got, folded)
		if distance <= allowed && (!ok || distance < best || distance == best && candidate < name) {
			name, best, ok = candidate, distance, true
		}
	}
	return name, ok
}

// Distance counts the characters to add, drop or change to turn a into b. Names that
// differ only by two swapped neighbours are one apart.
func Distance(a, b string) int {
	if swapped([]rune(a), []rune(b)) {
		return 1
	}
	return levenshtein.ComputeDistance(a, b)
}

func swapped(a, b []rune) bool {
	if len(a) != len(b) {
		return false
	}
	for i := range len(a) - 1 {
		if a[i] != b[i] {
			return a[i] == b[i+1] && a[i+1] == b[i] && slices.Equal(a[i+2:], b[i+2:])
		}
	}
	return false
}

var separators = strings.NewReplacer("_", "", "-", "", " ", "")

func fold(name string) string { return separators.Replace(strings.ToLower(name)) }
