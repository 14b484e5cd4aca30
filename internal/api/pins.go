package api

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/gateway/pin"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/spelling"
	"github.com/behalf/behalf/internal/trail"
)

// Tools' pinned definitions.
const (
	ListTools  Method[struct{}, []Tool]      = "/tool/list"
	ShowTool   Method[Target, ToolInFull]    = "/tool/show"
	AcceptTool Method[ToolVersion, struct{}] = "/tool/accept"
)

// lookPatience is how long a command waits for a server's definitions.
const lookPatience = 10 * time.Second

// The states of a tool.
const (
	ToolUnseen = "unseen"
	ToolPinned = "pinned"
	ToolHeld   = "held"
)

// A Tool is one that the settings list, and how its definition stands.
type Tool struct {
	Name   string        `json:"name"`
	Scope  string        `json:"scope"`
	Effect config.Effect `json:"effect"`
	State  string        `json:"state"`
	Since  time.Time     `json:"since,omitzero"`
	// Digest is the pinned definition's, and Held that of the one that waits.
	Digest     string `json:"digest,omitempty"`
	Held       string `json:"held,omitempty"`
	AcceptedBy string `json:"accepted_by,omitempty"`
	Problem    string `json:"problem,omitempty"`
	// Unreached says why the state could not be brought up to date.
	Unreached string `json:"unreached,omitempty"`
}

// A ToolInFull has the definitions too.
type ToolInFull struct {
	Tool
	Definition     json.RawMessage `json:"definition,omitempty"`
	HeldDefinition json.RawMessage `json:"held_definition,omitempty"`
	Changes        []pin.Change    `json:"changes,omitempty"`
}

// A ToolVersion names one definition of a tool.
type ToolVersion struct {
	Name   string `json:"name"`
	Digest string `json:"digest"`
}

func (s *Server) addPins(all routes) {
	add(all, ListTools, s.listTools)
	add(all, ShowTool, s.showTool)
	add(all, AcceptTool, func(ctx context.Context, actor trail.Actor, version ToolVersion) (none struct{}, _ error) {
		if err := actor.CheckAdministers("accept a tool's definition"); err != nil {
			return none, err
		}
		if _, err := s.serverOf(version.Name); err != nil {
			return none, err
		}
		return none, s.Gateway.AcceptTool(ctx, actor, version.Name, version.Digest)
	})
}

// toolNames leaves out resources, prompts and the lake's tools, which have no pins.
func (s *Server) toolNames() []string {
	return slices.DeleteFunc(s.Gateway.Config.ToolNames(), func(name string) bool {
		_, _, tool, _ := s.Gateway.Config.Tool(name)
		return tool.Method != "" || s.Gateway.Config.IsLakeTool(name)
	})
}

func (s *Server) serverOf(tool string) (string, error) {
	if names := s.toolNames(); !slices.Contains(names, tool) {
		return "", refusal.New(refusal.NotFound, "there is no tool %.140q; %s", tool, spelling.Hint(tool, names))
	}
	server, _, _, _ := s.Gateway.Config.Tool(tool)
	return server, nil
}

func (s *Server) listTools(ctx context.Context, actor trail.Actor, _ struct{}) ([]Tool, error) {
	if err := actor.CheckReads(""); err != nil {
		return nil, err
	}
	servers := slices.Sorted(maps.Keys(s.Gateway.Config.Servers))
	unreached := make([]string, len(servers))
	var looks sync.WaitGroup
	for i, server := range servers {
		looks.Go(func() { unreached[i] = s.look(ctx, server) })
	}
	looks.Wait()
	return view(ctx, s, func(tx *ledger.Tx) ([]Tool, error) {
		tools := []Tool{}
		for _, name := range s.toolNames() {
			stored, err := tx.Pin(name)
			if err != nil {
				return nil, err
			}
			server, _, _, _ := s.Gateway.Config.Tool(name)
			tools = append(tools, s.describeTool(stored, unreached[slices.Index(servers, server)]))
		}
		return tools, nil
	})
}

func (s *Server) showTool(ctx context.Context, actor trail.Actor, target Target) (ToolInFull, error) {
	if err := actor.CheckReads(""); err != nil {
		return ToolInFull{}, err
	}
	server, err := s.serverOf(target.ID)
	if err != nil {
		return ToolInFull{}, err
	}
	unreached := s.look(ctx, server)
	stored, err := s.Gateway.Pin(ctx, target.ID)
	if err != nil {
		return ToolInFull{}, err
	}
	shown := ToolInFull{Tool: s.describeTool(stored, unreached), Definition: stored.Definition, HeldDefinition: stored.HeldDefinition}
	if len(stored.HeldDefinition) > 0 {
		shown.Changes = pin.Diff(stored.Definition, stored.HeldDefinition)
	}
	return shown, nil
}

// look returns why a server's pins could not be brought up to date, if so.
func (s *Server) look(ctx context.Context, server string) string {
	ctx, cancel := context.WithTimeout(ctx, lookPatience)
	defer cancel()
	switch err := s.Gateway.Look(ctx, server); {
	case errors.Is(err, context.DeadlineExceeded):
		return fmt.Sprintf("the server %s has not listed its tools within %s", server, lookPatience)
	case err != nil:
		return err.Error()
	default:
		return ""
	}
}

func (s *Server) describeTool(stored *ledger.Pin, unreached string) Tool {
	_, _, settings, _ := s.Gateway.Config.Tool(stored.Tool)
	tool := Tool{
		Name: stored.Tool, Scope: settings.Scope, Effect: settings.Effect, State: ToolUnseen, Since: stored.Since,
		Digest: stored.Digest, Held: stored.Held, AcceptedBy: stored.AcceptedBy, Problem: stored.Problem, Unreached: unreached,
	}
	if stored.Held != "" {
		tool.State = ToolHeld
	} else if stored.Digest != "" {
		tool.State = ToolPinned
	}
	return tool
}
