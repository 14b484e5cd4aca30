package config

import (
	"maps"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/behalf/behalf/internal/spelling"
)

// scopeToken is the grammar of RFC 6749, section 3.3.
var scopeToken = regexp.MustCompile(`^[\x21\x23-\x5B\x5D-\x7E]+$`)

func (v value) scope() (scope string, ok bool) {
	scope, ok = v.text()
	if ok && !scopeToken.MatchString(scope) {
		v.report(`invalid scope %s; write each scope on its own, in ASCII with no space, " or \`, v.shown())
		return "", false
	}
	return scope, ok
}

// readScopes reads what a group holds or a manifest lists.
func (l *loader) readScopes(v value) []string {
	var scopes []string
	var list []word
	for _, item := range v.items() {
		if scope, ok := item.scope(); ok {
			scopes = append(scopes, scope)
			list = append(list, word{scope, item})
		}
	}
	l.scopeLists = append(l.scopeLists, list)
	return distinct(scopes)
}

// checkScopes looks for typos. A scope that no tool uses is fine in itself: a policy
// may read it, or its tool may be yet to come.
func (l *loader) checkScopes() {
	used := slices.Sorted(maps.Keys(l.toolScopes))
	for _, list := range l.scopeLists {
		for _, held := range list {
			if _, ok := l.toolScopes[held.text]; ok {
				continue
			}
			for _, meant := range used {
				// Whoever lists both spellings means both.
				if isTypo(held.text, meant) && !slices.ContainsFunc(list, func(w word) bool { return w.text == meant }) {
					held.from.report("no tool uses the scope %s; did you mean %s?", held.from.shown(), l.toolScopes[meant].shown())
					break
				}
			}
		}
	}
}

// isTypo reports whether the ASCII scope got is plainly a slip for meant. Scopes come
// in families that are one edit apart on purpose (db1 and db2, sns and sqs, roles and
// rules, logs and blogs), so digits, short words and first letters are let be.
func isTypo(got, meant string) bool {
	const (
		shortestScope       = 8
		shortestWord        = 4
		shortestChangedWord = 6
	)
	if strings.EqualFold(got, meant) {
		return true
	}
	if len(meant) < shortestScope || spelling.Distance(got, meant) != 1 {
		return false
	}
	gotWords, meantWords := scopeWords(got), scopeWords(meant)
	if len(gotWords) != len(meantWords) {
		return false
	}
	for i, want := range meantWords {
		have := gotWords[i]
		if have == want {
			continue
		}
		if have[0] != want[0] || len(want) < shortestWord || strings.ContainsFunc(have+want, unicode.IsDigit) {
			return false
		}
		letterChanged := len(have) == len(want) && !slices.Equal(sortedBytes(have), sortedBytes(want))
		return !letterChanged || len(want) >= shortestChangedWord
	}
	// Only the punctuation differs, as in flows.read for flows:read.
	return true
}

func scopeWords(scope string) []string {
	return strings.FieldsFunc(scope, func(r rune) bool { return strings.ContainsRune(":;.,/_-", r) })
}

func sortedBytes(text string) []byte { return slices.Sorted(slices.Values([]byte(text))) }
