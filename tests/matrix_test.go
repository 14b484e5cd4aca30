package tests

import (
	"cmp"
	"encoding/base64"
	"fmt"
	"maps"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"
)

// A caller adds its credential to a request.
type caller func(method, path string, header http.Header, body string) reply

// A trial is one request to a route, and what each caller must get. Whoever is not named gets rest.
type trial struct {
	// path is the route's own if empty.
	path, body string
	rest       int
	named      map[string]int
}

func answers(status int) trial { return trial{rest: status} }

// gives names the callers, with spaces between, that get another status.
func (t trial) gives(status int, callers string) trial {
	t.named = maps.Clone(t.named)
	if t.named == nil {
		t.named = map[string]int{}
	}
	for name := range strings.FieldsSeq(callers) {
		t.named[name] = status
	}
	return t
}

func (t trial) with(body string) trial {
	t.body = body
	return t
}

func (t trial) at(path string) trial {
	t.path = path
	return t
}

const (
	signedIn = "person approver auditor admin "
	// These have a token that stands, and is for behalf itself.
	tokenHolders = signedIn + "application delegation service agent scim-service "
	codecToken   = "the-token-of-the-codec-endpoint"
)

// A cast is a world with one of each kind of caller.
type cast struct {
	*world
	callers               map[string]caller
	task, client, consent string
	device                string
}

func newCast(t *testing.T) *cast {
	w := newWorld(t).withIdentity().onRealEngines().set(fmt.Sprintf("encryption_keys: [%q]", encryptionKey))
	w.set(fmt.Sprintf("temporal: {address: %q, namespace: %s, encrypt: true, codec: {token: %s}}", w.engines.Temporal.Address, w.namespace, codecToken))
	c := &cast{world: w.start("--debug"), callers: map[string]caller{}}
	k, l := w.begin()
	l.finish(`"done"`)
	k.reaches("completed")
	c.task = k.ID

	ana, cli := w.browser("ana"), w.publicApp("behalf:cli").bound()
	for name, b := range map[string]browser{"person": ana, "approver": w.browser("omar"), "auditor": w.browser("ida"), "admin": w.browser("root")} {
		c.presents(name, cli, cli.connect(b).Access)
	}
	portal := w.app("--grant", "authorization_code,client_credentials,token_exchange,device_code,ciba", "--scope", "tickets:write")
	persons, revoked := portal.obtain(ana, "scope", "openid tickets:write"), portal.own()
	portal.post("/oauth/revoke", "token", revoked).is(http.StatusOK)
	invitation := w.behalf("client", "invite", "--grant", "client_credentials", "--uses", "2")
	registered := decode[map[string]any](t, request(t.Context(), t, http.MethodPost, w.URL+"/oauth/register",
		http.Header{"Authorization": {"Bearer " + strings.TrimSpace(invitation)}}, `{"grant_types":["client_credentials"]}`).is(http.StatusCreated).body)
	c.client, c.device = fmt.Sprint(registered["client_id"]), portal.startDevice().UserCode
	c.consent, _ = ana.open(portal.push()).form()
	for name, token := range map[string]string{
		"guesser": "a-guess", "application": persons.Access, "id-token": persons.Identity, "revoked": revoked, "service": portal.own(),
		"delegation":   portal.obtain(ana, delegating("")...).Access,
		"capability":   portal.exchange(persons.Access, "", "resource", billing, "requested_expiry", "900").tokens().Access,
		"agent":        w.app("--grant", "client_credentials", "--agent", "triage").own(),
		"scim-service": w.app("--grant", "client_credentials", "--scope", "behalf:scim").own(),
		"directory":    scimToken, "codec": codecToken, "outsider": w.outsider().Secret,
		"invited": strings.TrimSpace(invitation), "manager": fmt.Sprint(registered["registration_access_token"]),
	} {
		c.presents(name, portal, token)
	}
	c.callers["stranger"] = c.adding(func(string, string, string) http.Header { return nil })
	c.callers["claimant"] = c.adding(func(string, string, string) http.Header { return http.Header{"Behalf-As": {"root"}} })
	for name, pair := range map[string]string{"client": portal.ID + ":" + portal.Secret, "codec-user": "anyone:" + codecToken} {
		c.callers[name] = c.adding(func(string, string, string) http.Header {
			return http.Header{"Authorization": {"Basic " + base64.StdEncoding.EncodeToString([]byte(pair))}}
		})
	}
	c.callers["phone"] = c.adding(func(_, _, body string) http.Header { return w.signed(body, phoneSecret, time.Now()) })
	_, form := ana.open("/device").form()
	c.callers["browser"] = func(method, path string, header http.Header, body string) reply {
		return c.unfollowed(ana.client.Jar, method, path, header, strings.ReplaceAll(body, "FORM", form[1]))
	}
	return c
}

func (c *cast) unfollowed(jar http.CookieJar, method, path string, header http.Header, body string) reply {
	client := &http.Client{Jar: jar, Timeout: patience, Transport: unpooled.Transport, CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}
	return browser{c.t, c.URL, client}.do(method, path, header, body).reply
}

func (c *cast) adding(credential func(method, path, body string) http.Header) caller {
	return func(method, path string, header http.Header, body string) reply {
		maps.Copy(header, credential(method, path, body))
		return c.unfollowed(nil, method, path, header, body)
	}
}

func (c *cast) presents(name string, holder oauthApp, token string) {
	c.callers[name] = c.adding(func(method, path, _ string) http.Header { return holder.presenting(token, method, path) })
}

func TestEveryKindOfCallerTriesEveryRoute(t *testing.T) {
	c := newCast(t)
	trials := map[string]trial{}
	for _, some := range []map[string]trial{c.openTrials(), c.oauthTrials(), c.pageTrials(), c.consoleTrials(), c.commandTrials(), c.scimTrials(), c.otherTrials()} {
		maps.Copy(trials, some)
	}
	var routes []string
	for _, logged := range regexp.MustCompile(`msg=serving route="?([^"\n]+)`).FindAllStringSubmatch(c.read("server.log"), -1) {
		routes = append(routes, logged[1])
	}
	slices.Sort(routes)
	same(t, "the routes that have an expected answer", slices.Sorted(maps.Keys(trials)), routes)

	// These end or replace a credential, and so come last.
	last := []string{"DELETE /oauth/register/{id}", "POST /account/signout", "POST /account/signin"}
	for _, route := range append(slices.DeleteFunc(routes, func(route string) bool { return slices.Contains(last, route) }), last...) {
		try := trials[route]
		method, path, hasMethod := strings.Cut(route, " ")
		if !hasMethod {
			method, path = http.MethodGet, route
		}
		for name := range try.named {
			same(t, "there is a caller "+name, c.callers[name] != nil, true)
		}
		for _, name := range slices.Sorted(maps.Keys(c.callers)) {
			header := http.Header{"A2a-Version": {"1.0"}, "Content-Type": {"application/json"}}
			if !strings.HasPrefix(try.body, "{") {
				header = formHeader.Clone()
			}
			got, want := c.callers[name](method, cmp.Or(try.path, path), header, try.body), cmp.Or(try.named[name], try.rest)
			if got.status != want {
				t.Errorf("%s gives %s the status %d, want %d: %.200s", route, name, got.status, want, got.body)
			}
			if hasMethod {
				serverAPI().describes(route, try.body, got)
			}
		}
	}
	t.Logf("%d callers tried %d routes", len(c.callers), len(trials))
}
