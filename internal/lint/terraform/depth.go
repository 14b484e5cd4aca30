package terraform

import (
	"fmt"
	"regexp"
	"strings"

	"github.com/hashicorp/hcl/v2"
	"github.com/hashicorp/hcl/v2/hclsyntax"
)

// These keep the parsers, which recurse, within their stack.
const (
	maxNesting = 500
	// maxChained counts a file's operators that can each begin a level with no bracket, as in !!!a.
	maxChained = 10_000
)

var errTooDeep = fmt.Errorf("it nests too deeply; the limit is %d brackets, and %d of the operators !, -, ?, * and %%{", maxNesting, maxChained)

// tooDeep goes by tokens, since a bracket in a string or a comment closes nothing.
func tooDeep(text string, lex func([]byte, string, hcl.Pos) (hclsyntax.Tokens, hcl.Diagnostics)) bool {
	if len(text) <= maxNesting {
		return false
	}
	tokens, _ := lex([]byte(text), "", hcl.InitialPos)
	var brackets []byte
	chained := 0
	for _, token := range tokens {
		switch token.Type {
		case hclsyntax.TokenBang, hclsyntax.TokenMinus, hclsyntax.TokenQuestion, hclsyntax.TokenStar:
			chained++
		case hclsyntax.TokenTemplateControl:
			chained, brackets = chained+1, append(brackets, '{')
		case hclsyntax.TokenTemplateInterp:
			brackets = append(brackets, '{')
		case hclsyntax.TokenTemplateSeqEnd:
			brackets = append(brackets, '}')
		case hclsyntax.TokenOParen, hclsyntax.TokenOBrack, hclsyntax.TokenOBrace, hclsyntax.TokenCParen, hclsyntax.TokenCBrack, hclsyntax.TokenCBrace:
			brackets = append(brackets, token.Bytes...)
		}
	}
	return chained > maxChained || bracketsTooDeep(string(brackets))
}

var jsonString = regexp.MustCompile(`"(?:[^"\\\x00-\x1f]|\\[^\x00-\x1f])*"?`)

func jsonTooDeep(text string) bool { return bracketsTooDeep(jsonString.ReplaceAllString(text, "")) }

func bracketsTooDeep(text string) bool {
	var awaited []rune
	return strings.ContainsFunc(text, func(r rune) bool {
		if kind := strings.IndexRune("([{", r); kind >= 0 {
			awaited = append(awaited, rune(")]}"[kind]))
		} else if last := len(awaited) - 1; last >= 0 && r == awaited[last] {
			awaited = awaited[:last]
		}
		return len(awaited) > maxNesting
	})
}
