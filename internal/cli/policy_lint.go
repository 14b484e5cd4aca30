package cli

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/behalf/behalf/internal/api"
	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/gateway/protocol"
	"github.com/behalf/behalf/internal/lint"
	"github.com/behalf/behalf/internal/screen"
)

func (a *app) lintPolicies() *cobra.Command {
	var (
		path, sarif       string
		manifests         []string
		options           lint.Options
		strict, ask, pins bool
	)
	command := a.command("lint", "Find what is unsafe or cannot work in the settings, manifests, policies and Terraform", func(ctx context.Context, _ string) error {
		if ask && pins {
			return usageError{errors.New("choose one of --ask-servers and --pins")}
		}
		review, err := a.review(path, manifests)
		if err != nil {
			return err
		}
		if pins {
			options.Definitions = a.pinnedDefinitions
		} else if ask && len(review.Problems) == 0 {
			settings, err := a.loadConfig(path)
			if err != nil {
				return fmt.Errorf("--ask-servers needs the settings' variables:\n%w", err)
			}
			options.Definitions = lint.FromServers(settings)
		}
		report, err := lint.Run(ctx, review, options)
		if err != nil {
			return err
		}
		err = errors.Join(a.print(report, func() error { return a.showLint(report) }), saveSARIF(sarif, report))
		if wrong := slices.DeleteFunc(report.Findings, func(f lint.Finding) bool { return !f.Error && !strict }); len(wrong) > 0 {
			err = errors.Join(err, fmt.Errorf("found %s", screen.Count(len(wrong), "problem", "problems")))
		}
		return err
	})
	command.Example = `  behalf policy lint --sarif behalf.sarif
  behalf policy lint --config ../platform/behalf.yaml --manifest agent.yaml --terraform infra

To waive a finding, put a comment on its line or above it:
  # behalf:waive RULE and then the reason`
	flags := command.Flags()
	flags.StringVar(&path, "config", "behalf.yaml", "the settings `file`")
	flags.BoolVar(&strict, "strict", false, "fail on a warning too")
	flags.StringArrayVar(&manifests, "manifest", nil, manifestUsage)
	flags.StringArrayVar(&options.Terraform, "terraform", nil, "a `path` with Terraform, beside the manifests' folders; may be repeated")
	flags.StringVar(&sarif, "sarif", "", "write the findings to this `file` too, as SARIF 2.1.0")
	flags.BoolVar(&ask, "ask-servers", false, "start or contact the MCP servers, to learn which tools they mark destructive")
	flags.BoolVar(&pins, "pins", false, "ask the running behalf which of its pinned tools are marked destructive")
	return command
}

// pinnedDefinitions gives a held definition too, since it is about to be accepted or is what the tool now does.
func (a *app) pinnedDefinitions(ctx context.Context, server string, tools []string) (definitions []json.RawMessage, _ error) {
	for _, name := range tools {
		tool, err := api.ShowTool.Call(ctx, a.client, api.Target{ID: config.FullName(server, name)})
		if err != nil {
			return definitions, err
		}
		if tool.State == api.ToolUnseen && tool.Unreached != "" {
			return definitions, errors.New(tool.Unreached)
		}
		for _, definition := range []json.RawMessage{tool.Definition, tool.HeldDefinition} {
			if len(definition) > 0 {
				definitions = append(definitions, protocol.ParseObject(definition).With("name", name).JSON())
			}
		}
	}
	return definitions, nil
}

func saveSARIF(path string, report lint.Report) error {
	if path == "" {
		return nil
	}
	var text bytes.Buffer
	if err := report.WriteSARIF(&text); err != nil {
		return err
	}
	return os.WriteFile(path, text.Bytes(), 0o644)
}

func (a *app) showLint(report lint.Report) (err error) {
	for _, finding := range report.Findings {
		kind := screen.Yellow.On(a.out, "warning")
		if finding.Error {
			kind = screen.Red.On(a.out, "error")
		}
		_, err = fmt.Fprintf(a.out, "%s:%d: %s: %s %s\n", screen.Text(finding.Path), finding.Line, kind, screen.Lines(finding.Problem, "  "), screen.Dim.On(a.out, "["+string(finding.Rule)+"]"))
	}
	for _, finding := range report.Waived {
		_, err = fmt.Fprintln(a.out, screen.Dim.On(a.out, screen.Text(fmt.Sprintf("%s:%d: waived: %s [%s]", finding.Path, finding.Line, finding.Reason, finding.Rule))))
	}
	if len(report.Findings) > 0 {
		return err
	}
	var read []string
	if len(report.Files) > 0 {
		read = append(read, screen.Count(len(report.Files), "file", "files")+" of policy")
	}
	if report.Terraform > 0 {
		read = append(read, screen.Count(report.Terraform, "file", "files")+" of Terraform")
	}
	read = append(read, screen.Count(report.Manifests, "manifest", "manifests"))
	return a.say(nil, "Nothing is wrong in %s or the settings. The policies' version is %s.", strings.Join(read, ", "), report.Version)
}
