package cli

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/behalf/behalf/internal/cli/screen"
	"github.com/behalf/behalf/internal/policy"
)

func (a *app) lintPolicies() *cobra.Command {
	var (
		path   string
		strict bool
	)
	command := a.command("lint", "Compile the policies, and find rules that would stay silent or fail", func(ctx context.Context, _ string) error {
		settings, err := a.loadConfig(path)
		if err != nil {
			return err
		}
		report := policy.Lint(ctx, settings)
		wrong := 0
		for _, finding := range report.Findings {
			if finding.Error || strict {
				wrong++
			}
		}
		err = a.print(report, func() error { return a.showLint(report) })
		if wrong > 0 {
			err = errors.Join(err, fmt.Errorf("the policies have %s", screen.Count(wrong, "problem", "problems")))
		}
		return err
	})
	command.Flags().StringVar(&path, "config", "behalf.yaml", "the settings `file`")
	command.Flags().BoolVar(&strict, "strict", false, "fail on a warning too")
	return command
}

func (a *app) showLint(report policy.Report) (err error) {
	for _, finding := range report.Findings {
		kind := screen.Yellow.On(a.out, "warning")
		if finding.Error {
			kind = screen.Red.On(a.out, "error")
		}
		if finding.File != "" {
			fmt.Fprintf(a.out, "%s:%d: ", screen.Text(finding.File), finding.Line)
		}
		_, err = fmt.Fprintf(a.out, "%s: %s\n", kind, screen.Lines(finding.Problem, "  "))
	}
	if len(report.Findings) == 0 {
		_, err = fmt.Fprintf(a.out, "Nothing is wrong in %s. The version is %s.\n", screen.Count(len(report.Files), "file", "files"), report.Version)
	}
	return err
}
