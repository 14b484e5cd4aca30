package tests

import (
	"os"
	"strings"
	"testing"
)

func TestDoctorSaysWhatIsWrongAndHowToMendIt(t *testing.T) {
	w := newWorld(t)
	mentions(t, w.behalf("doctor"), "server net", "agent triage", "webhook mobile", "Nothing is wrong")

	w.write("noisy.sh", `printf '\033[2Jbad key %s' "$KEY" >&2`)
	w.edit("behalf.yaml", "servers:\n", `servers:
  noisy: {command: [sh, noisy.sh], env: {KEY: "${NET_TOKEN}"}, tools: {look: {scope: "flows:read", effect: read}}}
`)
	w.edit("behalf.yaml", "search:", "serach:")
	result := w.exec("", behalfBinary, "doctor", "--config", w.path("behalf.yaml"))
	same(t, "the exit status", result.status, 1)
	mentions(t, result.stdout, "it has no tool serach, but has search", "servers.net.tools.serach", "bad key [masked]")
	same(t, "an escape or a secret on the screen", strings.Contains(result.stdout, "\x1b") || strings.Contains(result.stdout, toolSecret), false)
	same(t, "the complaint", result.stderr, "behalf: 2 things are wrong\n")

	var wrong []string
	for _, finding := range decode[[]struct{ Part, Status string }](t, w.exec("", behalfBinary, "doctor", "--json").stdout) {
		if finding.Status == "wrong" {
			wrong = append(wrong, finding.Part)
		}
	}
	same(t, "the parts that are wrong", wrong, []string{"server net", "server noisy"})
	_, err := os.Stat(w.home)
	same(t, "the home folder is still missing", os.IsNotExist(err), true)
}
