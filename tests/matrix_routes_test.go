package tests

import (
	"strings"
)

func (*cast) openTrials() map[string]trial {
	trials := map[string]trial{
		"GET /a2a/{agent}/.well-known/agent-card.json":        answers(200).at("/a2a/triage/.well-known/agent-card.json"),
		"GET /.well-known/oauth-protected-resource/{path...}": answers(200).at("/.well-known/oauth-protected-resource/a2a/triage"),
	}
	for path := range strings.FieldsSeq(`/healthz /readyz /metrics /account/style.css /account/signin /.well-known/jwks.json
		/.well-known/spiffe-bundle.json /.well-known/openid-configuration /.well-known/oauth-authorization-server
		/.well-known/oauth-protected-resource /.well-known/oauth-protected-resource/mcp`) {
		trials["GET "+path] = answers(200)
	}
	return trials
}

func (c *cast) oauthTrials() map[string]trial {
	forClient := func(status int, pairs ...string) trial {
		return answers(401).gives(status, "client").with(formOf(pairs...).Encode())
	}
	userinfo := answers(401).gives(403, tokenHolders).gives(200, "application")
	own := answers(401).at("/oauth/register/" + c.client)
	return map[string]trial{
		"POST /token":                 answers(400).gives(401, "codec-user").gives(200, "client").with("grant_type=client_credentials"),
		"POST /oauth/par":             forClient(201, authorization()...),
		"POST /oauth/device":          forClient(200),
		"POST /oauth/backchannel":     forClient(200, "scope", "openid", "login_hint", "pia"),
		"POST /oauth/introspect":      forClient(200, "token", "any"),
		"POST /oauth/revoke":          forClient(200, "token", "any"),
		"GET /oauth/userinfo":         userinfo,
		"POST /oauth/userinfo":        userinfo,
		"POST /oauth/register":        answers(401).gives(201, "invited").with(`{"grant_types":["client_credentials"]}`),
		"GET /oauth/register/{id}":    own.gives(200, "manager"),
		"PUT /oauth/register/{id}":    own.gives(200, "manager").with(`{"grant_types":["client_credentials"],"client_id":"` + c.client + `"}`),
		"DELETE /oauth/register/{id}": own.gives(204, "manager"),
	}
}

func (c *cast) pageTrials() map[string]trial {
	page := answers(303).gives(200, "browser")
	return map[string]trial{
		"GET /oauth/authorize":       answers(400),
		"POST /oauth/authorize":      answers(400),
		"POST /account/signin":       answers(303).with(formOf("name", "ida", "password", password).Encode()),
		"GET /account/provider":      answers(404),
		"GET /account/callback":      answers(404),
		"GET /account":               page,
		"GET /device":                page,
		"GET /account/consent/{id}":  page.at(c.consent),
		"POST /account/consent/{id}": answers(401).gives(303, "browser").at(c.consent).with("form=FORM&decision=deny"),
		"POST /device":               answers(401).gives(303, "browser").with("form=FORM&user_code=" + c.device),
		"POST /account/signout":      answers(401).gives(200, "browser").with("form=FORM"),

		"POST /account/passkey":              answers(400),
		"GET /account/link":                  answers(200),
		"POST /account/link":                 answers(401),
		"GET /account/invitation":            answers(200),
		"POST /account/invitation":           answers(401),
		"GET /account/enrol":                 answers(401),
		"POST /account/enrol":                answers(401),
		"GET /console/passkeys":              page,
		"GET /console/passkeys/{id}/remove":  answers(303).gives(404, "browser").at("/console/passkeys/key_none/remove"),
		"POST /console/passkeys/{id}/remove": answers(401).gives(404, "browser").at("/console/passkeys/key_none/remove").with("form=FORM"),

		"GET /account/connect/{server}":          answers(303).gives(404, "browser").at("/account/connect/net"),
		"POST /account/connect/{server}":         answers(401).gives(404, "browser").at("/account/connect/net").with("form=FORM"),
		"GET /account/connect/{server}/callback": answers(303).gives(404, "browser").at("/account/connect/net/callback"),
	}
}

func (c *cast) consoleTrials() map[string]trial {
	page := answers(303).gives(200, "browser")
	return map[string]trial{
		"GET /{$}":                   answers(303).at("/"),
		"GET /console":               answers(303),
		"GET /console/{$}":           answers(303).at("/console/"),
		"GET /console/assets/{name}": answers(200).at("/console/assets/page.js"),

		"GET /console/delegations":   page,
		"GET /console/agents":        page,
		"GET /console/agents/{name}": page.at("/console/agents/triage"),
		"GET /console/stop":          page,
		"POST /console/stop":         answers(401).gives(403, "browser").with("form=FORM&target=agent:*"),
		"GET /console/stop/done":     answers(303),
		"POST /console/stop/lift":    answers(401).gives(403, "browser").with("form=FORM&target=agent:*"),
		"GET /console/trail":         page,
		"GET /console/trail/event":   answers(303).gives(404, "browser"),
		"POST /console/trail/export": answers(401).gives(200, "browser").with("form=FORM&format=csv"),

		"GET /console/releases":                page,
		"GET /console/releases/{id}":           answers(303).gives(404, "browser").at("/console/releases/rel_none"),
		"POST /console/releases/{id}":          answers(401).gives(404, "browser").at("/console/releases/rel_none").with("form=FORM"),
		"GET /console/anomalies":               page,
		"POST /console/anomalies/{id}/accept":  answers(401).gives(403, "browser").at("/console/anomalies/none/accept").with("form=FORM"),
		"GET /console/certifications":          page,
		"GET /console/certifications/{agent}":  answers(303).gives(403, "browser").at("/console/certifications/triage"),
		"POST /console/certifications/{agent}": answers(401).gives(409, "browser").at("/console/certifications/triage").with("form=FORM"),
		"GET /account/pipelines/{name}":        answers(303).gives(403, "browser").at("/account/pipelines/none"),
		"POST /account/pipelines/{name}":       answers(401).gives(403, "browser").at("/account/pipelines/none").with("form=FORM"),

		"GET /console/worker.js":             answers(200),
		"GET /console/notifications":         page,
		"POST /console/notifications/add":    answers(401).gives(404, "browser").with("form=FORM"),
		"POST /console/notifications/remove": answers(401).gives(404, "browser").with("form=FORM&id=dev_none"),
		"POST /console/notifications/test":   answers(401).gives(403, "browser").with("form=FORM&id=channel:any"),

		"GET /console/tasks":                        page,
		"GET /console/tasks/{id}":                   page.at("/console/tasks/" + c.task),
		"GET /console/tasks/{id}/values/{name}":     page.at("/console/tasks/" + c.task + "/values/result"),
		"GET /console/tasks/{id}/checkpoints/{seq}": answers(303).gives(404, "browser").at("/console/tasks/" + c.task + "/checkpoints/1"),
		"POST /console/tasks/{id}/resolve":          answers(401).gives(409, "browser").at("/console/tasks/" + c.task + "/resolve").with("form=FORM&call=none&finding=fail"),

		"GET /console/approvals": page,

		"GET /console/approvals/{id}":           answers(303).gives(404, "browser").at("/console/approvals/apr_none"),
		"POST /console/approvals/{id}":          answers(401).gives(404, "browser").at("/console/approvals/apr_none").with("form=FORM"),
		"GET /console/approvals/{id}/standing":  answers(303).gives(404, "browser").at("/console/approvals/apr_none/standing"),
		"GET /console/approvals/{id}/arguments": answers(303).gives(404, "browser").at("/console/approvals/apr_none/arguments"),
	}
}

// commandTrials use what ana, who is "person", has delegated. A 404 or a 409 means that the caller was let through.
func (c *cast) commandTrials() map[string]trial {
	const everyone, readers, owners = signedIn, "auditor admin ", "person admin"
	task := `{"id":"` + c.task + `","task":"` + c.task + `","finding":"fail"}`
	delegation := `{"agent":"triage","for":60000000000,"tasks":1,"input":{}}`
	trials := map[string]trial{}
	for path, allowed := range map[string]struct {
		who    string
		status int
		body   string
	}{
		"whoami":               {everyone, 200, `{}`},
		"delegate":             {"person", 200, delegation},
		"entrust":              {"person", 200, delegation},
		"run":                  {"person", 200, delegation},
		"task/list":            {everyone, 200, `{"limit":1}`},
		"task/show":            {readers + "person", 200, task},
		"task/cancel":          {owners, 409, task},
		"task/resolve":         {owners, 409, task},
		"task/recover":         {"admin", 200, `{}`},
		"trail":                {readers, 200, `{}`},
		"trail/key":            {everyone, 200, `{}`},
		"trail/checkpoint":     {readers, 200, `{}`},
		"trail/stray":          {readers, 200, `{}`},
		"trail/export":         {readers + "person", 200, `{"task":"` + c.task + `"}`},
		"trail/why":            {everyone, 404, `{"id":"evt_none"}`},
		"lake/approve":         {everyone, 404, `{}`},
		"lake/approvals":       {everyone, 404, `{}`},
		"lake/withdraw":        {everyone, 404, `{}`},
		"policy/status":        {readers, 200, `{}`},
		"policy/explain":       {readers + "person", 404, `{"task":"` + c.task + `","seq":1}`},
		"policy/texts":         {readers, 200, `{}`},
		"policy/hearings":      {readers, 200, `{}`},
		"pipeline/add":         {"admin", 400, `{}`},
		"pipeline/list":        {readers, 200, `{}`},
		"pipeline/remove":      {"admin", 404, `{"id":"none"}`},
		"release/list":         {everyone, 200, `{}`},
		"release/show":         {everyone, 404, `{"id":"rel_none"}`},
		"release/promote":      {everyone, 404, `{"id":"rel_none"}`},
		"release/rollback":     {everyone, 404, `{"id":"rel_none"}`},
		"agent/anomalies":      {everyone, 200, `{}`},
		"agent/accept":         {"admin", 404, `{"id":"none"}`},
		"agent/baseline":       {readers, 200, `{"id":"triage"}`},
		"agent/relearn":        {"admin", 200, `{"id":"triage"}`},
		"agent/decommission":   {everyone, 404, `{"agent":"none"}`},
		"certification/list":   {everyone, 200, `{}`},
		"certification/show":   {readers, 200, `{"id":"triage"}`},
		"certification/decide": {everyone, 409, `{"agent":"triage"}`},
		"approvals/list":       {everyone, 200, `{}`},
		"approvals/decide":     {everyone, 404, `{"id":"apr_none"}`},
		"revoke":               {owners, 200, task},
		"reinstate":            {"admin", 404, `{"id":"person:pia"}`},
		"keys/rotate":          {"admin", 200, `{}`},
		"agent/list":           {everyone, 200, `{}`},
		"agent/show":           {everyone, 200, `{"id":"triage"}`},
		"tool/list":            {readers, 200, `{}`},
		"tool/show":            {readers, 200, `{"id":"net__search"}`},
		"tool/accept":          {"admin", 409, `{"name":"net__search","digest":"none"}`},
		"connect/show":         {everyone, 404, `{"id":"net"}`},
		"connect/list":         {everyone, 200, `{}`},
		"connect/disconnect":   {owners, 404, `{"person":"ana","server":"net"}`},
		"person/list":          {readers, 200, `{}`},
		"person/password":      {"admin", 200, `{"name":"pia","password":"` + password + `"}`},
		"person/unlink":        {"admin", 404, `{"id":"pia"}`},
		"person/invite":        {"", 403, `{"name":"nobody"}`},
		"person/link":          {"", 403, `{"name":"pia"}`},
		"passkey/list":         {everyone, 200, `{}`},
		"passkey/remove":       {everyone, 404, `{"id":"key_none"}`},
		"client/list":          {readers, 200, `{}`},
		"client/add":           {"admin", 200, `{"allowance":{"grants":["ciba"]}}`},
		"client/invite":        {"admin", 200, `{"allowance":{"grants":["ciba"]},"uses":1,"for":60000000000}`},
		"client/rotate":        {"admin", 200, `{"id":"` + c.client + `"}`},
		"client/remove":        {"admin", 404, `{"id":"cli_none"}`},
	} {
		trials["POST /api/"+path] = answers(401).gives(403, tokenHolders).gives(allowed.status, allowed.who).with(allowed.body)
	}
	return trials
}

func (*cast) scimTrials() map[string]trial {
	trials := map[string]trial{}
	add := func(method, path string, status int, body string) {
		trials[strings.TrimSpace(method+" /scim/v2"+path)] = answers(401).gives(403, tokenHolders).gives(status, "directory scim-service").
			at("/scim/v2" + strings.Replace(path, "{id}", "none", 1)).with(body)
	}
	for _, kind := range []string{"/Users", "/Groups", "/Agents"} {
		add("GET", kind, 200, "")
		add("POST", kind, 400, `{}`)
		add("POST", kind+"/.search", 200, `{}`)
		add("GET", kind+"/{id}", 404, "")
		add("PUT", kind+"/{id}", 404, `{"userName":"x","displayName":"x","agentUserName":"x"}`)
		add("PATCH", kind+"/{id}", 404, patchOf(`{"op":"replace","path":"displayName","value":"x"}`))
		add("DELETE", kind+"/{id}", 404, "")
	}
	for _, catalog := range []string{"/ResourceTypes", "/Schemas"} {
		add("GET", catalog, 200, "")
		add("GET", catalog+"/{id}", 404, "")
	}
	add("GET", "/ServiceProviderConfig", 200, "")
	add("POST", "/.search", 200, `{}`)
	add("", "/", 404, "")
	return trials
}

// otherTrials have no runner among their callers, since the binary lets nobody be one.
func (*cast) otherTrials() map[string]trial {
	trials := map[string]trial{
		"POST /pipeline/signin": answers(400).with(`{}`),
		"POST /token/svid":      answers(400).with(`{}`),
		"POST /webhooks/mobile": answers(401).gives(404, "phone").with(`{"id":"apr_none","digest":"x","decision":"deny","approver":"omar"}`),
		"POST /a2a/{agent}":     answers(401).gives(403, tokenHolders).gives(200, "delegation outsider").at("/a2a/triage").with(rpc("ListTasks", `{}`)),
		"GET /codec/login":      answers(401).gives(200, "codec-user"),
	}
	for _, path := range []string{"/codec/encode", "/codec/decode"} {
		trials["POST "+path], trials["OPTIONS "+path] = answers(401).gives(200, "codec").with(`{"payloads":[]}`), answers(200)
	}
	for route := range strings.SplitSeq("POST /mcp,GET /launch/place,GET /launch/task,POST /launch/save,POST /launch/thoughts,POST /launch/result,"+
		"POST /launch/egress,POST /pipeline/submit,POST /pipeline/follow,GET /launch/orders,GET /launch/watch,POST /launch/exit,GET /launch/v1/models,POST /launch/v1/", ",") {
		trials[route] = answers(401).with(`{}`)
	}
	trials["POST /mcp/{server}"] = answers(401).at("/mcp/net").with(`{}`)
	return trials
}
