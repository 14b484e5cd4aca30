package tests

import (
	"fmt"
	"io"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"
)

// atTerminal runs behalf on a pseudo-terminal, whose screen is copied to the file "screen".
func (w *world) atTerminal(args ...string) (keyboard io.Writer, exited <-chan error) {
	w.t.Helper()
	outer, err := os.OpenFile("/dev/ptmx", os.O_RDWR|syscall.O_NOCTTY, 0)
	check(w.t, err)
	check(w.t, unix.IoctlSetPointerInt(int(outer.Fd()), unix.TIOCSPTLCK, 0))
	number, err := unix.IoctlGetInt(int(outer.Fd()), unix.TIOCGPTN)
	check(w.t, err)
	inner, err := os.OpenFile(fmt.Sprint("/dev/pts/", number), os.O_RDWR|syscall.O_NOCTTY, 0)
	check(w.t, err)
	defer inner.Close()
	screen, err := os.Create(w.path("screen"))
	check(w.t, err)
	cmd := exec.CommandContext(w.t.Context(), behalfBinary, args...)
	cmd.Env, cmd.Stdin, cmd.Stdout, cmd.Stderr = slices.Concat(w.env, []string{"TERM=xterm", "NO_COLOR=1"}), inner, inner, inner
	check(w.t, cmd.Start())
	return outer, inBackground(func() error {
		defer outer.Close()
		defer screen.Close()
		// The copy ends in an error when the program does.
		_, _ = io.Copy(screen, outer)
		return cmd.Wait()
	})
}

func TestTheDemoGoesOnWhetherTheBrowserOrTheTerminalAnswers(t *testing.T) {
	w := newWorld(t)
	keyboard, exited := w.atTerminal(demoOn(t, "README.md")...)
	linkBefore := func(prompt string, times int) string {
		t.Helper()
		eventually(t, "the demo says "+prompt, func() bool { return strings.Count(w.read("screen"), prompt) >= times })
		links := regexp.MustCompile(`http://localhost:\d+/account/\S+`).FindAllString(w.read("screen"), -1)
		return links[len(links)-1]
	}
	b := newTab(t, "")

	link := linkBefore("[y/N]", 1)
	b.open(link).shows("remediation asks to call net__quarantine", "Ask to quarantine one host", "Handing it to remediation", "firewall:write").inspect("approval-demo")
	host := evaluate[string](b, `document.querySelector(".entries .text").innerText`)
	b.follow("Approve").shows("Approved by omar").follow("Sign out")
	b.open(link).shows("That did not work").lacks("omar")

	b.open(linkBefore("[y/N]", 2)).shows("Waits for you")
	_, err := io.WriteString(keyboard, "n\n")
	check(t, err)
	b.shows("Denied by omar")

	b.open(linkBefore("Press Enter", 1)).shows("hunt_", "completed").inspect("task-demo")
	_, err = io.WriteString(keyboard, "\n")
	check(t, err)
	check(t, receive(t, "the demo to end", exited))
	mentions(t, w.read("screen"), "settled elsewhere", "Quarantined 1 host: "+host)
}
