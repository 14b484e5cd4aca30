package tests

import (
	"fmt"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
)

func TestVersionSaysWhatIsStoredAndNeedsNoHome(t *testing.T) {
	w := newWorld(t)
	w.env = []string{}
	shown := decode[struct {
		Version, Platform string
		Formats           map[string]int
	}](t, w.behalf("version", "--json"))

	count := func(folder string) int {
		migrations, err := filepath.Glob("../internal/" + folder + "/*.sql")
		check(t, err)
		return len(migrations)
	}
	same(t, "the formats", shown.Formats, map[string]int{
		"ledger": count("ledger/migrations"), "trail_sqlite": count("trail/migrations"), "trail_clickhouse": count("trail/migrations/clickhouse"), "event": 1, "sealed": 1,
	})
	same(t, "the platform", shown.Platform, runtime.GOOS+"/"+runtime.GOARCH)
	mentions(t, w.behalf("--version"), "behalf "+shown.Version+"\n", fmt.Sprint("ledger ", shown.Formats["ledger"]))
	for shell, says := range map[string]string{"bash": "complete -", "zsh": "#compdef behalf", "fish": "complete -c behalf"} {
		mentions(t, w.behalf("completion", shell), says)
	}
	same(t, "the exit status for an unknown shell", w.exec("", behalfBinary, "completion", "tcsh").status, 2)
}

// `make check-release` presses Tab in the real shells. This asks what their scripts do.
func TestCompletionsOfferChoicesAndTheServersNames(t *testing.T) {
	w := newWorld(t)
	const noFiles, files, folders = ":4", ":0", ":16"
	offers := func(line string, want ...string) {
		t.Helper()
		printed := w.behalf(append([]string{"__complete"}, strings.Split(line, " ")...)...)
		same(t, "the completions of "+line, strings.Split(strings.TrimSpace(printed), "\n"), want)
	}
	offers("trail list --type CALL_D", "CALL_DENIED", noFiles)
	offers("serve --role w", "worker", noFiles)
	offers("serve --config ", files)
	offers("trail export ", folders)
	offers("task list --home ", folders)
	offers("run ", noFiles)

	_, asked := w.start().awaitApproval("--id", "hunt")
	w.run("--id", "$(anything) goes")
	w.behalf("task", "cancel", w.run("--id", "over").ID)
	offers("run ", "triage\tactive", noFiles)
	offers("run triage ", noFiles)
	offers("run triage --as o", "omar\tactive", noFiles)
	offers("run triage --scope f", "firewall:write", "flows:read", noFiles)
	offers("trail list --tool net__s", "net__search", noFiles)
	offers("task show ", "hunt\tawaiting_approval", "over\tcancelled", noFiles)
	offers("task cancel ", "hunt\tawaiting_approval", noFiles)
	offers("approvals approve ", asked.ID, noFiles)
	offers("revoke person:a", "person:ana\tactive", noFiles)

	// After a sign-in, commands go to a server with other names.
	w.write("home/login.json", "{}")
	offers("run ", noFiles)
	offers("run --as ana ", "triage\tactive", noFiles)
}
