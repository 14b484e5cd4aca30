package tests

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/behalf/behalf/identity"
	"github.com/behalf/behalf/internal/certify"
	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/trail"
)

const oneDay = 24 * time.Hour

// A certifier is parts with certification on, in which ana owns triage, and root and rhea stand in.
type certifier struct {
	*parts
	desks [2]certify.Desk
}

func withCertification(c *config.Config) {
	withOAuth(c)
	c.Released, c.People["rhea"] = new(config.Released), config.Person{Groups: []string{"admins"}}
	c.Certification = config.Certification{Every: 180 * oneDay, Unused: 60 * oneDay, Within: 14 * oneDay, Fallback: "admins"}
	for name, owner := range map[string]string{"triage": "Ana", "clerk": "omar"} {
		manifest := c.Agents[name]
		manifest.Owner = owner
		c.Agents[name] = manifest
	}
}

// newCertifier gives the second desk a copy of the settings, as a replica has.
func newCertifier(p *parts) certifier {
	catchUp := func(ctx context.Context) error {
		last := trail.New(trail.Thought, time.Now())
		if err := p.Log.Post(last).Wait(ctx); err != nil {
			return err
		}
		_, err := p.Store.Await(ctx, "", last.ID)
		return err
	}
	first := certify.Desk{Config: p.Config, Ledger: p.Ledger, Identity: p.Identity, Store: p.Store, CatchUp: catchUp}
	second, settings := first, *p.Config
	settings.Released = new(config.Released)
	second.Config, second.Identity = &settings, identity.New(p.url, p.ring, &settings, p.Ledger, p.policies)
	return certifier{p, [2]certify.Desk{first, second}}
}

// after lets time pass, and then has both replicas do their chores at once.
func (c certifier) after(d time.Duration) {
	c.t.Helper()
	c.passTime(d)
	chores := func(desk certify.Desk) <-chan error {
		return inBackground(func() error { return errors.Join(desk.Gather(c.t.Context()), desk.Review(c.t.Context())) })
	}
	first, second := chores(c.desks[0]), chores(c.desks[1])
	check(c.t, errors.Join(receive(c.t, "the chores", first), receive(c.t, "the chores", second)))
}

func (c certifier) report(agent string) certify.Report {
	c.t.Helper()
	report, err := c.desks[0].Show(c.t.Context(), administrator, agent)
	check(c.t, err)
	return report
}

// stands checks triage's status, its state and the kinds of its causes.
func (c certifier) stands(want string) {
	c.t.Helper()
	report := c.report("triage")
	got := []string{report.Status, report.State}
	for _, cause := range report.Causes {
		got = append(got, cause.Kind)
	}
	same(c.t, "where triage stands", strings.Join(got, " "), want)
}

func (c certifier) decide(person string, decision certify.Decision) error {
	if decision.Agent = "triage"; decision.Digest == "" {
		decision.Digest = c.report("triage").Digest
	}
	_, err := c.desks[0].Decide(c.t.Context(), trail.Actor{By: person}, decision)
	return err
}

type ownQuestion struct{ id, digest, words string }

// questions returns what a person is now asked about triage.
func (c certifier) questions(person string) (asked []ownQuestion) {
	c.t.Helper()
	check(c.t, c.Ledger.View(c.t.Context(), func(tx *ledger.Tx) error {
		all, err := c.Identity.OAuth().Questions(tx, person)
		for _, q := range all {
			if q.Agent == "triage" {
				asked = append(asked, ownQuestion{q.ID, q.Digest, strings.Join(q.Lines(), "\n")})
			}
		}
		return err
	}))
	return asked
}

func (c certifier) question(person string) ownQuestion {
	c.t.Helper()
	asked := c.questions(person)
	same(c.t, "how many questions "+person+" has", len(asked), 1)
	return asked[0]
}

func (c certifier) answer(person string, state ledger.ApprovalState) {
	c.t.Helper()
	q := c.question(person)
	check(c.t, c.Identity.Decide(c.t.Context(), q.id, q.digest, ledger.Verdict{State: state, Approver: person, Via: "phone"}))
}

func (c certifier) amend(change func(*config.Agent)) {
	manifest := c.Config.Agents["triage"]
	change(&manifest)
	c.Config.Agents["triage"] = manifest
}

func (c certifier) gains(scope string) {
	c.amend(func(a *config.Agent) { a.Scopes = append(slices.Clone(a.Scopes), scope) })
}

// did puts an event in the trail. The first of the agents acts.
func (c certifier) did(eventType trail.Type, tool, arguments string, act ...string) {
	event := trail.New(eventType, c.now())
	event.Task, event.Act, event.Tool, event.Arguments = "earlier", act, tool, json.RawMessage(arguments)
	c.Log.Post(event)
}

func (c certifier) told(eventType trail.Type) (texts []string) {
	for _, e := range c.recorded(eventType) {
		if e.Target == "agent:triage" {
			texts = append(texts, e.Text)
		}
	}
	return texts
}

func isRefusedAs(t testing.TB, err error, code refusal.Code, says string) {
	t.Helper()
	same(t, "the refusal's code", refusal.CodeOf(err), code)
	mentions(t, err.Error(), says)
}

func TestAYearOfCertification(t *testing.T) {
	t.Parallel()
	for name, postgres := range map[string]bool{"sqlite": false, "postgres": true} {
		t.Run(name, func(t *testing.T) { certifyForAYear(newCertifier(newPartsOn(t, postgres, withCertification))) })
	}
}

func certifyForAYear(c certifier) {
	t := c.t
	c.after(0)
	c.stands("open active first")
	mentions(t, c.question("ana").words, "Scopes: pay work.", "Approving keeps every one", "too short to tell")
	c.answer("ana", ledger.Approved)
	// The answer was in time, however late a replica gets to it.
	c.after(15 * oneDay)
	c.stands("certified active")

	c.did(trail.CallAdmitted, "net__search", `{}`, "clerk", "triage")
	c.did(trail.CallDenied, "net__tag", `{}`, "triage")
	c.after(44 * oneDay)
	c.stands("certified active")
	c.after(2 * oneDay)
	c.stands("open active unused")
	shown := c.report("triage")
	same(t, "the proposal", shown.Proposal, []string{"pay"})
	same(t, "the uses of work", shown.Scopes[1].Uses, []certify.Use{{Tool: "net__search", Child: "clerk", Count: 1, Last: shown.Scopes[1].Last}})

	// Further causes join, and what was shown before them decides nothing.
	c.did(trail.CallAdmitted, "net__search", `{}`, "triage")
	c.answer("ana", ledger.Approved)
	c.gains("hire")
	check(t, c.Ledger.Update(t.Context(), func(tx *ledger.Tx) error {
		return tx.PutAnomaly(&ledger.Anomaly{ID: "ano_1", Agent: "triage", Evidence: "It made 900 calls.", Created: tx.Now})
	}))
	c.after(oneDay)
	c.stands("open active unused new_scope anomaly")
	same(t, "the deadline", c.report("triage").Due, shown.Due)
	mentions(t, c.question("ana").words, "gained hire", "900 calls", "proposes to drop pay")
	isRefusedAs(t, c.decide("ana", certify.Decision{Digest: shown.Digest}), refusal.Conflict, "read it again")
	isRefusedAs(t, c.decide("root", certify.Decision{}), refusal.Forbidden, "only its owner, ana")
	isRefusedAs(t, c.decide("ana", certify.Decision{Drop: []string{"wrok"}}), refusal.Invalid, `"work"`)
	isRefusedAs(t, c.decide("ana", certify.Decision{Restore: []string{"fire"}}), refusal.Invalid, "was not dropped")

	c.after(13 * oneDay)
	c.stands("overdue uncertified unused new_scope anomaly")
	mentions(t, c.question("ana").words, "It is suspended")
	isRefusedAs(t, c.tryToStart("held"), refusal.Forbidden, "behalf agent certify triage")
	isRefusedAs(t, c.Identity.Reinstate(t.Context(), administrator, "agent:triage"), refusal.Forbidden, "only its owner")
	check(t, c.decide("ana", certify.Decision{Proposal: true}))
	c.after(0)
	c.stands("certified active")
	same(t, "the scopes on the other replica", c.desks[1].Config.Agent("triage").Scopes, []string{"work", "hire"})
	same(t, "the open questions", len(c.questions("ana")), 0)

	c.revoke("person:ana")
	c.after(0)
	c.stands("open active owner")
	isRefusedAs(t, c.decide("ana", certify.Decision{}), refusal.Forbidden, "the group admins")
	c.answer("rhea", ledger.Approved)
	c.answer("root", ledger.Denied)
	c.after(0)
	c.after(200 * oneDay)
	c.stands("denied uncertified")
	check(t, c.decide("rhea", certify.Decision{}))

	// Scopes that were kept though unused come up again only with age.
	c.after(179 * oneDay)
	c.stands("certified active")
	c.after(oneDay)
	c.stands("open active age")
	check(t, c.decide("root", certify.Decision{Restore: []string{"pay"}, Drop: []string{"hire"}}))
	c.after(oneDay)
	c.stands("certified active")

	same(t, "the decisions in the trail", c.told(trail.CertificationDecided), []string{
		"ana certifies triage with pay, work", "ana certifies triage with hire, work, and drops pay", "root refuses to certify triage",
		"rhea certifies triage with hire, work", "root certifies triage with pay, work, and drops hire, and gives back pay",
	})
	same(t, "how often it was opened or joined, and suspended", []int{len(c.told(trail.CertificationOpened)), len(c.told(trail.AgentHeld))}, []int{5, 2})
}

func TestAProposalKeepsEveryScopeThatIsNeeded(t *testing.T) {
	c := newCertifier(newParts(t, withCertification, func(c *config.Config) {
		grant := func(table string) []config.Grant {
			return []config.Grant{{Name: table, IsTable: true, Privileges: []config.Privilege{config.TableReadData}}}
		}
		c.Lake = &config.Lake{ToolsScope: "lake", Grants: map[string][]config.Grant{"flows": grant("net.flows"), "dns": grant("net.dns")}}
		c.Servers["net"].Tools["wipe"] = config.Tool{Scope: "lent", Approval: &config.Approval{Group: "admins"}}
	}))
	for _, scope := range []string{"lake", "flows", "dns", "lent", "hire"} {
		c.gains(scope)
	}
	check(t, c.decide("ana", certify.Decision{}))
	c.after(30 * oneDay)
	c.did(trail.CallAdmitted, config.DescribeTable, `{"table":"NET.\u0066lows"}`, "triage")
	c.did(trail.CallAdmitted, "net__wipe", `{}`, "triage")
	c.did(trail.CallAdmitted, "behalf__delegate", `{"agent":"clerk","scopes":["hire"]}`, "triage")
	// The first token also has work, whose use would be in the trail.
	outside := c.app("triage")
	outside.exchange(outside.obtain(c.browser("ana"), "scope", "work pay").Access, "", "resource", billing).tokens()
	c.after(29 * oneDay)
	same(t, "the proposal within the first window", c.report("triage").Proposal, nil)
	c.gains("new")
	c.after(2 * oneDay)
	same(t, "the proposals", [][]string{c.report("triage").Proposal, c.report("clerk").Proposal}, [][]string{{"dns", "work"}, {"work"}})
	for _, scope := range c.report("triage").Scopes {
		if scope.Finding == certify.Used {
			same(t, "the count of "+scope.Name+", after many readings", scope.Count, 1)
		}
	}
}

func TestOnlyAWholeTrailProvesAScopeUnused(t *testing.T) {
	c := newCertifier(newParts(t, withCertification))
	c.startTask("old")
	c.collect(c.nextTicket("old"))
	c.passTime(100 * oneDay)
	pruned := trail.New(trail.Pruned, c.now())
	pruned.Ended = c.now().Add(-30 * oneDay)
	c.Log.Post(pruned)
	c.after(29 * oneDay)
	same(t, "the proposal after retention", c.report("triage").Proposal, nil)

	catchUp := c.desks[0].CatchUp
	c.desks[0].CatchUp = func(context.Context) error { return errors.New("the store is down") }
	c.passTime(15 * oneDay)
	check(t, c.desks[0].Review(t.Context()))
	c.stands("overdue uncertified first")
	same(t, "the proposal while the store is down", c.report("triage").Proposal, nil)

	// The token shows that it had both long before certification began.
	c.desks[0].CatchUp = catchUp
	same(t, "the proposal", c.report("triage").Proposal, []string{"pay", "work"})
}

func TestATrimmedScopeIsGoneFromARunningTask(t *testing.T) {
	c := newCertifier(newParts(t, withCertification))
	c.startTask("running")
	running := c.startRunner(c.nextTicket("running"))
	running.call("search", `{}`).gives("search 1")
	same(t, "the uses of work", c.report("triage").Scopes[1].Count, 1)
	check(t, c.decide("ana", certify.Decision{Drop: []string{"work"}}))
	running.call("search", `{"n":2}`).failsWith("lacks")
	check(t, c.decide("ana", certify.Decision{Restore: []string{"work"}}))
	running.call("search", `{"n":3}`).gives("search 2")
}

func TestAnAgentThatExpiresKeepsNothing(t *testing.T) {
	c := newCertifier(newParts(t, withCertification))
	expires := c.now().Add(15 * oneDay)
	c.amend(func(a *config.Agent) { a.Expires = expires })
	check(t, c.decide("ana", certify.Decision{}))
	c.after(0)
	same(t, "the warnings, early", len(c.questions("ana")), 0)
	c.after(2 * oneDay)
	c.after(oneDay)
	mentions(t, c.question("ana").words, "triage expires at", "only a notice")
	c.answer("ana", ledger.Denied)
	c.after(12*oneDay - time.Minute)
	c.stands("certified active")

	c.startTask("waiting")
	itself := c.app("triage")
	token := itself.own()
	c.after(2 * time.Minute)
	c.stands("exempt expired")
	task, err := c.Ledger.Task(t.Context(), "waiting")
	check(t, err)
	mentions(t, string(task.Outcome)+": "+task.Error, "revoked: the agent triage expired at")

	// A renewal brings nothing back, and a replica with the old manifest ends nothing again.
	c.amend(func(a *config.Agent) { a.Expires = time.Time{} })
	same(t, "the tokens that stand", []bool{itself.active(token), itself.active(itself.own())}, []bool{false, true})
	c.startTask("renewed")
	c.amend(func(a *config.Agent) { a.Expires = expires })
	c.after(0)
	task, err = c.Ledger.Task(t.Context(), "renewed")
	check(t, err)
	same(t, "the outcome of the new task", string(task.Outcome), "")
}

func TestWithNoCertificationOnlyExpiryActs(t *testing.T) {
	c := newCertifier(newParts(t, withCertification, func(c *config.Config) { c.Certification = config.Certification{} }))
	c.amend(func(a *config.Agent) { a.Expires = c.now().Add(400 * oneDay) })
	c.after(399 * oneDay)
	c.stands("off active")
	same(t, "the questions", len(c.questions("ana")), 0)
	isRefusedAs(t, c.decide("ana", certify.Decision{}), refusal.Conflict, "certification is off")
	c.startTask("last")
	c.after(oneDay)
	task, err := c.Ledger.Task(t.Context(), "last")
	check(t, err)
	same(t, "the task's outcome", string(task.Outcome), "revoked")
}

func TestAnOwnerCertifiesByPhoneAndByCommand(t *testing.T) {
	w := newWorld(t).set("certification: {fallback: oncall}").edit("triage.yaml", "limits:", "owner: ana\nlimits:").start()
	report := func() certify.Report {
		return decode[certify.Report](t, w.behalf("agent", "certify", "triage", "--json", "--as", "ana"))
	}
	asked := w.phone.next()
	k, l := w.begin()
	l.call("search", `{}`).gives("search 1")
	w.decide(asked.approval, "approve", "omar").is(http.StatusForbidden)
	w.decide(asked.approval, "deny", "ana").is(http.StatusNoContent)
	l.isKilled()

	w.crash()
	k.reaches("suspended")
	mentions(t, w.behalf("agent", "certifications"), "denied", "uncertified")
	mentions(t, w.refused("agent", "certify", "triage", "--as", "bo", "--confirm", "--digest", report().Digest), "only its owner, ana")
	same(t, "the exit status with no digest", w.exec("", behalfBinary, "agent", "certify", "triage", "--confirm", "--as", "ana").status, 2)
	mentions(t, w.behalf("agent", "certify", "triage", "--as", "ana"), "net__search", "looked at it", "--drop SCOPE --digest "+report().Digest)
	mentions(t, w.behalf("agent", "certify", "triage", "--as", "ana", "--drop", "tickets:write", "--digest", report().Digest), "goes without tickets:write")

	l = w.launch()
	l.call("ticket", `{}`).failsWith("lacks")
	l.call("search", `{"n":2}`).gives("search 2")
	same(t, "the uses of flows:read, across the crash", report().Scopes[1].Count, 2)
	mentions(t, w.behalf("trail", "list"), "triage needs certifying by ana", "ana refuses to certify triage", "and drops tickets:write")
}
