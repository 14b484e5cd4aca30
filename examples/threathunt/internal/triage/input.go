package triage

import (
	"cmp"
	"encoding/json"
	"fmt"
	"time"

	"github.com/behalf/behalf/agent"
)

// Input is the task's input. Every field is optional, and other keys are ignored.
type Input struct {
	// Window is how much of the logs one step covers: "1h" by default.
	// It changes the number of checkpoints, never the findings.
	Window string `json:"window,omitempty"`
	// Gap is the longest time from a public answer to an internal one that counts as
	// rebinding: "10m" by default. A longer one also catches laptops that join a VPN.
	Gap string `json:"gap,omitempty"`
	// PaceMS is a pause in each of the first 48 windows, for watching a hunt go by.
	PaceMS int `json:"pace_ms,omitempty"`
}

type settings struct {
	Window, Gap, Pace time.Duration
}

const (
	longestSpan   = 365 * 24 * time.Hour
	longestPaceMS = 60_000
)

func readSettings(task *agent.Task) (s settings, err error) {
	var in Input
	// Any JSON decodes as raw JSON, so an error here means that there is no input.
	if task.Input(new(json.RawMessage)) == nil {
		if err := task.Input(&in); err != nil {
			return s, fmt.Errorf(`%w; it looks like {"window": "1h", "gap": "10m"}`, err)
		}
	}
	if s.Window, err = span("window", cmp.Or(in.Window, "1h")); err != nil {
		return s, err
	}
	if s.Gap, err = span("gap", cmp.Or(in.Gap, "10m")); err != nil {
		return s, err
	}
	if in.PaceMS < 0 || in.PaceMS > longestPaceMS {
		return s, fmt.Errorf("pace_ms is %d, and must be from 0 to %d", in.PaceMS, longestPaceMS)
	}
	s.Pace = time.Duration(in.PaceMS) * time.Millisecond
	return s, nil
}

func span(key, value string) (time.Duration, error) {
	d, err := time.ParseDuration(value)
	if err != nil || d < time.Second || d > longestSpan {
		return 0, fmt.Errorf(`%s is %q, and must be from "1s" to "8760h", such as "90s" or "2h"`, key, value)
	}
	return d, nil
}
