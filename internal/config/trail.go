package config

import (
	"regexp"
	"time"
)

// Trail says what stays out of the trail, and who else is given its checkpoints.
type Trail struct {
	// Mask maps a tool's name, or "*", to arguments whose values are not recorded.
	Mask    map[string][]string
	Publish []Publication
}

// A Publication is a place for checkpoints: exactly one of Folder and URL.
type Publication struct {
	Folder  string
	URL     string
	Headers map[string]string
	// Every is the longest that a new checkpoint waits: 1m by default.
	Every time.Duration
}

var argumentPath = regexp.MustCompile(`^[^.]+(\.[^.]+)*$`)

func (l *loader) readTrail(v value) Trail {
	f := v.fields("mask", "publish")
	trail := Trail{Publish: readList(f.get("publish"), readPublication)}
	for _, e := range f.get("mask").entries(exactly) {
		if e.key != "*" {
			l.maskedTools = append(l.maskedTools, e)
		}
		if trail.Mask == nil {
			trail.Mask = map[string][]string{}
		}
		trail.Mask[e.key] = readEach(e.value, func(item value) string {
			name, ok := item.text()
			if ok && !argumentPath.MatchString(name) {
				item.report("%s is not an argument's name; write password, or card.number for one inside another", item.shown())
			}
			return name
		})
	}
	return trail
}

func readPublication(v value) Publication {
	f := v.fields("folder", "url", "headers", "every")
	f.requireOne("folder", "url")
	if f.get("headers").given() && !f.get("url").given() {
		f.get("headers").report("%s needs a url", f.get("headers").label())
	}
	return Publication{
		Folder: f.get("folder").folder(), URL: f.get("url").urlForSecrets(), Headers: readHeaders(f.get("headers")),
		Every: f.get("every").duration(time.Minute, time.Second, day),
	}
}
