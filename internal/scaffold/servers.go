package scaffold

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/gateway/upstream"
	"github.com/behalf/behalf/internal/scaffold/mcpfile"
)

const (
	// A server may have to download itself first.
	startTimeout = time.Minute
	startAtOnce  = 8
)

// A Server is one that was imported, with what is proposed for its tools.
type Server struct {
	Name  string `json:"name"`
	Tools []Tool `json:"tools"`
	// Error says why its tools are unknown. It is then only a comment in behalf.yaml.
	Error    string         `json:"error,omitempty"`
	Settings mcpfile.Server `json:"-"`
}

// A meeting asks one server for its tools.
type meeting struct {
	settings config.Server
	// variables are those that its settings read, missing those that are unset, and values what the others hold.
	variables, missing, values []string

	definitions []json.RawMessage
	err         error
}

func (p *plan) meet(ctx context.Context, imported []mcpfile.Server, starting func(string)) {
	// As under `serve`, no server gets another's variables.
	var hidden []string
	if p.Model != nil {
		hidden = append(hidden, p.Model.KeyVariable)
	}
	meetings := make([]*meeting, len(imported))
	for i, server := range imported {
		meetings[i] = p.arrange(server)
		hidden = append(hidden, meetings[i].variables...)
	}
	var group errgroup.Group
	group.SetLimit(startAtOnce)
	for i, m := range meetings {
		if len(m.missing) > 0 {
			m.err = fmt.Errorf("it needs a value for %s in the environment", strings.Join(m.missing, " and "))
			continue
		}
		starting(imported[i].Name)
		group.Go(func() error {
			server := upstream.New(imported[i].Name, m.settings, hidden)
			defer server.Close()
			m.definitions, m.err = server.Tools(ctx, func(name string) string { return name })
			return nil
		})
	}
	_ = group.Wait()
	for i, given := range imported {
		p.Servers = append(p.Servers, Server{Name: given.Name, Settings: given, Tools: p.propose(given, meetings[i].definitions), Error: meetings[i].complaint()})
	}
}

func (p *plan) arrange(server mcpfile.Server) *meeting {
	m := &meeting{settings: config.Server{Dir: p.Dir, Timeout: startTimeout, Headers: map[string]string{}, Env: map[string]string{}}}
	lookUp := func(variable string) string {
		value, set := p.lookUp(variable)
		if m.variables, m.values = append(m.variables, variable), append(m.values, value); !set {
			m.missing = append(m.missing, variable)
		}
		// Any other value may well be a part of a tool's name.
		if config.NamesCredential(variable) {
			m.settings.Secrets = append(m.settings.Secrets, value)
		}
		return value
	}
	m.settings.URL = mcpfile.Expand(server.URL, lookUp)
	for _, word := range server.Command {
		m.settings.Command = append(m.settings.Command, mcpfile.Expand(word, lookUp))
	}
	for name, text := range server.Headers {
		m.settings.Headers[name] = mcpfile.Expand(text, lookUp)
	}
	for name, text := range server.Env {
		m.settings.Env[name] = mcpfile.Expand(text, lookUp)
	}
	slices.Sort(m.missing)
	m.missing, m.settings.Secrets = slices.Compact(m.missing), config.Maskable(m.settings.Secrets)
	return m
}

// complaint is printed, so it hides every variable's value, and the parts of an address too.
func (m *meeting) complaint() string {
	if m.err == nil {
		return ""
	}
	text, parts := m.err.Error(), strings.FieldsFunc(strings.Join(m.values, " "), func(r rune) bool { return strings.ContainsRune(":/@?&= ", r) })
	for _, secret := range config.Maskable(append(parts, m.values...)) {
		text = strings.ReplaceAll(text, secret, "[hidden]")
	}
	return fmt.Sprintf("%.1000s", text)
}

// Scopes are those that the proposals use.
func (p *plan) Scopes() (scopes []string) {
	for _, server := range p.Servers {
		for _, tool := range server.Tools {
			scopes = append(scopes, tool.Scope)
		}
	}
	slices.Sort(scopes)
	return slices.Compact(scopes)
}

// Serves reports whether any server is more than a comment.
func (p *plan) Serves() bool {
	return slices.ContainsFunc(p.Servers, func(server Server) bool { return server.Error == "" })
}
