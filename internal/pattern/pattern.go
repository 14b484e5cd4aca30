// Package pattern bounds the length of a match without a count in the expression. Go compiles
// a count into as many copies, which for a Unicode class costs every command 10 MB at its start.
package pattern

import (
	"regexp"
	"unicode/utf8"
)

// Bounded is an expression for texts of limited length.
type Bounded struct {
	most       int
	expression *regexp.Regexp
}

// UpTo returns one for texts of up to so many characters. It panics on a bad expression.
func UpTo(characters int, expression string) Bounded {
	return Bounded{characters, regexp.MustCompile(expression)}
}

// MatchString reports whether a text is short enough, and matches.
func (b Bounded) MatchString(text string) bool {
	return len(text) <= b.most*utf8.UTFMax && utf8.RuneCountInString(text) <= b.most && b.expression.MatchString(text)
}
