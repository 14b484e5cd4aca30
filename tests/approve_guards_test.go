package tests

import (
	"net/http"
	"strings"
	"testing"
)

func TestARequestIsShownAndDecidedOnlyAsTheRulesAllow(t *testing.T) {
	w := newWorld(t).withIdentity().edit("behalf.yaml", "people:\n", "people:\n  eve: {groups: [analysts]}\n  lee: {groups: [legal]}\n").
		edit("behalf.yaml", "  admins:", "  legal: {}\n  admins:").edit("behalf.yaml", "approval: {self: true}", "approval: {group: legal}").
		edit("behalf.yaml", "      block:", "      fleeting: {scope: \"tickets:write\", effect: write, approval: {self: true, expires: 1s}}\n      block:").start()
	k, asked := w.taskAsks("quarantine", victim, `"a private thought"`)
	omar, path := w.browser("omar"), pageOf(asked)
	shown := omar.open(path)
	_, fields := shown.form()
	approving := formOf(append(fields, "decision", "approve")...)
	post := func(b browser, header http.Header, changes ...string) shownPage {
		form := formOf(append(fields, "decision", "approve")...)
		for i := 0; i < len(changes); i += 2 {
			form.Set(changes[i], changes[i+1])
		}
		header.Set("Content-Type", "application/x-www-form-urlencoded")
		return b.do(http.MethodPost, path, header, form.Encode())
	}
	same(t, "the form's digest", approving.Get("digest"), asked.Digest)

	// The link alone leads to the sign-in, and that back to the request.
	stranger := newBrowser(t, w.URL)
	for _, part := range []string{"", "/standing", "/arguments"} {
		mentions(t, stranger.open(path+part).text(), "Sign in")
		same(t, "whether a stranger sees the tool", strings.Contains(stranger.open(path+part).body, "quarantine"), false)
	}
	post(stranger, http.Header{}).is(http.StatusUnauthorized)
	mentions(t, stranger.open(path).submit("name", "omar", "password", password).text(), "asks to call net__quarantine")

	// Whoever is not entitled cannot tell the request from none.
	eve := w.browser("eve")
	tokenOf := func(b browser) string { _, pairs := b.open(inbox).form(); return formOf(pairs...).Get("form") }
	for _, part := range []string{"", "/standing", "/arguments"} {
		same(t, "what eve gets", eve.open(path+part).is(http.StatusNotFound).body, eve.open(inbox+"/apr_none"+part).body)
	}
	same(t, "what eve's form gets", post(eve, http.Header{}, "form", tokenOf(eve)).is(http.StatusNotFound).body, eve.open(inbox+"/apr_none").body)
	same(t, "whether eve's inbox has it", strings.Contains(eve.open(inbox).body, asked.ID), false)

	for _, name := range []string{"ana", "ida", "root"} {
		reader := w.browser(name)
		mentions(t, reader.open(path).text(), "net__quarantine", "a private thought", "not for you to decide")
		mentions(t, reader.open(inbox).text(), "Nothing waits for you", "Waiting for others", "needs 1 of oncall")
		post(reader, http.Header{}, "form", tokenOf(reader)).is(http.StatusForbidden)
	}

	post(omar, http.Header{}, "form", "").is(http.StatusForbidden)
	post(omar, http.Header{}, "form", tokenOf(eve)).is(http.StatusForbidden)
	post(omar, http.Header{"Origin": {"http://localhost:1"}}).is(http.StatusForbidden)
	post(omar, http.Header{"Sec-Fetch-Site": {"same-site"}}).is(http.StatusForbidden)
	post(omar, http.Header{}, "digest", "").is(http.StatusConflict)
	post(omar, http.Header{}, "decision", "withdrawn").is(http.StatusBadRequest)
	post(omar, http.Header{}, "comment", strings.Repeat("x", 5000)).is(http.StatusRequestEntityTooLarge)
	mentions(t, post(omar, http.Header{}, "digest", "sha256:0", "comment", "kept for me").is(http.StatusConflict).text(), "not taken", "kept for me")
	omar.open(path + "?" + approving.Encode()).is(http.StatusOK)
	k.reaches("awaiting_approval")
	w.tool.ran()

	policy := shown.header.Get("Content-Security-Policy")
	mentions(t, policy, "default-src 'none'", "script-src 'self';", "frame-ancestors 'none'", "form-action 'self'")
	same(t, "whether the policy allows inline code", strings.Contains(policy, "unsafe"), false)
	for name, want := range map[string]string{"X-Frame-Options": "DENY", "Cache-Control": "no-store", "X-Content-Type-Options": "nosniff", "Referrer-Policy": "same-origin"} {
		same(t, name, shown.header.Get(name), want)
	}
	unfollowing := newBrowser(t, w.URL)
	unfollowing.client.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	mentions(t, unfollowing.open("/account/signin").submit("name", "omar", "password", password).header.Get("Set-Cookie"), "HttpOnly", "SameSite=Lax")

	mentions(t, post(omar, http.Header{}).is(http.StatusOK).text(), "Approved by omar")
	mentions(t, post(omar, http.Header{}, "decision", "deny").is(http.StatusConflict).text(), "not taken", "Approved by omar")
	w.goesOn(victim)

	// lee's group is named, and has no role.
	_, asked = w.taskAsks("close", `{"ticket":"private"}`)
	lee := w.browser("lee")
	for _, told := range []reply{lee.open(inbox).reply, lee.open(pageOf(asked)).is(http.StatusForbidden)} {
		mentions(t, told.body, "takes the role", "approver")
		same(t, "whether lee sees the call", strings.Contains(told.body, "private"), false)
	}

	k, l := w.begin()
	l.call("fleeting", `{}`).endsLaunch("approval_pending")
	l.exit(exit{})
	w.isTold("fleeting", `{}`, "expired")
	expired := w.browser("ana").open(inbox + "/" + k.events("APPROVAL_REQUESTED")[0].Approval)
	mentions(t, expired.text(), "Expired before it was decided")
	same(t, "whether it has a button", strings.Contains(expired.body, `name="decision"`), false)
}
