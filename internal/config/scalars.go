package config

import (
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/behalf/behalf/internal/spelling"
)

var curlyQuoted = regexp.MustCompile(`^[“„‘].*[”“’]$`)

// textOrEmpty returns a scalar with its variables expanded. A number keeps its
// spelling, so that version 1.10 does not become 1.1.
func (v value) textOrEmpty() (text string, ok bool) {
	if v.given() && isNull(v.node) {
		v.report("%s has no value; give it one, in quotes if it starts with # or &", v.label())
	}
	if !v.is(yaml.ScalarNode) {
		return "", false
	}
	if v.node.Style == 0 && curlyQuoted.MatchString(v.node.Value) {
		v.report(`%s is in curly quotes; type straight ones: "`, v.label())
		return "", false
	}
	return v.expand()
}

// text is textOrEmpty for a setting that must say something.
func (v value) text() (text string, ok bool) {
	text, ok = v.textOrEmpty()
	if ok && strings.TrimSpace(text) == "" {
		advice := "give it a value"
		if v.hasVariable() {
			advice = "give its variable a value"
		}
		v.report("%s is empty; %s", v.label(), advice)
		return "", false
	}
	return text, ok
}

// remark reads a description, which may be left blank.
func (v value) remark() string {
	if !v.is(yaml.ScalarNode) {
		return ""
	}
	text, _ := v.expand()
	return strings.TrimSpace(text)
}

// oneOf returns the choice that v names, in any letter case.
func (v value) oneOf(choices ...string) string {
	text, ok := v.text()
	if !ok {
		return ""
	}
	text = strings.TrimSpace(text)
	at := slices.IndexFunc(choices, func(choice string) bool { return strings.EqualFold(choice, text) })
	if at < 0 {
		v.report("%s cannot be %s; %s", v.label(), v.shown(), spelling.Hint(text, choices))
		return ""
	}
	return choices[at]
}

func (v value) boolean() (truth, ok bool) {
	text, ok := v.text()
	if !ok {
		return false, false
	}
	switch strings.ToLower(strings.TrimSpace(text)) {
	case "true", "yes", "on":
		return true, true
	case "false", "no", "off":
		return false, true
	}
	v.report("%s cannot be %s; write true or false", v.label(), v.shown())
	return false, false
}

func (v value) count(fallback, most int) int {
	text, ok := v.text()
	if !ok {
		return fallback
	}
	n, err := strconv.Atoi(strings.ReplaceAll(strings.TrimSpace(text), "_", ""))
	if err != nil || n < 1 || n > most {
		v.report("%s cannot be %s; write a whole number from 1 to %d", v.label(), v.shown(), most)
	}
	return n
}

// moment reads a date, which stands for its start in UTC, or a time with its zone.
func (v value) moment() time.Time {
	text, ok := v.text()
	for _, layout := range []string{time.DateOnly, time.RFC3339} {
		if moment, err := time.Parse(layout, strings.TrimSpace(text)); err == nil {
			return moment.UTC()
		}
	}
	if ok {
		v.report("%s cannot be %s; write a date such as 2027-06-30", v.label(), v.shown())
	}
	return time.Time{}
}

func (v value) trimmedText() string {
	text, _ := v.text()
	return strings.TrimSpace(text)
}

func (v value) percent(fallback int) int {
	text, ok := v.text()
	if !ok {
		return fallback
	}
	number, marked := strings.CutSuffix(strings.TrimSpace(text), "%")
	n, err := strconv.Atoi(strings.TrimSpace(number))
	if !marked || err != nil || n < 1 || n > 90 {
		v.report("%s cannot be %s; write a whole percentage from 1%% to 90%%", v.label(), v.shown())
	}
	return n
}
