package tests

import (
	"context"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/modelcontextprotocol/go-sdk/mcp"

	"github.com/behalf/behalf/internal/certify"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/release"
	"github.com/behalf/behalf/internal/trail"
)

func TestDecommissioningLeavesNothingLive(t *testing.T) {
	w := newWorld(t).withIdentity().withChildren().set("certification: {fallback: admins}").edit("triage.yaml", "limits:", "owner: bo\nlimits:")
	vault := newLoans(t)
	tools := listenOnLoopback(t, guardedTools(t, func(ctx context.Context, r *mcp.CallToolRequest) (string, error) {
		user, password, _ := (&http.Request{Header: r.Extra.Header}).BasicAuth()
		login := *vault.database
		login.User = url.UserPassword(user, password)
		return "done", vault.keep(ctx, login.String())
	}))
	w.withCredential(tools, "{"+vault.setting("database/creds/reader")+`, headers: {Authorization: "Basic {{basic username password}}"}}`)
	vault.trust(w.start())
	// Each agent's certification is announced.
	w.phone.next()
	w.phone.next()

	waiting, asked := w.awaitApproval()
	parent, l := w.begin()
	l.waitsFor("delegate", mend)
	child, sandbox := w.child()
	calling, caller := w.begin()
	caller.startCall("search", `{}`)
	leased := vault.next()
	unused, outside := w.delegate(), w.outsider()
	ana, portal := w.browser("ana"), w.app("--grant", "authorization_code,refresh_token,ciba", "--scope", "flows:read")
	itself := w.app("--grant", "client_credentials", "--agent", "triage", "--scope", "flows:read")
	own, family, unrelated := itself.own(), portal.obtain(ana, append(delegating(""), "scope", "openid flows:read")...), portal.obtain(ana, "scope", "openid")
	handle := portal.ask("ana", delegating("")...)
	invitation := strings.TrimSpace(w.behalf("client", "invite", "--grant", "client_credentials", "--agent", "triage"))
	same(t, "the tokens that stand before", []bool{portal.active(family.Access), itself.active(own)}, []bool{true, true})

	mentions(t, w.refused("agent", "decommission", "triage", "--as", "ana"), "only the administrator or its owner")
	mentions(t, w.refused("agent", "decommission", "traige"), `"triage"`)
	printed := w.behalf("agent", "decommission", "triage", "--as", "bo", "--comment", "replaced")
	mentions(t, strings.Join(strings.Fields(printed), " "), waiting.ID, asked.ID, parent.ID, child.ID, unused, itself.ID, claimsOf(t, own).Jti,
		"request req_", "certification crt_", "invitations 1", "A2A secrets 1")

	sandbox.isKilled()
	caller.isKilled()
	vault.awaitEnd(leased)
	vault.holdsNothing()
	for _, k := range []task{waiting, parent, child, calling} {
		mentions(t, k.reaches("revoked").Error, "triage was decommissioned")
	}
	eventually(t, "no workflow runs", func() bool { return w.runningWorkflows() == 0 })

	mentions(t, w.refused("reinstate", "agent:triage"), "cannot be undone")
	w.crash()
	portal.issuer, portal.at, itself.issuer, itself.at = w.URL, w.URL, w.URL, w.URL
	w.decide(asked, "approve", "omar").is(http.StatusGone)
	outside.at(w.URL).ask("ListTasks", `{}`).is(http.StatusUnauthorized)
	portal.grant("refresh_token", "refresh_token", family.Refresh).isOAuthError("invalid_grant")
	portal.grant("refresh_token", "refresh_token", unrelated.Refresh).tokens()
	portal.grant(cibaGrant, "auth_req_id", handle).isOAuthError("access_denied")
	itself.grant("client_credentials").isOAuthError("invalid_client")
	w.publicApp("triage").post("/oauth/device").is(http.StatusUnauthorized)
	request(t.Context(), t, http.MethodPost, w.URL+"/oauth/register", http.Header{"Authorization": {"Bearer " + invitation}}, `{}`).is(http.StatusUnauthorized)
	same(t, "the open requests, of which remediation's certification is one", len(w.approvals()), 1)

	for _, command := range []string{
		"delegate triage --as ana", "run triage --as ana", "client add X --grant client_credentials --agent triage",
		"client invite --grant client_credentials --agent triage", "agent certify triage --deny --as bo", "agent decommission triage",
	} {
		complaint := w.refused(strings.Fields(command)...)
		mentions(t, complaint, "decommissioned")
		same(t, "whether it advises reinstate", strings.Contains(complaint, "reinstate"), false)
	}
	same(t, "the events", len(w.outsideEvents("DECOMMISSIONED")), 1)
}

func TestDecommissioningEndsReleasesAndTokens(t *testing.T) {
	c := newCertifier(newParts(t, withCertification))
	open := &ledger.Release{Agent: "triage", Version: "2", Owner: "ana"}
	check(t, c.Ledger.Update(t.Context(), func(tx *ledger.Tx) error { return release.Submit(tx, open) }))
	checker, portal := c.app(""), c.app("")
	tokens := []string{c.app("triage").own(), portal.obtain(c.browser("ana"), append(delegating(""), "scope", "openid work")...).Access, c.app("clerk").own()}
	c.revoke("person:omar")

	_, err := c.desks[0].Decommission(t.Context(), trail.Actor{By: "omar"}, "clerk", "")
	isRefusedAs(t, err, refusal.Forbidden, "its owner")
	ended, err := c.desks[1].Decommission(t.Context(), administrator, "triage", "")
	check(t, err)
	same(t, "the releases that ended", ended.Releases, []string{open.ID})
	same(t, "the tokens that stand", []bool{checker.active(tokens[0]), checker.active(tokens[1]), checker.active(tokens[2])}, []bool{false, false, true})
	check(t, c.Ledger.View(t.Context(), func(tx *ledger.Tx) error {
		left, err := tx.OpenReleases("")
		same(t, "the open releases", len(left), 0)
		return err
	}))
	c.after(0)
	c.stands("exempt decommissioned")
	isRefusedAs(t, c.decide("ana", certify.Decision{}), refusal.Conflict, "decommissioned")
}
