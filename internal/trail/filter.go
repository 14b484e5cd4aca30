package trail

import (
	"bytes"
	"encoding/json"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/spelling"
)

// maxText bounds what a search looks for, in characters.
const maxText = 200

// A Filter picks the events that match all of it. The zero value picks every event.
type Filter struct {
	Task string `json:"task,omitempty"`
	// Person is the one on whose behalf it happened, and Agent the one that acted.
	Person string `json:"person,omitempty"`
	Agent  string `json:"agent,omitempty"`
	Tool   string `json:"tool,omitempty"`
	Type   Type   `json:"type,omitempty"`
	// Since counts as inside, and Until does not.
	Since time.Time `json:"since,omitzero"`
	Until time.Time `json:"until,omitzero"`
	// Text is anywhere in the event, in either letter case.
	Text string `json:"text,omitempty"`
	// InTasks leaves out the events that belong to no task.
	InTasks bool `json:"in_tasks,omitempty"`
}

// Check refuses a filter that is out of bounds, or that no event could match.
func (f Filter) Check() error {
	switch {
	case max(len(f.Task), len(f.Person), len(f.Agent), len(f.Tool)) > maxName:
		return refusal.New(refusal.Invalid, "a task, person, agent or tool has a name of up to %d bytes", maxName)
	case utf8.RuneCountInString(f.Text) > maxText:
		return refusal.New(refusal.Invalid, "a search looks for a text of up to %d characters", maxText)
	case f.Type != "" && !slices.Contains(types, f.Type):
		return refusal.New(refusal.Invalid, "there is no type of event %.140q; %s", f.Type, spelling.Hint(string(f.Type), Types()))
	case !f.Since.IsZero() && !storable(f.Since) || !f.Until.IsZero() && !storable(f.Until):
		return refusal.New(refusal.Invalid, "a search takes times in the years %d to %d", firstYear, lastYear)
	case !f.Until.IsZero() && !f.Since.Before(f.Until):
		return refusal.New(refusal.Invalid, "the time that is searched must begin before it ends")
	}
	return nil
}

// ParseTime reads a bound of a search: a date, or a date and a time. Unless it names its zone, it is in zone.
func ParseTime(text string, zone *time.Location) (time.Time, error) {
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04:05", "2006-01-02T15:04", time.DateOnly} {
		if parsed, err := time.ParseInLocation(layout, strings.Replace(text, " ", "T", 1), zone); err == nil && !parsed.IsZero() {
			return parsed, nil
		}
	}
	return time.Time{}, refusal.New(refusal.Invalid, "the time %.60q is not written as 2026-03-31, 2026-03-31T14:30 or 2026-03-31T14:30:00+02:00", text)
}

// A matcher has the last word on what a filter picks, so that the databases need only agree
// on passing over nothing that could match.
type matcher struct {
	Filter
	// names must be in the JSON of a match as they are, which spares decoding most others.
	names [][]byte
	text  []byte
}

func newMatcher(f Filter) matcher {
	m := matcher{Filter: f, text: bytes.ToLower([]byte(f.Text))}
	for _, name := range []string{f.Person, f.Agent, f.Tool} {
		if quoted, _ := json.Marshal(name); name != "" && !bytes.ContainsRune(quoted, '\\') {
			m.names = append(m.names, quoted)
		}
	}
	return m
}

func (m matcher) match(stored row) (event Event, matches bool, err error) {
	if slices.ContainsFunc(m.names, func(name []byte) bool { return !bytes.Contains(stored.Body, name) }) ||
		len(m.text) > 0 && !bytes.Contains(bytes.ToLower(unescaped(stored.Body)), m.text) {
		return event, false, nil
	}
	event, err = stored.event()
	is := func(wanted, got string) bool { return wanted == "" || wanted == got }
	return event, err == nil && is(m.Task, event.Task) && is(m.Person, event.Sub) && is(m.Tool, event.Tool) && is(string(m.Type), string(event.Type)) &&
		(m.Agent == "" || len(event.Act) > 0 && event.Act[0] == m.Agent) && (!m.InTasks || event.Task != "") &&
		!event.Time.Before(m.Since) && (m.Until.IsZero() || event.Time.Before(m.Until)), err
}

// unescaped spells out the strings in a JSON text, so that an agent cannot hide a word
// from a search by writing its letters as escapes.
func unescaped(body []byte) []byte {
	if bytes.IndexByte(body, '\\') < 0 {
		return body
	}
	out := make([]byte, 0, len(body))
	for at := 0; at < len(body); at++ {
		if out = append(out, body[at]); body[at] != '"' {
			continue
		}
		start, escapes := at, false
		for at++; at < len(body) && body[at] != '"'; at++ {
			if body[at] == '\\' {
				at, escapes = at+1, true
			}
		}
		quoted, text := body[start:min(at+1, len(body))], ""
		if escapes && json.Unmarshal(quoted, &text) == nil {
			out = append(append(out, text...), '"')
		} else {
			out = append(out, quoted[1:]...)
		}
	}
	return out
}
