package tests

import (
	"bufio"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"
)

// A company is a world whose people sign in at npm's oidc-provider.
type company struct {
	*world
	provider string
}

// newCompany employs carla, an analyst, and dev, who is on call.
func newCompany(t *testing.T, changes ...func(*world)) company {
	outsideTools(t)
	c := company{world: newWorld(t)}
	for _, change := range changes {
		change(c.world)
	}
	c.env = append(c.env, "COMPANY_SECRET=a secret: with + and % to escape")
	c.provider = c.startProvider()
	c.set(fmt.Sprintf(`provider: {issuer: %q, client_id: behalf, client_secret: "${COMPANY_SECRET}", ciba: {details: true}}`, c.provider)).start()
	c.control("client", map[string]any{"redirect": c.Issuer + "/account/callback"})
	c.employ("u-carla", "carla", "Analysts", "canteen")
	c.employ("u-dev", "dev", "oncall")
	return c
}

func (c company) startProvider() (issuer string) {
	log, err := os.Create(c.path("provider.log"))
	check(c.t, err)
	defer log.Close()
	cmd := exec.CommandContext(c.t.Context(), "node", interopScript(c.t, "provider.mjs"))
	cmd.Env, cmd.Stderr = c.env, log
	said, err := cmd.StdoutPipe()
	check(c.t, err)
	check(c.t, cmd.Start())
	c.t.Cleanup(func() {
		if _ = cmd.Wait(); c.t.Failed() {
			c.t.Logf("the provider's log:\n%s", c.read("provider.log"))
		}
	})
	lines := bufio.NewScanner(said)
	receive(c.t, "the provider's issuer", inBackground(lines.Scan))
	return lines.Text()
}

func (c company) control(what string, body map[string]any) string {
	c.t.Helper()
	encoded, err := json.Marshal(body)
	check(c.t, err)
	return request(c.t.Context(), c.t, http.MethodPost, c.provider+"/company/"+what, nil, string(encoded)).is(http.StatusOK).body
}

// employ sets what the provider says of a subject from now on.
func (c company) employ(subject, name string, groups ...string) {
	c.t.Helper()
	c.control("person", map[string]any{"sub": subject, "preferred_username": name, "groups": groups})
}

// browse signs in on the way to a page, presses buttons, and returns the last page's status and text.
func (c company) browse(page, subject string, buttons ...string) string {
	c.t.Helper()
	return c.exec("", "node", append([]string{interopScript(c.t, "employee.mjs"), page, subject}, buttons...)...).succeeded(c.t)
}

func (c company) signIn(subject string) string {
	c.t.Helper()
	return c.browse(c.Issuer+"/account", subject)
}

// startTask has a person run `behalf login` and `behalf run` in a home folder that has no server.
func (c company) startTask(subject string) (task, *launch) {
	c.t.Helper()
	laptop := c.replica("laptop")
	login := laptop.spawn("login", c.Issuer)
	var page []string
	eventually(c.t, "the command names a page", func() bool {
		page = regexp.MustCompile(`Open (\S+)\n`).FindStringSubmatch(c.read(laptop.name + ".log"))
		return page != nil
	})
	mentions(c.t, c.browse(page[1], subject, "Continue", "Allow"), "Allowed")
	same(c.t, "the exit status of behalf login", login.wait(), 0)
	k := decode[task](c.t, laptop.behalf("run", "triage", "--json"))
	k.w = c.world
	return k, c.launch()
}

// askDev has a task of carla's wait for an approval that dev can give.
func (c company) askDev() (task, approval) {
	c.t.Helper()
	mentions(c.t, c.signIn("u-dev"), "Name dev Groups oncall")
	k, l := c.startTask("u-carla")
	l.call("quarantine", victim).endsLaunch("approval_pending")
	l.suspendAndExit("act", "1")
	k.reaches("awaiting_approval")
	eventually(c.t, "the provider is asked", func() bool { return len(k.events("APPROVER_ASKED")) > 0 })
	same(c.t, "the provider's complaint", k.events("APPROVER_ASKED")[0].Error, "")
	return k, c.approvals()[0]
}

type companyPrompt struct {
	Code    string `json:"binding_message"`
	Details string `json:"authorization_details"`
}

// answer is a person's tap on their authenticator. It returns what that showed.
func (c company) answer(subject string, approve bool) companyPrompt {
	c.t.Helper()
	return decode[companyPrompt](c.t, c.control("answer", map[string]any{"sub": subject, "approve": approve}))
}

func TestACallIsApprovedThroughTheCompanysProvider(t *testing.T) {
	c := newCompany(t)
	k, asked := c.askDev()
	c.tool.ran()

	shown := c.answer("u-dev", true)

	same(t, "the prompt", shown, companyPrompt{
		Code:    strings.Replace(asked.ID[:12], "_", "-", 1),
		Details: `[{"type":"tool_call","tool":"net__quarantine","arguments":` + victim + `}]`,
	})
	l := c.launch()
	l.call("quarantine", victim).gives("quarantine 1")
	l.finish("1")
	k.reaches("completed")
	c.tool.ran("quarantine " + victim)
	admitted := k.events("CALL_ADMITTED")[0]
	same(t, "for whom the call ran, and who approved it", []string{admitted.Sub, admitted.Approver}, []string{"carla", "dev"})
	same(t, "how the decision came", k.events("APPROVAL_DECIDED")[0].Via, "provider")
}

func TestADenialAtTheCompanysProviderDeniesTheCall(t *testing.T) {
	c := newCompany(t)
	c.askDev()

	c.answer("u-dev", false)

	c.launch().call("quarantine", victim).failsWith("denied by dev")
	c.tool.ran()
}

func TestASignInThatHasLostAGroupEndsThePersonsTask(t *testing.T) {
	c := newCompany(t)
	k, l := c.startTask("u-carla")
	c.employ("u-carla", "carla", "analysts")
	mentions(t, c.signIn("u-carla"), "Name carla Groups analysts")
	l.call("search", `{}`).gives("search 1")

	c.employ("u-carla", "carla", "canteen")
	mentions(t, c.signIn("u-carla"), "Name carla Groups none")

	l.isKilled()
	k.reaches("revoked")
}

func TestTheCompanysProviderCannotGiveANameThatIsTaken(t *testing.T) {
	c := newCompany(t)
	c.signIn("u-carla")

	c.employ("u-ana", "Ana", "oncall")
	mentions(t, c.signIn("u-ana"), "That did not work", "ana is the name of a local account")
	c.employ("u-other", "Carla", "oncall")
	mentions(t, c.signIn("u-other"), "That did not work", "else has signed in as carla before")

	mentions(t, c.signIn("u-carla"), "Name carla Groups analysts Roles")
}
