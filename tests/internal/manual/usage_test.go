package manual

import (
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
)

// A usage is one command of behalf, as its --help gives it.
type usage struct {
	flags         []string
	takesArgument bool
	under         map[string]*usage
}

// askUsage reads the whole tree of commands, with a process for each core at a time.
func askUsage(t *testing.T, binary string) *usage {
	var (
		asking sync.WaitGroup
		cores  = make(chan struct{}, runtime.NumCPU())
		ask    func(words ...string) *usage
	)
	ask = func(words ...string) *usage {
		u := &usage{under: map[string]*usage{}}
		asking.Go(func() {
			cores <- struct{}{}
			help, err := exec.CommandContext(t.Context(), binary, append(slices.Clone(words), "--help")...).Output()
			<-cores
			if err != nil {
				t.Errorf("behalf %s --help: %v", strings.Join(words, " "), err)
			}
			u.flags = found(`(?m)^ +(?:-\w, )?(--[\w-]+)`, string(help))
			u.takesArgument = regexp.MustCompile(`Usage:\n.* \[?[A-Z]`).Match(help)
			_, list, _ := strings.Cut(string(help), "Available Commands:")
			list, _, _ = strings.Cut(list, "\n\n")
			for _, name := range found(`\n  (\S+)`, list) {
				u.under[name] = ask(append(slices.Clone(words), name)...)
			}
		})
		return u
	}
	defer asking.Wait()
	return ask()
}

// check takes the words that follow the command's name.
func (u *usage) check(words []string) error {
	if len(words) > 0 && u.under[words[0]] != nil {
		return u.under[words[0]].check(words[1:])
	}
	if len(words) > 0 && len(u.under) > 0 && !u.takesArgument && !strings.HasPrefix(words[0], "-") {
		return fmt.Errorf("there is no command %s", words[0])
	}
	for _, flag := range found(`[ \[](--[\w-]+)`, " "+strings.Join(words, " ")) {
		if !slices.Contains(u.flags, flag) {
			return fmt.Errorf("there is no flag %s", flag)
		}
	}
	return nil
}

func (u *usage) allFlags() []string {
	flags := slices.Clone(u.flags)
	for _, command := range u.under {
		flags = append(flags, command.allFlags()...)
	}
	return flags
}

var (
	// A container's own name can come before the program's.
	program = regexp.MustCompile(`^(docker compose exec behalf |kubectl exec \S+ -- )?behalf `)
	// notCommands are what behalf prints or signs.
	notCommands = []string{"behalf is ready", "behalf pipeline v1"}
)

func TestEveryCommandAndFlagInTheTextIsReal(t *testing.T) {
	binary := os.Getenv("BEHALF_BINARY")
	if binary == "" {
		t.Skip("needs the binary that `make test` builds")
	}
	behalf := askUsage(t, binary)
	anyCommand := &usage{flags: behalf.allFlags()}
	// cobra adds these itself.
	mentioned := []string{"--help", "--no-descriptions"}
	for _, page := range allPages(t) {
		for _, code := range page.unrun() {
			rest := program.ReplaceAllString(code, "")
			words := strings.Fields(rest)
			var err error
			switch {
			case len(words) == 0 || slices.Contains(notCommands, code):
			case rest != code || behalf.under[words[0]] != nil:
				// The text often leaves out the program's name.
				err = behalf.check(words)
			case strings.HasPrefix(code, "--"):
				err = anyCommand.check(words)
			}
			if err != nil {
				t.Errorf("%s: %s: %v", page.Path, code, err)
			}
			mentioned = append(mentioned, found(`(--[\w-]+)`, code)...)
		}
		for _, command := range page.Commands {
			mentioned = append(mentioned, found(`(--[\w-]+)`, command.Text)...)
		}
	}
	for _, flag := range anyCommand.flags {
		if !slices.Contains(mentioned, flag) {
			t.Errorf("no page mentions the flag %s", flag)
		}
	}
}
