package tests

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/behalf/behalf/examples/threathunt"
)

type demoRun struct {
	Status   string
	Launches int
	Result   struct {
		Records     struct{ Flows, DNS int }
		Quarantined []string
	}
}

func TestTheDemoTellsTheWholeStory(t *testing.T) {
	w := newWorld(t)
	// The demo makes these same logs.
	sample, err := threathunt.WriteSample(w.path("logs"), 1)
	check(t, err)

	played := w.exec("", behalfBinary, "demo", "--auto-approve", "--json")

	run := decode[demoRun](t, played.succeeded(t))
	same(t, "the status", run.Status, "completed")
	same(t, "the quarantined hosts", run.Result.Quarantined, sample.Victims)
	mentions(t, w.read("home/firewall.rules"), sample.Victims...)
	mentions(t, played.stderr, "delegat", "#2 resumes at", "expired", "suspended", "Approve, as omar", "http://localhost:")
}

func TestTheDemoHuntsInGivenLogsAndTakesNoForAnAnswer(t *testing.T) {
	w := newWorld(t)
	sample, err := threathunt.WriteSample(w.path("logs"), 7)
	check(t, err)

	demo := demoOn(t, "docs/threat-hunt.md", "vpc/", sample.Flows, "zeek/", sample.DNS, "iocs.csv", sample.Feed)
	played := w.exec("y\nn\n", behalfBinary, append(demo, "--json")...)

	run := decode[demoRun](t, played.succeeded(t))
	same(t, "the DNS records", run.Result.Records.DNS, strings.Count(w.read("logs/"+filepath.Base(sample.DNS)), "\n"))
	same(t, "the number of quarantined hosts", len(run.Result.Quarantined), 1)
	for _, host := range sample.Victims {
		same(t, "whether the firewall has "+host, strings.Contains(w.read("home/firewall.rules"), host), host == run.Result.Quarantined[0])
	}
}

func TestAPythonAgentWorksOverSeveralLaunchesWithNpmsFilesystemServer(t *testing.T) {
	programs := filepath.Join(outsideTools(t), "node", "node_modules", ".bin")
	w := newWorld(t)
	check(t, os.CopyFS(w.path("example"), os.DirFS("../examples/filesystem")))
	var index string
	for n := range 5 {
		w.write(fmt.Sprintf("notes/%d.md", n), fmt.Sprintf("Note %d\n\nand more\n", n))
		index += fmt.Sprintf("- %d.md: Note %d\n", n, n)
	}
	w.env = append(w.env, "NOTES_DIR="+w.path("notes"), "PATH="+programs+":"+os.Getenv("PATH"))
	w.start("--config", w.path("example/behalf.yaml"))

	k := decode[task](t, w.behalf("run", "indexer", "--as", "ana", "--json", "--input", fmt.Sprintf(`{"folder":%q}`, w.path("notes"))))
	k.w = w
	k.reaches("awaiting_approval")
	w.behalf("approvals", "approve", w.approvals()[0].ID, "--as", "ana")

	done := k.reaches("completed")
	same(t, "the result", string(done.Result), `{"indexed":5}`)
	same(t, "the launches", done.Launches, 2)
	same(t, "the index", w.read("notes/INDEX.md"), index)
	same(t, "the calls: a listing, five reads and a write", len(k.events("CALL_ADMITTED")), 7)
}
