package policy

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/spelling"
)

// A requirement is a member of require_approval. Its Expires is zero unless the rule says.
// One that names nobody only makes the others stricter.
type requirement struct {
	config.Approval
	reason string
	// depth is 0 for the server's rules, and grows with each agent's own down the chain.
	depth int
}

var (
	requirementKeys = []string{"group", "self", "reason", "expires", "quorum", "passkey", "escalate", "remind"}
	errNobodyNamed  = errors.New(`"require_approval" needs either "group": NAME or "self": true`)
)

func readRequirement(member any) (r requirement, err error) {
	fields, ok := member.(map[string]any)
	if !ok {
		return r, shapes[requireApproval]
	}
	for _, key := range slices.Sorted(maps.Keys(fields)) {
		if err := r.set(key, fields[key]); err != nil {
			return r, fmt.Errorf(`in "require_approval", %w`, err)
		}
	}
	onlyTightens := r.Escalate.Group == "" && (r.Quorum > 1 || r.Passkey || r.Remind != 0)
	switch {
	case r.Self && r.Group != "", !namesSomeone(r.Approval) && !onlyTightens:
		return r, errNobodyNamed
	case r.Self && r.Quorum > 1:
		return r, errors.New(`in "require_approval", "quorum" needs a group, since "self" is one person`)
	case r.Group != "" && r.Group == r.Escalate.Group:
		return r, errors.New(`in "require_approval", "escalate" must name another group than "group"`)
	case r.Expires != 0 && max(r.Remind, r.Escalate.After) >= r.Expires:
		return r, errors.New(`in "require_approval", "remind" and "after" must be shorter than "expires"`)
	}
	return r, nil
}

func (r *requirement) set(key string, value any) (err error) {
	switch key {
	case "group":
		r.Group, err = readGroup(value)
	case "self":
		r.Self, err = readFlag(key, value)
	case "passkey":
		r.Passkey, err = readFlag(key, value)
	case "expires":
		r.Expires, err = readTime(key, value)
	case "remind":
		r.Remind, err = readTime(key, value)
	case "escalate":
		r.Escalate, err = readEscalation(value)
	case "quorum":
		number, _ := value.(json.Number)
		if r.Quorum, err = strconv.Atoi(string(number)); err != nil || r.Quorum < 1 || r.Quorum > config.MaxQuorum {
			return fmt.Errorf(`"quorum" must be a whole number from 1 to %d, with no quotes`, config.MaxQuorum)
		}
	case "reason":
		var isText bool
		if r.reason, isText = value.(string); !isText {
			return errors.New(`"reason" must be a sentence`)
		}
	default:
		return fmt.Errorf("there is no key %.140q; %s", key, spelling.Hint(key, requirementKeys))
	}
	return err
}

func readGroup(value any) (string, error) {
	name, _ := value.(string)
	if name == "" || strings.Contains(name, " ") {
		return "", errors.New(`"group" must be the name of one group`)
	}
	return name, nil
}

func readFlag(key string, value any) (bool, error) {
	flag, ok := value.(bool)
	if !ok {
		return false, fmt.Errorf("%q must be true, with no quotes", key)
	}
	return flag, nil
}

func readTime(key string, value any) (time.Duration, error) {
	text, _ := value.(string)
	d, err := config.ParseDuration(text)
	if err != nil || d < time.Second || d > config.MaxExpiry {
		return 0, fmt.Errorf(`%q must be from "1s" to "30d", such as "15m"`, key)
	}
	return d, nil
}

func readEscalation(value any) (e config.Escalation, err error) {
	fields, _ := value.(map[string]any)
	if len(fields) != 2 || fields["group"] == nil || fields["after"] == nil {
		return e, errors.New(`"escalate" must have "group" and "after", as in {"group": "managers", "after": "15m"}`)
	}
	if e.Group, err = readGroup(fields["group"]); err == nil {
		e.After, err = readTime("after", fields["after"])
	}
	return e, err
}

func checkGroups(settings *config.Config, rule config.Approval) error {
	for _, group := range append(Groups(rule.Group), Groups(rule.Escalate.Group)...) {
		if _, known := settings.Groups[group]; !known {
			return fmt.Errorf(`"require_approval" names the group %.140q, which the settings lack; %s`, group, spelling.Hint(group, slices.Collect(maps.Keys(settings.Groups))))
		}
	}
	return nil
}
