package feeds

import (
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"time"

	"github.com/behalf/behalf/examples/threathunt/internal/input"
)

// equalityTest matches only "=": a pattern's other operators say something else.
var equalityTest = regexp.MustCompile(
	`(?:(?:domain-name|ipv4-addr|ipv6-addr|url):|network-traffic:(?:src|dst)_ref\.)value\s*=\s*'((?:[^'\\]|\\.)*)'`)

// parseSTIX reads one STIX object. It ignores valid_from, since an indicator is
// usually published after the attack that a hunt looks for.
func parseSTIX(text []byte) ([]Indicator, error) {
	var object struct {
		Type        string `json:"type"`
		Pattern     string `json:"pattern"`
		PatternType string `json:"pattern_type"`
		ValidUntil  string `json:"valid_until"`
		Revoked     bool   `json:"revoked"`
	}
	if err := json.Unmarshal(text, &object); err != nil {
		return nil, fmt.Errorf("broken STIX: %w", err)
	}
	switch isIndicator := strings.EqualFold(strings.TrimSpace(object.Type), "indicator"); {
	case object.Type == "":
		return nil, errors.New(`JSON without a "type" is not STIX; if this is a log, give it with --flows or --dns`)
	case !isIndicator && object.Pattern != "":
		return nil, fmt.Errorf("it has a pattern, but its type is %s; write indicator", input.Quote(object.Type))
	case !isIndicator:
		return nil, nil
	case object.Pattern == "":
		return nil, errors.New("the indicator has no pattern")
	case object.Revoked, object.PatternType != "" && !strings.EqualFold(object.PatternType, "stix"):
		return nil, ErrNotApplicable
	}
	var until time.Time
	if object.ValidUntil != "" {
		var err error
		if until, err = input.Time(object.ValidUntil); err != nil {
			return nil, fmt.Errorf("valid_until: %w", err)
		}
	}
	var found []Indicator
	for _, test := range equalityTest.FindAllStringSubmatch(object.Pattern, -1) {
		indicator, err := parseIndicator(test[1])
		if err != nil {
			return nil, err
		}
		indicator.Until = until
		found = append(found, indicator)
	}
	if found == nil {
		return nil, ErrNotApplicable
	}
	return found, nil
}
