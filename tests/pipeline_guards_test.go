package tests

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/behalf/behalf/internal/artifact"
	"github.com/behalf/behalf/internal/compute"
	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/home"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/pipeline"
	"github.com/behalf/behalf/internal/proof"
	"github.com/behalf/behalf/internal/trail"
	"github.com/behalf/behalf/internal/wire"
)

const plainManifest = "name: triage\nversion: 1.0.0\nowner: ana\nscopes: [work]\npolicies: policies\nrun: {command: [python3, agent.py]}\n"

// A dock is a site with the pipelines' door, a CI provider, and an admin who has a passkey.
type dock struct {
	site
	ci      *ciProvider
	client  *pipeline.Client
	passkey *fob
	admin   browser
}

func newDock(t *testing.T) dock {
	p := newParts(t, func(c *config.Config) {
		c.People[operator], c.Groups["operators"] = config.Person{Groups: []string{"operators"}}, config.Group{Roles: []string{config.AdminRole}}
		c.Agents["other"], c.Models, c.Releases.Read = config.Agent{Name: "other"}, map[string]config.Model{"large": {}}, []string{"/opt/shared"}
	})
	d, mux := dock{site: p.site(siteOrigin), ci: newCIProvider(t)}, http.NewServeMux()
	pipeline.NewDoor(p.Config, d.Server, p.Ledger, p.ring).Routes(mux)
	server := httptest.NewServer(mux)
	t.Cleanup(server.Close)
	client, err := pipeline.NewClient(server.URL)
	check(t, err)
	d.client, d.passkey, d.admin = client, d.enrolled(operator), d.stranger()
	d.passkey.signIn(d.admin).is200()
	return d
}

// add returns the page of a new grant.
func (d dock) add(name, provider string) shownPage {
	d.t.Helper()
	_, err := d.AddPipeline(d.t.Context(), administrator, ledger.Grant{
		Name: name, Provider: provider, Issuer: d.ci.url, Repository: ciRepository, Branch: "main",
		Agents: []string{"triage"}, Owners: []string{"ana"}, Scopes: []string{"work"}, Egress: []string{"*.example.com"},
	}, time.Hour)
	check(d.t, err)
	return d.admin.open("/account/pipelines/" + name).is200()
}

func (d dock) granted() dock {
	d.passkey.confirm(d.add("agents", "github")).is200()
	return d
}

// prepared is a folder with the manifest, packed.
func (d dock) prepared(manifest string) *pipeline.Submission {
	d.t.Helper()
	folder := &world{t: d.t, dir: d.t.TempDir()}
	folder.write("agent.yaml", manifest).write("agent.py", "print(1)").write("policies/own.rego", "package behalf.agent_capability\n")
	submission, _, err := pipeline.Prepare(folder.path("agent.yaml"), "")
	check(d.t, err)
	return submission
}

func (d dock) signIn(job ciJob) error {
	return d.client.Sign(d.t.Context(), d.ci.token(siteOrigin, job), &pipeline.Submission{Agent: "triage"})
}

func (d dock) signed(s *pipeline.Submission) *pipeline.Submission {
	d.t.Helper()
	check(d.t, d.client.Sign(d.t.Context(), d.ci.token(siteOrigin, pushTo(ciRepository, "main")), s))
	return s
}

func (d dock) refuses(s *pipeline.Submission, says string) {
	d.t.Helper()
	_, err := d.client.Submit(d.t.Context(), s)
	mentions(d.t, fmt.Sprint(err), says)
}

func (d dock) takes(s *pipeline.Submission) pipeline.Submitted {
	d.t.Helper()
	submitted, err := d.client.Submit(d.t.Context(), s)
	check(d.t, err)
	return submitted
}

func (d dock) change(change func(*ledger.Tx) error) {
	d.t.Helper()
	check(d.t, d.Ledger.Update(d.t.Context(), change))
}

func (d dock) hasReleases(want int) {
	d.t.Helper()
	d.change(func(tx *ledger.Tx) error {
		all, err := tx.Releases("", 100)
		same(d.t, "the releases", len(all), want)
		return err
	})
}

func TestAGrantCountsOnlyWhileAnAdminsPasskeyStandsBehindIt(t *testing.T) {
	d, push := newDock(t), pushTo(ciRepository, "main")
	_, err := d.AddPipeline(t.Context(), trail.Actor{By: "ana"}, ledger.Grant{}, time.Hour)
	mentions(t, fmt.Sprint(err), "only the administrator")
	stale := d.add("agents", "github")
	page, ana, anasPasskey := d.add("agents", "github"), d.stranger(), d.enrolled("ana")
	anasPasskey.signIn(ana).is200()

	ana.open("/account/pipelines/agents").is(http.StatusForbidden)
	page.submit().refusedWith("only with a passkey")
	anasPasskey.confirm(page).refusedWith("not one of olga's")
	d.passkey.altered(unverified).confirm(page).refusedWith("fingerprint")
	d.passkey.confirm(stale).refusedWith("was replaced")
	page.submit("assertion", d.passkey.sign(stale.passkeyOptions())).refusedWith("signed something else")
	mentions(t, fmt.Sprint(d.signIn(push)), "is pending")

	d.passkey.confirm(page).is200()
	granted := d.recorded(trail.PipelineGranted)[0]
	challenge, err := proof.OfGrant(&granted)
	check(t, err)
	_, err = proof.Check(*granted.Proof, d.keysOf(operator)[0].Public(), challenge)
	check(t, err)

	early := d.signed(d.prepared(plainManifest))
	svid, err := x509.ParseCertificate(early.Pass.SVID)
	check(t, err)
	mentions(t, fmt.Sprint(d.GatewayTLS().VerifyConnection(tls.ConnectionState{PeerCertificates: []*x509.Certificate{svid}})), "only signs a release")
	check(t, d.RemovePipeline(t.Context(), administrator, "agents"))
	mentions(t, fmt.Sprint(d.signIn(push)), "no pipeline has a grant")
	d.granted().refuses(early, "was removed")

	late := d.signed(d.prepared(plainManifest))
	d.passTime(11 * time.Minute)
	d.refuses(late, "the SVID is refused")
	d.passTime(time.Hour)
	mentions(t, fmt.Sprint(d.signIn(push.with("exp", d.now().Add(time.Minute).Unix()))), "grant of the pipeline agents expired")
	d.hasReleases(0)
}

func TestOnlyAJobForTheGrantsOwnBranchSignsInAndOnlyOnce(t *testing.T) {
	d, unknown := newDock(t).granted(), newCIProvider(t)
	d.passkey.confirm(d.add("lab", "gitlab")).is200()
	hub, lab := pushTo(ciRepository, "main"), gitlabPushTo(ciRepository, "main")
	check(t, cmp.Or(d.signIn(hub), d.signIn(lab)))

	cases := []struct {
		job  ciJob
		says string
	}{
		{pushTo("acme/other", "main"), `of "acme/other"`},
		{pushTo("fork/agents", "main"), `of "fork/agents"`},
		{hub.with("repository", "acme/renamed"), `of "acme/renamed"`},
		{hub.with("repository_id", "99"), "another repository of that name"},
		{pushTo(ciRepository, "main2"), `the branch "main2"`},
		{hub.with("ref", "refs/tags/main").with("ref_type", "tag"), "not a branch"},
		{hub.with("ref", "refs/pull/1/merge").with("event_name", "pull_request"), "pull_request"},
		{hub.with("event_name", "pull_request_target"), "pull_request_target"},
		{hub.with("event_name", "workflow_run"), "workflow_run"},
		{lab.with("ref_type", "tag"), "not a branch"},
		{lab.with("pipeline_source", "merge_request_event"), "merge_request_event"},
		{lab.with("job_project_id", "99"), "another project"},
		{lab.with("project_id", "99").with("job_project_id", "99"), "another repository of that name"},
		{hub.with("aud", "https://cloud.example"), "its audience must be"},
		{hub.with("aud", []string{siteOrigin, "https://cloud.example"}), "its audience must be"},
		{hub.with("exp", time.Now().Add(-time.Second).Unix()), "has expired"},
		{hub.with("jti", ""), "no jti"},
		{hub.with("iss", unknown.url), "no pipeline has a grant for tokens of"},
	}
	for _, c := range cases {
		mentions(t, fmt.Sprint(d.signIn(c.job)), c.says)
	}
	token, other := d.ci.token(siteOrigin, hub), d.ci.token(siteOrigin, lab)
	spend := func(token, agent string) string {
		return fmt.Sprint(d.client.Sign(t.Context(), token, &pipeline.Submission{Agent: agent}))
	}
	mentions(t, spend(token[:strings.LastIndex(token, ".")]+other[strings.LastIndex(other, "."):], "triage"), "is not signed by")
	mentions(t, spend(token, "other"), `has the agent "other"`)
	same(t, "the first use's error", spend(token, "triage"), "<nil>")
	mentions(t, spend(token, "triage"), "was used before")

	same(t, "the requests to the issuer, and to one that no grant names", []int32{d.ci.asked.Load(), unknown.asked.Load()}, []int32{2, 0})
	same(t, "the sign-ins", len(d.recorded(trail.PipelineSignedIn)), 3)
	same(t, "the refusals in the trail", len(d.recorded(trail.AccessRefused)), len(cases)+3)
}

func TestAnUnsignedAlteredOrOverreachingReleaseRegistersNothing(t *testing.T) {
	d := newDock(t).granted()
	good, other := d.signed(d.prepared(plainManifest)), d.signed(d.prepared(plainManifest+"purpose: Another\n"))
	for says, alter := range map[string]func(*pipeline.Submission){
		"it is not signed":                       func(s *pipeline.Submission) { s.Envelope = "" },
		"its signature does not hold":            func(s *pipeline.Submission) { s.Pass = other.Pass },
		"not the SVID of a pipeline":             func(s *pipeline.Submission) { s.Pass.SVID = other.Pass.SVID },
		"its manifest is not what was signed":    func(s *pipeline.Submission) { s.Manifest = other.Manifest },
		"policy own.rego is not what was signed": func(s *pipeline.Submission) { s.Policies = nil },
		"its artifact is not what was signed":    func(s *pipeline.Submission) { s.Artifact, s.Archive = other.Artifact, other.Archive },
		"its files are not what was signed":      func(s *pipeline.Submission) { s.Archive = other.Archive },
		"version or origin is not what":          func(s *pipeline.Submission) { s.Version = "2.0.0" },
	} {
		altered := *good
		alter(&altered)
		d.refuses(&altered, says)
	}

	// These are signed as they are, as a pipeline with a client of its own could.
	for _, c := range []struct{ old, replacement, says string }{
		{"[work]", "[work, pay]", `does not cover the scope "pay"`},
		{"owner: ana", "owner: olga", `the owner "olga"`},
		{"owner: ana\n", "", "needs a version, and an owner"},
		{"name: triage", "name: other", "another agent"},
		{"run:", "egress: [api.example.com, example.net]\nrun:", `cover egress to "example.net"`},
		{"run:", "models: [large]\nrun:", `the model "large"`},
		{"run:", "delegates_to: [other]\nrun:", `delegating to "other"`},
		{"run:", "tools: [net__missing]\nrun:", "net__missing"},
		{"run:", "expires: 2020-01-01T00:00:00Z\nrun:", "has expired"},
		{"python3", `"${HOME}"`, "reads no variable"},
		{"python3", "/usr/bin/python3", "item 1 of run.command leads out"},
		{"agent.py", "../agent.py", "item 2 of run.command leads out"},
		{"python3", "./missing", "not among its files"},
		{"py]", "py], read: [/opt/shared/data, /opt/shared-not]", "item 2 of run.read leads out"},
		{"policies: policies", "policies: ../policies", "must be in the manifest's folder"},
		{"command: [python3, agent.py]", "wasm: /release/agent.py", "must be in the manifest's folder"},
		{"command: [python3, agent.py]", "attached: true", "can be attached only if"},
	} {
		s := *good
		s.Manifest = strings.Replace(plainManifest, c.old, c.replacement, 1)
		d.refuses(d.signed(&s), c.says)
	}
	broken := *good
	broken.Policies = map[string]string{"own.rego": "deny if {"}
	d.refuses(d.signed(&broken), "own.rego")
	d.change(func(tx *ledger.Tx) error { return tx.PutHold("triage", ledger.Decommissioned, "") })
	d.refuses(good, "is decommissioned")
	d.change(func(tx *ledger.Tx) error {
		_, err := tx.DeleteHold("triage", ledger.Decommissioned)
		return err
	})
	d.hasReleases(0)

	// What the client says of its origin counts for nothing.
	good.Pass.Origin.Commit = "another"
	first := d.takes(good)
	mentions(t, d.recorded(trail.ReleaseSubmitted)[0].Text, ciCommit[:12])
	same(t, "the release of a repeated request", d.takes(good).ID, first.ID)
	same(t, "the release of a repeated job", d.takes(d.signed(d.prepared(plainManifest))).ID, first.ID)
	d.revoke("agent:triage")
	d.refuses(other, "is revoked")
	d.hasReleases(1)
}

type backendFunc func(compute.Spec) wire.Exit

func (f backendFunc) Run(_ context.Context, spec compute.Spec) wire.Exit { return f(spec) }

func TestAnAgentAlteredOnDiskOrInTheLedgerDoesNotLaunch(t *testing.T) {
	d := newDock(t).granted()
	id, dir := d.takes(d.signed(d.prepared(plainManifest))).ID, home.Dir(t.TempDir())
	check(t, os.Mkdir(dir.Path(home.Scratch), 0o700))
	d.startTask("hunt")
	folder := filepath.Join(dir.Path(home.Releases), id)
	checked := &pipeline.Checked{Config: d.Config, Ledger: d.Ledger, Ring: d.ring, Home: dir, Next: backendFunc(func(spec compute.Spec) wire.Exit {
		code, _ := os.ReadFile(filepath.Join(spec.Agent.Dir, "agent.py"))
		return wire.Crash(fmt.Sprintf("ran %s with %v and %v", code, spec.Agent.Run.Command, spec.Agent.Scopes))
	})}
	launch := func() string {
		return checked.Run(t.Context(), compute.Spec{Task: "hunt", Agent: config.Agent{Name: "triage", Release: id, Run: config.Run{Command: []string{"stale"}}}}).Detail
	}
	const ran = "ran print(1) with [python3 agent.py] and []"
	alter := func(change func(*ledger.Release, *ledger.Signer)) (undo func()) {
		var undone func(*ledger.Tx) error
		d.change(func(tx *ledger.Tx) error {
			r, err := tx.Release(id)
			s, signerErr := tx.Signer(id)
			check(t, cmp.Or(err, signerErr))
			release, signer := *r, *s
			undone = func(tx *ledger.Tx) error { return cmp.Or(tx.PutRelease(&release), tx.PutSigner(&signer)) }
			change(r, s)
			return cmp.Or(tx.PutRelease(r), tx.PutSigner(s))
		})
		return func() { d.change(undone) }
	}

	mentions(t, launch(), "has not attested")
	alter(func(r *ledger.Release, _ *ledger.Signer) { r.AttestedBy, r.State = "ana", ledger.Live })
	var together sync.WaitGroup
	for range 8 {
		together.Go(func() {
			if got := launch(); got != ran {
				t.Errorf("one of several first launches: %s", got)
			}
		})
	}
	together.Wait()

	program := filepath.Join(folder, "agent.py")
	for says, spoil := range map[string]func() error{
		`"agent.py" was altered`:          func() error { return os.WriteFile(program, []byte("print(2)"), 0o600) },
		`"agent.py" is missing`:           func() error { return os.Remove(program) },
		`".hidden" was added`:             func() error { return os.WriteFile(filepath.Join(folder, ".hidden"), nil, 0o600) },
		`"__pycache__" was added`:         func() error { return os.Mkdir(filepath.Join(folder, "__pycache__"), 0o700) },
		`"json.py" was added`:             func() error { return os.Symlink("agent.py", filepath.Join(folder, "json.py")) },
		`"policies/own.rego" was altered`: func() error { return os.Chmod(filepath.Join(folder, "policies/own.rego"), 0o700) },
	} {
		check(t, spoil())
		mentions(t, launch(), "is not launched", says)
		same(t, "the launch after that", launch(), ran)
	}

	// It is signed properly, and was never submitted.
	forged := d.signed(d.prepared(plainManifest + "purpose: " + rand.Text() + "\n"))
	archive, err := d.Ledger.PutArchive(t.Context(), forged.Archive)
	check(t, err)
	for says, change := range map[string]func(*ledger.Release, *ledger.Signer){
		"its manifest is not what was signed": func(r *ledger.Release, _ *ledger.Signer) { r.Manifest = forged.Manifest },
		"its policy own.rego is not":          func(r *ledger.Release, _ *ledger.Signer) { r.Policies.V = nil },
		"its artifact is not what was signed": func(r *ledger.Release, s *ledger.Signer) { r.Artifact, s.Archive = forged.Artifact, archive },
		"its files in the ledger are not":     func(_ *ledger.Release, s *ledger.Signer) { s.Archive = archive },
		"not the one that it was submitted with": func(r *ledger.Release, s *ledger.Signer) {
			r.Manifest, r.Artifact, r.Envelope, s.Archive = forged.Manifest, forged.Artifact, forged.Envelope, archive
			s.Certificates = string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: forged.Pass.SVID}))
		},
	} {
		check(t, os.RemoveAll(folder))
		undo := alter(change)
		mentions(t, launch(), says)
		undo()
	}
	last, refused := trail.New(trail.Thought, time.Now()), 0
	last.Task = "hunt"
	check(t, d.Log.Post(last).Wait(t.Context()))
	_, err = d.Store.Await(t.Context(), "hunt", last.ID)
	check(t, cmp.Or(err, d.Store.Read(t.Context(), &trail.Cursor{}, func(e trail.Event) error {
		if e.Type == trail.LaunchRefused && e.Task == "hunt" && e.Release == id {
			refused++
		}
		return nil
	})))
	same(t, "the refusals in the trail", refused, 12)

	_, err = d.RotateKey(t.Context(), administrator, true)
	check(t, err)
	d.passTime(60 * 24 * time.Hour)
	check(t, d.Ledger.PruneArchives(t.Context(), time.Hour))
	same(t, "a launch long after its authority has gone", launch(), ran)
	stray, err := d.Ledger.Archive(t.Context(), archive)
	check(t, err)
	same(t, "the bytes left of an archive that no release has", len(stray), 0)
}

func TestFilesAreKeptForTasksAndRollbacksAndThenDeleted(t *testing.T) {
	d := newDock(t)
	d.startTask("hunt")
	content := []byte(strings.Repeat("x", artifact.MaxPacked/40))
	archives := make([]string, 9)
	for i := range archives {
		var err error
		archives[i], err = d.Ledger.PutArchive(t.Context(), content)
		check(t, err)
		r := &ledger.Release{ID: fmt.Sprint("rel_", i), Agent: "triage", State: ledger.Superseded, Replaces: fmt.Sprint("rel_", i-1), Changed: d.Ledger.Now()}
		if i == len(archives)-1 {
			r.State = ledger.Live
		}
		d.change(func(tx *ledger.Tx) error {
			return cmp.Or(tx.PutRelease(r), tx.PutSigner(&ledger.Signer{ID: r.ID, Fingerprint: r.ID, Seal: []byte{1}, Archive: archives[i]}))
		})
	}
	d.change(func(tx *ledger.Tx) error {
		task, err := tx.Task("hunt")
		check(t, err)
		task.Releases = ledger.Words{"rel_1"}
		return tx.PutTask(task)
	})
	keptAfter := func(wait time.Duration) (kept []int) {
		d.passTime(wait)
		check(t, d.Ledger.PruneArchives(t.Context(), 24*time.Hour))
		for i, id := range archives {
			if stored, err := d.Ledger.Archive(t.Context(), id); err == nil && len(stored) == len(content) {
				kept = append(kept, i)
			}
		}
		return kept
	}
	same(t, "those kept at first", len(keptAfter(2*time.Hour)), len(archives))
	same(t, "those kept in the end", keptAfter(24*time.Hour), []int{1, 3, 4, 5, 6, 7, 8})
}
