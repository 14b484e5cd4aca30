package manual

import (
	"context"
	"fmt"
	"os/exec"
	"regexp"
	"strings"
)

// A Command is what a reader types before the shell acts, which can be several lines.
type Command struct {
	Text string
	// Shown is the output that a console block gives for it.
	Shown string
}

var looksTyped = regexp.MustCompile(`^(\$|behalf|make|go) `)

func (p *Page) add(language, block string) error {
	switch language {
	case "sh", "bash", "shell":
		return p.addScript(block)
	case "console":
		for _, exchange := range strings.Split("\n"+block, "\n$ ")[1:] {
			typed, shown, _ := strings.Cut(exchange, "\n")
			p.Commands = append(p.Commands, Command{typed, shown})
		}
	default:
		if looksTyped.MatchString(block) {
			return fmt.Errorf("mark this block as sh or console, so that it is run:\n%s", block)
		}
		p.Listings = append(p.Listings, block)
	}
	return nil
}

func (p *Page) addScript(script string) error {
	var typed string
	for line := range strings.Lines(script) {
		if start := strings.TrimSpace(line); typed == "" && (start == "" || start[0] == '#') {
			continue
		}
		typed += line
		if isWhole(typed) {
			p.Commands = append(p.Commands, Command{Text: strings.TrimSpace(typed)})
			typed = ""
		}
	}
	if typed != "" {
		return fmt.Errorf("bash cannot read this command:\n%s", typed)
	}
	return nil
}

// isWhole has bash parse the text, and run nothing. It only warns of a here-document with no end.
func isWhole(text string) bool {
	complaint, err := exec.CommandContext(context.Background(), "bash", "-n", "-c", text).CombinedOutput()
	return err == nil && len(complaint) == 0 && !strings.HasSuffix(text, "\\\n")
}
