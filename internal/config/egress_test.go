package config_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/egress"
)

func TestEgressInAManifest(t *testing.T) {
	parse := func(hosts string) (config.Agent, error) {
		return config.ParseManifest("a.yaml", []byte("name: a\nrun: {wasm: a.wasm}\negress: "+hosts), t.TempDir())
	}
	agent, err := parse(`[API.example.com, "api.example.com:443", "*.example.org", "host:8443"]`)
	check(t, err, nil)
	check(t, len(agent.Egress), 3)
	for hosts, want := range map[string]string{
		`["https://u:s3cret@a/"]`: "egress[0] is not a host; write a name in ASCII or an IP address, with no scheme, user or path",
		`[a, "*"]`:                "egress[1] is not a host; a * stands only for the names under a domain, as in *.example.org",
		`example.com`:             "egress must be a list, not a single value; write [first, second]",

		"[" + strings.Repeat("a, ", 257) + "]": "egress is over the limit of 256 hosts",
	} {
		_, err := parse(hosts)
		check(t, fmt.Sprint(err), "a.yaml:3: "+want)
	}
}

func TestEgressInTheSettings(t *testing.T) {
	c := loadText(t, `
egress: {private: [10.1.0.0/16, "fd00::1"], bytes: 1GiB, idle: 30s}
trail: {mask: {behalf__egress: [host]}}`)
	check(t, fmt.Sprint(c.Egress.Private), "[10.1.0.0/16 fd00::1/128]")
	check(t, c.Egress.Limits, egress.Limits{Bytes: 1 << 30, Idle: 30 * time.Second})
	const advice = "; write an address such as 10.1.2.3, or a network such as 10.1.0.0/16"
	checkMistakes(t, []mistake{
		{"a name", "egress: {private: [db.internal]}", `1: egress.private[0] cannot be "db.internal"` + advice},
		{"wider than it looks", "egress: {private: [10.1.2.3/8]}", `1: egress.private[0] cannot be "10.1.2.3/8"` + advice},
	})
}
