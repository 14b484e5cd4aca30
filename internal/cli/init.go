package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/scaffold"
	"github.com/behalf/behalf/internal/screen"
)

func (a *app) initProject() *cobra.Command {
	var (
		options  scaffold.Options
		language string
		command  *cobra.Command
	)
	command = a.command("init [FOLDER]", "Make a project: settings, an agent and a policy", func(ctx context.Context, dir string) error {
		options.Dir, options.Kind = cmp.Or(dir, "."), scaffold.Kind(strings.ToLower(language))
		switch given := command.Flags().Changed; {
		case given("command") && given("language"):
			return usageError{errors.New("--command is the agent; leave out --language")}
		case given("import") && options.Import == "":
			return usageError{errors.New("--import needs a file")}
		case given("command"):
			options.Kind = scaffold.Existing
		case !slices.Contains([]scaffold.Kind{scaffold.Python, scaffold.Go, scaffold.NoCode}, options.Kind):
			return usageError{errors.New("--language is python, go or none")}
		}
		options.Starting = func(server string) { fmt.Fprintf(a.progress(), "Asking %s for its tools.\n", server) }
		project, err := scaffold.Make(ctx, options)
		if err != nil {
			return err
		}
		return a.print(project, func() error { return a.printProject(project) })
	})
	command.Args = cobra.MaximumNArgs(1)
	command.Example = `  behalf init --import ~/.cursor/mcp.json --command 'python3 my_agent.py'
  behalf init helper --language none --model some-model --model-url http://127.0.0.1:11434/v1`
	flags := command.Flags()
	flags.StringVar(&language, "language", string(scaffold.Python), "the new agent's `language`: python, go, or none for the built-in agent")
	flags.StringVar(&options.Command, "command", "", "the `command` that starts an agent of your own")
	flags.StringVar(&options.Import, "import", "", "a `file` of MCP servers from Claude Desktop, Cursor or VS Code; each is started to list its tools")
	flags.StringVar(&options.Model.Name, "model", "", "the model's `name` at its provider (default $OPENAI_MODEL or $ANTHROPIC_MODEL)")
	flags.StringVar(&options.Model.API, "model-api", "", "its `API`: openai or anthropic (default the one whose variables are set)")
	flags.StringVar(&options.Model.URL, "model-url", "", "its `address` (default $OPENAI_BASE_URL or $ANTHROPIC_BASE_URL, or the provider's)")
	flags.StringVar(&options.Model.KeyVariable, "model-key-env", "", "the `variable` that has its key (default OPENAI_API_KEY or ANTHROPIC_API_KEY)")
	return command
}

func (a *app) printProject(project *scaffold.Project) error {
	rows := [][]string{{"TOOL", "SCOPE", "APPROVAL", "BECAUSE IT IS"}}
	notes := project.Notes
	for _, server := range project.Servers {
		if server.Error != "" {
			notes = append(notes, fmt.Sprintf("The server %s is only a comment in behalf.yaml: %s", server.Name, server.Error))
		}
		for _, tool := range server.Tools {
			approval := "yours"
			if tool.Effect == config.Read {
				approval = "none"
			}
			rows = append(rows, []string{config.FullName(server.Name, tool.Name), tool.Scope, approval, tool.Ground})
		}
	}
	if len(rows) > 1 {
		fmt.Fprintln(a.out)
		if err := screen.Table(a.out, rows); err != nil {
			return err
		}
		fmt.Fprint(a.out, "These are guesses. Check them in behalf.yaml.\n\n")
	}
	if len(project.Saved) > 0 {
		notes = append(notes, "These may be secret, so their values are in .env.behalf: "+strings.Join(project.Saved, ", ")+".")
	}
	for _, note := range append([]string{"Made " + strings.Join(project.Files, ", ") + "."}, notes...) {
		fmt.Fprintln(a.out, screen.Text(note))
	}
	_, err := fmt.Fprintf(a.out, "\nNext:\n  %s\n", screen.Lines(strings.Join(project.Next, "\n"), "  "))
	return err
}
