package pattern

import (
	"regexp"
	"testing"
)

// FuzzUpTo compares a bound with the count that it stands in for.
func FuzzUpTo(f *testing.F) {
	for _, seed := range []string{"", "añb", "𐐀𐐀𐐀𐐀𐐀𐐀𐐀𐐀", "abcdefghi", "a\xff"} {
		f.Add(seed)
	}
	bounded, counted := UpTo(8, `^\PC+$`), regexp.MustCompile(`^\PC{1,8}$`)
	f.Fuzz(func(t *testing.T, text string) {
		if got := bounded.MatchString(text); got != counted.MatchString(text) {
			t.Fatalf("got %t", got)
		}
	})
}
