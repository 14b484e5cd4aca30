package doctor

import (
	"context"
	"maps"
	"slices"

	"github.com/behalf/behalf/internal/gateway/upstream"
	"github.com/behalf/behalf/internal/screen"
	"github.com/behalf/behalf/internal/spelling"
)

// server lists an MCP server's tools, and calls none.
func (d doctor) server(ctx context.Context, name string) findings {
	settings, setting := d.settings.Servers[name], "servers."+name
	if found := program(settings.Dir, settings.Command, setting+".command"); found != nil {
		return found
	}
	server := upstream.New(name, settings, d.settings.Variables)
	defer server.Close()
	var offered []string
	_, err := server.Tools(ctx, func(tool string) string {
		offered = append(offered, tool)
		return ""
	})
	if err != nil && settings.Credential != nil && (settings.URL == "" || says(err, "unauthorized", "forbidden")) {
		return warning("it lists no tools without its credential, which only a running behalf can get: %s", cause(err)).
			mend("once behalf runs, check it with `behalf tool list`")
	} else if err != nil {
		return serverTrouble(err, setting, settings.URL == "")
	}
	var found findings
	for _, tool := range slices.Sorted(maps.Keys(settings.Tools)) {
		if !slices.Contains(offered, tool) {
			found = append(found, wrong("it has no tool %s%s", tool, nearest(tool, offered)).mend("correct or remove %s.tools.%s", setting, tool)...)
		}
	}
	return found.orElse(fine("it answers, and has the %s listed", screen.Count(len(settings.Tools), "tool", "tools")))
}

func nearest(tool string, offered []string) string {
	if meant, near := spelling.Closest(tool, offered); near {
		return ", but has " + meant
	}
	return ""
}

func serverTrouble(err error, setting string, isProgram bool) findings {
	switch {
	case isProgram:
		return wrong("its program does not answer as an MCP server: %s", cause(err)).mend("run %s.command by hand, and check %[1]s.env", setting)
	case says(err, "unauthorized", "forbidden"):
		return wrong("it refuses behalf: %v", err).mend("correct the credentials in %s.headers", setting)
	case says(err, "x509"):
		return wrong("%v", err).mend("give it a valid certificate, or name its authority in the variable SSL_CERT_FILE")
	case says(err, "dial tcp") || timedOut(err):
		return unreachable(err, setting+".url")
	default:
		return wrong("it does not answer as an MCP server: %v", err).mend("check %s.url; the path is often /mcp", setting)
	}
}
