package tests

import (
	"fmt"
	"os"
	"strings"
	"testing"
)

// attestNext has ana attest the release that waits for her.
func (w *world) attestNext() {
	w.t.Helper()
	var asked []approval
	eventually(w.t, "the owner is asked", func() bool {
		asked = decode[[]approval](w.t, w.behalf("approvals", "list", "--json", "--as", "ana"))
		return len(asked) > 0
	})
	w.behalf("approvals", "approve", asked[0].ID, "--as", "ana")
}

func TestAServerWithNoAgentOfItsOwnLaunchesJustWhatPipelinesSigned(t *testing.T) {
	p := newWorld(t).withOperator().onCloudRun()
	// Passkeys refuse an IP address.
	p.address = strings.Replace(p.address, "127.0.0.1", "localhost", 1)
	check(t, os.Mkdir(p.image+"/etc", 0o755))
	check(t, os.WriteFile(p.image+"/etc/hosts", []byte("127.0.0.1 localhost\n"), 0o644))
	w := p.set("url: "+p.address).set("agents: []").set("releases: {required: true, agents: [triage, pinned, drifted]}").
		edit("behalf.yaml", "processes: unconfined\n", "").edit("behalf.yaml", "{agents: [triage],", "{agents: [triage, pinned, drifted],")
	ci := startAtItsURL(w).grantPipeline("--gitlab", ciRepository, "--agent", "pinned", "--agent", "drifted")
	mentions(t, w.behalf("pipeline", "list"), "active", "gitlab:acme/agents", "drifted pinned triage")
	release := func(manifest string, flags ...string) string {
		t.Helper()
		job := inBackground(func() output {
			return w.submit(ci, gitlabPushTo(ciRepository, "main"), manifest, append(flags, "--wait")...)
		})
		w.attestNext()
		printed := receive(t, "the job", job).succeeded(t)
		mentions(t, printed, "spiffe://behalf.internal/pipeline/agents", "waiting for ana", "is live")
		_, rest, _ := strings.Cut(printed, "Submitted as ")
		return strings.Fields(rest)[0]
	}
	runs := func(refusals int) task {
		t.Helper()
		k := w.run()
		same(t, "the result", string(k.reaches("completed").Result), `["agent.py","agent.yaml","helper.py"]`)
		same(t, "the launches that were refused", len(k.events("LAUNCH_REFUSED")), refusals)
		return k
	}

	w.write("triage/agent.yaml", "{name: triage, version: 1.0.0, owner: ana, run: {command: [python3, agent.py]}}").write("triage/.env", "KEY=secret")
	w.write("triage/agent.py", "import helper").write("triage/helper.py", "import json, os\nprint(json.dumps(sorted(os.listdir())))")
	id := release("triage/agent.yaml")
	runs(0)
	w.write("home/releases/"+id+"/helper.py", `print('"altered"')`)
	mentions(t, runs(1).remarks("LAUNCH_REFUSED")[0].Text, "triage 1.0.0 is not launched", `"helper.py" was altered`)
	mentions(t, w.submit(ci, gitlabPushTo(ciRepository, "main"), "triage/agent.yaml", "--wait").succeeded(t), "Nothing has changed since "+id)

	// The stand-in takes an image for the name of a folder.
	digest := "sha256:" + strings.Repeat("a", 64)
	check(t, os.Symlink(p.image, p.image+"@"+digest))
	t.Cleanup(func() { os.Remove(p.image + "@" + digest) })
	for name, image := range map[string]string{"pinned": p.image + "@" + digest, "drifted": p.image} {
		p.jobs[name] = p.newJob(func(j *cloudJob) { j.Container().Image = image })
		w.write(name+".yaml", fmt.Sprintf("{name: %s, version: 1.0.0, owner: ana, run: {cloudrun: %s}}", name, p.jobs[name]))
		release(name+".yaml", "--image", "registry.example/agent@"+digest)
	}
	drifted := w.probe("drifted")
	w.probe("pinned").reaches("completed")
	mentions(t, drifted.reaches("failed").Error, "not one pinned to the signed digest")
	same(t, "the executions of the job that is not pinned", len(p.cloud.Executions(p.jobs["drifted"])), 0)

	// Unconfined, Python could leave its __pycache__ for the second of these to find.
	w.behalf("keys", "rotate", "--distrust")
	startAtItsURL(w.stop().set("processes: unconfined"))
	runs(0)
	runs(0)
}
