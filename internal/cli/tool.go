package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/behalf/behalf/internal/api"
	"github.com/behalf/behalf/internal/screen"
	"github.com/behalf/behalf/internal/trail"
)

func (a *app) tool() *cobra.Command {
	list := a.command("list", "List the tools, and which are held", func(ctx context.Context, _ string) error {
		tools, err := api.ListTools.Call(ctx, a.client, struct{}{})
		if err != nil {
			return err
		}
		return a.print(tools, func() error { return a.printTools(tools) })
	})
	show := a.command("show NAME", "Show a tool's pinned definition, or how a held one differs", func(ctx context.Context, name string) error {
		tool, err := api.ShowTool.Call(ctx, a.client, api.Target{ID: name})
		if err != nil {
			return err
		}
		return a.print(tool, func() error { return a.printTool(tool) })
	})
	var digest string
	accept := a.command("accept NAME", "Pin a held definition, so that agents can use the tool again", func(ctx context.Context, name string) error {
		if digest == "" {
			return usageError{errors.New("--digest must name the definition that you have read; `behalf tool show` gives both")}
		}
		version := api.ToolVersion{Name: name, Digest: digest}
		if _, err := api.AcceptTool.Call(ctx, a.client, version); err != nil {
			return err
		}
		return a.say(version, "%s is pinned at %s.", name, digest)
	})
	accept.Flags().StringVar(&digest, "digest", "", "the held definition's `digest`, from behalf tool show")
	return group("tool", "Review and accept changes to tools' definitions", list, show, accept)
}

func (a *app) printTools(tools []api.Tool) error {
	rows := [][]string{{"TOOL", "STATE", "SINCE", "EFFECT", "SCOPE"}}
	var notes []string
	for _, tool := range tools {
		rows = append(rows, []string{tool.Name, tool.State, whenOrDash(tool.Since), string(tool.Effect), tool.Scope})
		if note := "Not up to date: " + tool.Unreached; tool.Unreached != "" && !slices.Contains(notes, note) {
			notes = append(notes, note)
		}
		if tool.State == api.ToolHeld {
			notes = append(notes, "To see what is held: behalf tool show "+tool.Name)
		}
	}
	err := screen.Table(a.out, rows)
	if len(notes) > 0 {
		fmt.Fprintln(a.out)
	}
	for _, note := range notes {
		fmt.Fprintln(a.out, screen.Text(note))
	}
	return err
}

func (a *app) printTool(tool api.ToolInFull) error {
	fmt.Fprintln(a.out, screen.Bold.On(a.out, tool.Name)+" is "+tool.State)
	facts := [][]string{{"", "pinned", cmp.Or(tool.Digest, "nothing yet")}}
	for _, fact := range [][]string{
		{"", "accepted by", trail.Actor{By: tool.AcceptedBy}.Name()}, {"", "held", tool.Held}, {"", "problem", tool.Problem}, {"", "not up to date", tool.Unreached},
	} {
		if fact[2] != "" {
			facts = append(facts, fact)
		}
	}
	err := screen.Table(a.out, facts)
	if tool.State == api.ToolPinned {
		fmt.Fprintf(a.out, "\n%s\n", screen.Indented(tool.Definition, ""))
	}
	side := func(style screen.Style, mark string, value []byte) {
		if len(value) > 0 {
			fmt.Fprintln(a.out, style.On(a.out, mark+screen.Indented(value, mark)))
		}
	}
	for _, change := range tool.Changes {
		fmt.Fprintf(a.out, "\n%s\n", screen.Text(strings.TrimPrefix(change.Path, "/")))
		side(screen.Red, "- ", change.Old)
		side(screen.Green, "+ ", change.New)
	}
	if len(tool.HeldDefinition) > 0 {
		fmt.Fprintf(a.out, "\nTo accept it: behalf tool accept %s --digest %s\n", tool.Name, tool.Held)
	}
	return err
}
