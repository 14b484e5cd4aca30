package tests

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"encoding/json"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"
)

const (
	ciRepository = "acme/agents"
	ciCommit     = "4f2d9c1e7b3a5f60819d2c4e6a8b0d1f3e5a7c9b"
	// operator is the admin whose passkey confirms grants.
	operator = "olga"
)

var ciKey = sync.OnceValues(func() (*rsa.PrivateKey, error) { return rsa.GenerateKey(rand.Reader, 2048) })

// A ciProvider is an OIDC issuer on loopback that stands in for GitHub Actions and GitLab CI.
type ciProvider struct {
	t      testing.TB
	url    string
	signer jose.Signer
	// asked counts the requests for its metadata and keys.
	asked atomic.Int32
	// jobs has the claims of each running job, by the secret with which it asks for a token.
	jobs sync.Map
}

func newCIProvider(t testing.TB) *ciProvider {
	key, err := ciKey()
	check(t, err)
	ci, mux := &ciProvider{t: t}, http.NewServeMux()
	ci.signer, err = jose.NewSigner(jose.SigningKey{Algorithm: jose.RS256, Key: jose.JSONWebKey{Key: key, KeyID: "ci"}}, nil)
	check(t, err)
	server := httptest.NewServer(mux)
	t.Cleanup(server.Close)
	ci.url = server.URL
	for path, document := range map[string]any{
		"/.well-known/openid-configuration": map[string]string{"issuer": ci.url, "jwks_uri": ci.url + "/keys"},
		"/keys":                             jose.JSONWebKeySet{Keys: []jose.JSONWebKey{{Key: key.Public(), KeyID: "ci"}}},
	} {
		mux.HandleFunc(path, func(w http.ResponseWriter, _ *http.Request) {
			ci.asked.Add(1)
			_ = json.NewEncoder(w).Encode(document)
		})
	}
	mux.HandleFunc("/token", func(w http.ResponseWriter, r *http.Request) {
		job, running := ci.jobs.Load(strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer "))
		if !running || r.FormValue("api-version") == "" {
			w.WriteHeader(http.StatusUnauthorized)
			return
		}
		_ = json.NewEncoder(w).Encode(map[string]string{"value": ci.token(r.FormValue("audience"), job.(ciJob))})
	})
	return ci
}

// A ciJob is the claims of a job's token.
type ciJob map[string]any

// pushTo is a job of GitHub's. Only ciRepository has the id 42.
func pushTo(repository, branch string) ciJob {
	id := "43"
	if repository == ciRepository {
		id = "42"
	}
	return ciJob{
		"repository": repository, "repository_id": id, "ref": "refs/heads/" + branch, "ref_type": "branch", "event_name": "push", "sha": ciCommit, "run_id": "7",
	}
}

func gitlabPushTo(project, branch string) ciJob {
	return ciJob{
		"project_path": project, "project_id": "42", "job_project_id": "42", "ref": branch, "ref_path": "refs/heads/" + branch, "ref_type": "branch",
		"pipeline_source": "push", "sha": ciCommit, "pipeline_id": "7",
	}
}

func (j ciJob) with(claim string, value any) ciJob {
	changed := maps.Clone(j)
	changed[claim] = value
	return changed
}

func (ci *ciProvider) token(audience string, job ciJob) string {
	claims := map[string]any{"iss": ci.url, "aud": audience, "sub": "a job", "jti": rand.Text(), "exp": time.Now().Add(5 * time.Minute).Unix()}
	maps.Copy(claims, job)
	token, err := jwt.Signed(ci.signer).Claims(claims).Serialize()
	check(ci.t, err)
	return token
}

// environment gives a job its token as its provider would.
func (ci *ciProvider) environment(audience string, job ciJob) []string {
	if job["project_path"] != nil {
		return []string{"BEHALF_ID_TOKEN=" + ci.token(audience, job)}
	}
	secret := rand.Text()
	ci.jobs.Store(secret, job)
	return []string{"BEHALF_ID_TOKEN=", "ACTIONS_ID_TOKEN_REQUEST_URL=" + ci.url + "/token?api-version=2.0", "ACTIONS_ID_TOKEN_REQUEST_TOKEN=" + secret}
}

// withOperator adds the admin whom grantPipeline needs. It comes before the start.
func (w *world) withOperator() *world {
	return w.edit("behalf.yaml", "people:\n", "people:\n  "+operator+": {groups: [operators]}\n").
		edit("behalf.yaml", "\ngroups:\n", "\ngroups:\n  operators: {roles: [admin]}\n")
}

// addPipeline adds a grant for the main branch of ciRepository, with the agent triage, the owner
// ana and the scopes of triage.yaml. More flags add to that. It returns the path of the grant's page.
func (w *world) addPipeline(ci *ciProvider, name string, flags ...string) string {
	w.t.Helper()
	args := []string{
		"pipeline", "add", name, "--issuer", ci.url, "--repository-id", "42", "--agent", "triage", "--owner", "ana",
		"--scope", "flows:read", "--scope", "tickets:write", "--scope", "firewall:write",
	}
	if !slices.Contains(flags, "--gitlab") {
		args = append(args, "--github", ciRepository)
	}
	return strings.TrimPrefix(strings.TrimSpace(w.behalf(append(args, flags...)...)), w.URL)
}

// grantPipeline is addPipeline for one named agents, which the operator then confirms with a software passkey.
func (w *world) grantPipeline(flags ...string) *ciProvider {
	w.t.Helper()
	ci := newCIProvider(w.t)
	passkey, b := w.enrolAt(w.invitation(operator))
	mentions(w.t, passkey.confirm(b.open(w.addPipeline(ci, "agents", flags...))).is200().text(), "Confirmed by "+operator)
	return ci
}

// enrolAt returns the software passkey that an invitation enrols, and the browser that it signs in.
func (w *world) enrolAt(invitation string) (*fob, browser) {
	w.t.Helper()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	check(w.t, err)
	passkey := &fob{t: w.t, key: key, id: []byte(rand.Text()), origin: w.URL, flags: userPresent | userVerified, step: 1}
	b := newBrowser(w.t, w.URL)
	passkey.enrolOn(b.openLink(invitation))
	return passkey, b
}

func (d *fob) confirm(page shownPage) shownPage {
	d.t.Helper()
	return page.submit("assertion", d.sign(page.passkeyOptions()))
}

// puppetFolder writes a version of triage that is the test's puppet, and returns its manifest's path.
func (w *world) puppetFolder(version string) string {
	w.t.Helper()
	manifest := "triage-" + version + "/agent.yaml"
	w.write(manifest, "name: triage\nversion: "+version+"\nowner: ana\nrun: {command: [./puppet, \""+w.stage.url+"\"]}\n"+
		`scopes: ["flows:read", "tickets:write", "firewall:write"]`+"\n")
	puppet, err := os.ReadFile(puppetBinary)
	check(w.t, err)
	check(w.t, os.WriteFile(w.path("triage-"+version+"/puppet"), puppet, 0o700))
	return manifest
}

// submit runs `behalf release submit` as a job. With --wait it belongs inBackground. The same
// content as that of an open or live release gives that release again.
func (w *world) submit(ci *ciProvider, job ciJob, manifest string, flags ...string) output {
	runner := &world{t: w.t, dir: w.dir, env: slices.Concat(w.env, ci.environment(w.URL, job))}
	return runner.exec("", behalfBinary, append([]string{"release", "submit", manifest, "--url", w.URL}, flags...)...)
}

// submitted is submit from the main branch of ciRepository. It returns the release's id.
func (w *world) submitted(ci *ciProvider, manifest string) string {
	w.t.Helper()
	printed := w.submit(ci, pushTo(ciRepository, "main"), manifest, "--json").succeeded(w.t)
	return decode[struct{ ID string }](w.t, printed).ID
}
