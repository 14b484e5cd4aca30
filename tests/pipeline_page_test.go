package tests

import "testing"

func TestAnAdminReadsAndConfirmsAGrantInChromium(t *testing.T) {
	w := newWorld(t).withOperator().start()
	ci, b := newCIProvider(t), w.passkeyTab(operator)
	path := w.addPipeline(ci, "agents", "--egress", "*.Example.com", "--owner", "omar")
	manifest := w.puppetFolder("2.0.0")
	mentions(t, w.submit(ci, pushTo(ciRepository, "main"), manifest).stderr, "is pending", w.URL+path)

	b.open(path).shows("Pipeline agents", "pending", ciRepository, "Its id is 42", ci.url, "triage", "omar", "firewall:write", "*.example.com")
	b.inspect("pipeline-pending").follow("Confirm with your passkey").shows("Confirmed by olga").inspect("pipeline-active")

	job := inBackground(func() output { return w.submit(ci, pushTo(ciRepository, "main"), manifest, "--wait", "--json") })
	eventually(t, "the owner is asked", func() bool { return len(w.approvals()) > 0 })
	w.behalf("approvals", "deny", w.approvals()[0].ID, "--as", "ana")
	ended := receive(t, "the job", job)
	same(t, "its exit status", ended.status, 1)
	same(t, "the release's state", decode[struct{ State string }](t, ended.stdout).State, "rejected")

	screens := ended.stderr + w.behalf("pipeline", "list") + w.behalf("pipeline", "remove", "agents") + w.behalf("pipeline", "list") + w.behalf("trail", "list")
	mentions(t, screens, "did not reach production", "added the pipeline agents", "olga confirmed the pipeline agents", "signed in from acme/agents", "No pipeline")
}
