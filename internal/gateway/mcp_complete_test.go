package gateway

import (
	"testing"

	"github.com/behalf/behalf/internal/gateway/protocol"
	"github.com/behalf/behalf/internal/trail"
)

func TestACompletionIsMaskedWholeOnlyIfAnArgumentIs(t *testing.T) {
	const tool = "docs__prompts.brief"
	settings := trail.Masks{tool: {"password"}}
	for params, want := range map[string]string{
		`{"argument":{"name":"password","value":"hunter2"}}`:                                    `{"password":"[masked]","behalf/completion":"[masked]"}`,
		`{"argument":{"name":"id","value":"a"},"context":{"arguments":{"password":"hunter2"}}}`: `{"password":"[masked]","id":"a","behalf/completion":"[masked]"}`,
		`{"argument":{"name":"id","value":"a"}}`:                                                `{"id":"a","behalf/completion":{"argument":{"name":"id","value":"a"}}}`,
	} {
		event := trail.Event{Tool: tool, Arguments: completionArguments(protocol.ParseObject([]byte(params)))}
		completionMasks(settings, tool, event.Arguments).Apply(&event, nil)
		settings.Apply(&event, nil)
		if got := string(event.Arguments); got != want {
			t.Errorf("%s is recorded as %s, want %s", params, got, want)
		}
	}
}
