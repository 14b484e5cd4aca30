package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"strings"

	"github.com/spf13/cobra"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/doctor"
	"github.com/behalf/behalf/internal/screen"
)

func (a *app) doctor() *cobra.Command {
	var path string
	command := a.command("doctor", "Try each part that the settings name, and say how to mend what is wrong", func(ctx context.Context, _ string) error {
		// What the drivers log is not masked, and the findings say it better.
		slog.SetDefault(slog.New(slog.DiscardHandler))
		findings := doctor.Examine(ctx, doctor.Options{Home: a.client.Home, Load: func() (*config.Config, error) { return a.loadConfig(path) }})
		if err := ctx.Err(); err != nil {
			return err
		}
		counts := map[doctor.Status]int{}
		for _, finding := range findings {
			counts[finding.Status]++
		}
		err := a.print(findings, func() error {
			showFindings(a.out, findings)
			if counts[doctor.Wrong] > 0 {
				return nil
			}
			_, err := fmt.Fprintln(a.out, "\nNothing is wrong.")
			return err
		})
		if counts[doctor.Wrong] > 0 {
			err = errors.Join(err, fmt.Errorf("%s wrong", screen.Count(counts[doctor.Wrong], "thing is", "things are")))
		}
		return err
	})
	command.Flags().StringVar(&path, "config", "behalf.yaml", "the settings `file`")
	return command
}

func showFindings(w io.Writer, findings []doctor.Finding) {
	styles := map[doctor.Status]screen.Style{doctor.Fine: screen.Green, doctor.Warning: screen.Yellow, doctor.Wrong: screen.Red}
	const statusWidth = len(doctor.Warning) + 2
	partWidth := 0
	for _, finding := range findings {
		partWidth = max(partWidth, len(finding.Part)+2)
	}
	indent := statusWidth + partWidth
	for _, finding := range findings {
		status := styles[finding.Status].On(w, fmt.Sprintf("%-*s", statusWidth, finding.Status))
		fmt.Fprintf(w, "%s%-*s%s\n", status, partWidth, screen.Text(finding.Part), screen.Fit(w, screen.Text(finding.Detail), indent))
		if finding.Remedy != "" {
			fmt.Fprintf(w, "%s%s %s\n", strings.Repeat(" ", indent), screen.Cyan.On(w, "→"), screen.Fit(w, screen.Text(finding.Remedy), indent+2))
		}
	}
}
