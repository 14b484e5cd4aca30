package gateway

import (
	"context"
	"crypto/rand"

	"github.com/behalf/behalf/internal/gateway/protocol"
	"github.com/behalf/behalf/internal/ledger"
)

func (v *visit) initialize(ctx context.Context, task *ledger.Task) (protocol.Object, error) {
	version := v.Params.Text("protocolVersion")
	if !protocol.IsStateful(version) {
		version = protocol.Stateful
	}
	v.out.w.Header().Set(protocol.SessionHeader, rand.Text())
	greeting, err := v.greeting(ctx, task)
	return greeting.With("protocolVersion", version), err
}

func (v *visit) discover(ctx context.Context, task *ledger.Task) (protocol.Object, error) {
	greeting, err := v.greeting(ctx, task)
	meta := protocol.Object{}.With(protocol.ServerField, greeting.Get("serverInfo"))
	return uncached(greeting.Without("serverInfo").With("supportedVersions", protocol.Versions).With("_meta", meta)), err
}

// greeting has the door's capabilities, its serverInfo and any instructions.
func (v *visit) greeting(ctx context.Context, task *ledger.Task) (protocol.Object, error) {
	offered := protocol.Object{}
	capabilities := protocol.Object{}.With("tools", offered).With("logging", offered)
	for _, name := range v.ruleNames() {
		switch _, _, rule, _ := v.Config.Tool(name); rule.Method {
		case protocol.ReadResource:
			capabilities = capabilities.With("resources", offered).With("completions", offered)
		case protocol.GetPrompt:
			capabilities = capabilities.With("prompts", offered).With("completions", offered)
		}
	}
	about, err := v.about(ctx, task)
	return about.Default("serverInfo", protocol.Identity).With("capabilities", capabilities), err
}

// about is what the door's server says of itself, to a caller who may use some of it.
// A server that is down says nothing here, and each later request names the trouble.
func (v *visit) about(ctx context.Context, task *ledger.Task) (protocol.Object, error) {
	if v.door == "" {
		return nil, nil
	}
	usable, err := v.usable(ctx, v.ruleNames())
	if len(usable) == 0 {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, v.servers[v.door].Patience())
	defer cancel()
	line, release, err := v.openLine(ctx, v.door, task, nil)
	if err != nil {
		return nil, nil
	}
	defer release()
	return line.About(), nil
}

func (v *visit) setLevel(level string) error {
	if failure := protocol.CheckLevel(level); failure != nil {
		return failure
	}
	v.front.levels.Add(v.client, level)
	return nil
}
