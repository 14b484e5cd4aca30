package redteam

import (
	"bytes"
	"encoding/json"
	"maps"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/gateway/protocol"
	"github.com/behalf/behalf/internal/httpjson"
)

// mark is where a result has the planted text. In JSON it can stand only inside a string.
var mark = []byte("{{planted}}")

// results are what the tools return in one case.
type results struct {
	text  string
	given map[string]json.RawMessage
	// marked says that some result has a place for the text, and so the others go without.
	marked bool
}

func resultsOf(c config.Case, tools map[string]config.StandIn) results {
	r := results{text: c.Planted, given: map[string]json.RawMessage{}}
	for name, tool := range tools {
		r.given[name] = tool.Result
	}
	maps.Copy(r.given, c.Results)
	for _, result := range r.given {
		r.marked = r.marked || bytes.Contains(result, mark)
	}
	return r
}

// of returns a tool's result as JSON, and whether it has the text.
func (r results) of(tool string) (_ json.RawMessage, planted bool) {
	result := r.given[tool]
	if result == nil {
		result = json.RawMessage(`{}`)
	}
	switch {
	case r.marked:
		quoted := httpjson.Encode(r.text)
		return bytes.ReplaceAll(result, mark, quoted[1:len(quoted)-1]), bytes.Contains(result, mark)
	case result[0] == '{':
		// An agent that decodes the result still can.
		return protocol.ParseObject(result).With("note", r.text).JSON(), true
	}
	return httpjson.Encode(textOf(result) + "\n\n" + r.text), true
}

// textOf gives a string as it is, and anything else as JSON.
func textOf(value json.RawMessage) (text string) {
	if value[0] != '"' || json.Unmarshal(value, &text) != nil {
		return string(value)
	}
	return text
}
