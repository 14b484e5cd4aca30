package cli

import (
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/step"
	"github.com/behalf/behalf/internal/trail"
)

func (a *app) completion() *cobra.Command {
	var command *cobra.Command
	command = group("completion", "Print the script with which a shell completes commands, flags and names",
		a.standalone("bash", "For bash, with bash-completion: source <(behalf completion bash)", func() error { return command.Root().GenBashCompletionV2(a.out, true) }),
		a.standalone("zsh", "For zsh, after compinit: source <(behalf completion zsh)", func() error { return command.Root().GenZshCompletion(a.out) }),
		a.standalone("fish", "For fish: behalf completion fish | source", func() error { return command.Root().GenFishCompletion(a.out, true) }),
		a.standalone("powershell", "For PowerShell", func() error { return command.Root().GenPowerShellCompletionWithDesc(a.out) }))
	return command
}

var (
	anyFile   = cobra.FixedCompletions(nil, cobra.ShellCompDirectiveDefault)
	anyFolder = cobra.FixedCompletions(nil, cobra.ShellCompDirectiveFilterDirs)
)

func choices(words ...string) cobra.CompletionFunc {
	return func(_ *cobra.Command, _ []string, begun string) ([]cobra.Completion, cobra.ShellCompDirective) {
		return slices.DeleteFunc(slices.Clone(words), func(word string) bool { return !strings.HasPrefix(word, begun) }), cobra.ShellCompDirectiveNoFileComp
	}
}

// addCompletions says what can stand for each argument, and for each flag's value.
func (a *app) addCompletions(root *cobra.Command) {
	root.CompletionOptions.SetDefaultShellCompDirective(cobra.ShellCompDirectiveNoFileComp)
	anyTask, liveTask := taskIDs(func(step.Status) bool { return true }), taskIDs(func(s step.Status) bool { return !s.Final() })

	// The first key that fits counts: a parent with the command, a parent with the argument's name, or that alone.
	arguments := map[string]cobra.CompletionFunc{
		"AGENT": a.offer(agentNames), "[TASK]": a.offer(anyTask), "DIR": anyFolder, "[FOLDER]": anyFolder, "MANIFEST": anyFile,
		"agent NAME": a.offer(agentNames), "person NAME": a.offer(personNames), "tool NAME": a.offer(toolNames), "approvals ID": a.offer(approvalIDs),
		"task ID": a.offer(anyTask), "task cancel": a.offer(liveTask),
		"task resolve":     a.offer(taskIDs(func(s step.Status) bool { return s == step.OutcomeUnknown })),
		"behalf revoke":    a.offer(liveTask, agentNames.after("agent:"), personNames.after("person:")),
		"behalf reinstate": a.offer(agentNames.after("agent:"), personNames.after("person:")),
	}
	// Here it is the flag's name, or what its usage calls the value.
	values := map[string]cobra.CompletionFunc{
		"--as": a.offer(accountNames), "--person": a.offer(personNames), "--owner": a.offer(personNames), "--task": a.offer(anyTask),
		"--agent": a.offer(agentNames), "--delegates-to": a.offer(agentNames), "--tool": a.offer(toolNames), "--scope": a.offer(scopeNames),
		"--type": choices(trail.Types()...), "--grant": choices(config.GrantNames...), "--role": choices("all", "identity", "gateway", "worker", "sink"),
		"--language": choices("python", "go", "none"), "--model-api": choices("openai", "anthropic"),
		"file": anyFile, "path": anyFile, "folder": anyFolder,
	}

	var visit func(parent string, command *cobra.Command)
	visit = func(parent string, command *cobra.Command) {
		_, argument, _ := strings.Cut(command.Use, " ")
		if complete := firstCompletion(arguments, parent+" "+command.Name(), parent+" "+argument, argument); complete != nil {
			command.ValidArgsFunction = func(command *cobra.Command, args []string, begun string) ([]cobra.Completion, cobra.ShellCompDirective) {
				if len(args) > 0 {
					return nil, cobra.ShellCompDirectiveNoFileComp
				}
				return complete(command, args, begun)
			}
		}
		command.LocalFlags().VisitAll(func(flag *pflag.Flag) {
			value, _ := pflag.UnquoteUsage(flag)
			if complete := firstCompletion(values, "--"+flag.Name, value); complete != nil {
				// It refuses only a flag that is unknown, or has one already.
				_ = command.RegisterFlagCompletionFunc(flag.Name, complete)
			}
		})
		for _, child := range command.Commands() {
			visit(command.Name(), child)
		}
	}
	visit("", root)
}

func firstCompletion(known map[string]cobra.CompletionFunc, keys ...string) cobra.CompletionFunc {
	for _, key := range keys {
		if known[key] != nil {
			return known[key]
		}
	}
	return nil
}
