package tests

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/http/httptrace"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/behalf/behalf/internal/a2a"
	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/step"
	"github.com/behalf/behalf/internal/trail"
)

// A door is the A2A server on parts, whose clock a test can move. No workflow runs.
type door struct {
	*parts
	server *a2a.Server
	base   string
	starts chan error
}

func newDoor(t *testing.T) *door {
	d := &door{parts: newParts(t), starts: make(chan error, 2)}
	agent := d.Config.Agents["triage"]
	agent.Version, agent.Purpose, agent.Run.Command, agent.DelegatesTo = "1.2.3", "Look into alerts", []string{"program"}, []string{"helper"}
	d.Config.Agents["triage"], d.Config.Agents["helper"] = agent, config.Agent{Name: "helper"}
	d.Config.Groups["analysts"] = config.Group{Agents: []string{"triage", "helper"}}

	mux := http.NewServeMux()
	listener := httptest.NewServer(mux)
	t.Cleanup(listener.Close)
	d.base, d.server = listener.URL, a2a.New(listener.URL, d.Config.Agent, d.Identity, d.Ledger, d)
	d.server.Routes(mux)
	return d
}

// StartTask stands in for Temporal, and answers as the test says.
func (d *door) StartTask(ctx context.Context, _, _ string, _ json.RawMessage, _ string) (string, error) {
	select {
	case err := <-d.starts:
		return "run", err
	case <-ctx.Done():
		return "", ctx.Err()
	}
}

func (d *door) outsider(tasks int) outsider {
	d.t.Helper()
	ana := trail.Actor{By: "ana"}
	delegation, err := d.Identity.Delegate(d.t.Context(), ana, "triage", nil, time.Hour, tasks)
	check(d.t, err)
	secret, err := d.Identity.IssueSecret(d.t.Context(), ana, delegation)
	check(d.t, err)
	return outsider{t: d.t, ID: delegation.ID, Secret: secret}.at(d.base)
}

func (d *door) complete(id, result string) {
	d.t.Helper()
	check(d.t, d.Ledger.Update(d.t.Context(), func(tx *ledger.Tx) error {
		task, err := tx.Task(id)
		if err == nil {
			_, err = tx.Complete(task, json.RawMessage(result))
		}
		return err
	}))
}

func TestA2ACardShowsOnlyTheNameVersionAndPurpose(t *testing.T) {
	d := newDoor(t)
	get := func(agent string) reply {
		return request(t.Context(), t, http.MethodGet, d.base+"/a2a/"+agent+"/.well-known/agent-card.json", nil, "")
	}
	same(t, "the card", decode[any](t, get("triage").is(http.StatusOK).body), decode[any](t, `{
		"name": "triage", "version": "1.2.3", "description": "Look into alerts",
		"supportedInterfaces": [{"url": "`+d.base+`/a2a/triage", "protocolBinding": "JSONRPC", "protocolVersion": "1.0"}],
		"capabilities": {"streaming": true},
		"securitySchemes": {"delegation": {"httpAuthSecurityScheme":
			{"scheme": "Bearer", "description": "The secret that `+"`behalf delegate triage --a2a`"+` prints, or the access token of a delegation"}}},
		"securityRequirements": [{"schemes": {"delegation": {}}}],
		"defaultInputModes": ["application/json", "text/plain"], "defaultOutputModes": ["application/json", "text/plain"],
		"skills": [{"id": "triage", "name": "triage", "description": "Look into alerts", "tags": ["triage"]}]}`))
	same(t, "whether a miss names an agent", strings.Contains(get("triag").is(http.StatusNotFound).body, "triage"), false)
}

func TestA2ARefusesMalformedRequestsWithTheSpecsErrors(t *testing.T) {
	o := newDoor(t).outsider(1)
	send := func(old, replacement string) string {
		return rpc("SendMessage", strings.Replace(message("m", false), old, replacement, 1))
	}
	for _, test := range []struct {
		body string
		code int
		says string
	}{
		{`{"jsonrpc":`, -32700, "not JSON"},
		{`[` + rpc("ListTasks", `{}`) + `]`, -32600, "JSON object"},
		{`{"jsonrpc":"2.0","method":"ListTasks"}`, -32600, `"id"`},
		{`{"jsonrpc":"2.0","id":"` + strings.Repeat("x", 256) + `","method":"ListTasks"}`, -32600, "255"},
		{`{"jsonrpc":"1.0","id":1,"method":"ListTasks"}`, -32600, `"2.0"`},
		{rpc("message/send", `{}`), -32601, "message/send"},
		{rpc("GetTask", `{}`), -32602, `"id"`},
		{rpc("GetTask", `{"id":5}`), -32602, `"id" cannot be a JSON number`},
		{rpc("GetTask", taskID("none")), -32001, "none"},
		{rpc("ListTasks", `{"pageSize":0}`), -32602, "1 to 100"},
		{rpc("ListTasks", `{"pageSize":101}`), -32602, "1 to 100"},
		{rpc("ListTasks", `{"pageToken":"next"}`), -32602, "pageToken"},
		{rpc("ListTasks", `{"status":"running"}`), -32602, "TASK_STATE_WORKING"},
		{rpc("ListTasks", `{"statusTimestampAfter":"noon"}`), -32602, "statusTimestampAfter"},
		{rpc("CreateTaskPushNotificationConfig", `{}`), -32003, "no push"},
		{rpc("GetExtendedAgentCard", `{}`), -32004, "no extended card"},
		{send(`"returnImmediately"`, `"taskPushNotificationConfig":{},"returnImmediately"`), -32003, "no push"},
		{send(`"m"`, `""`), -32602, "messageId"},
		{send(`"m"`, `"`+strings.Repeat("m", 256)+`"`), -32602, "messageId"},
		{send(`"m"`, `"m","contextId":"\u0000"`), -32602, "contextId"},
		{send(`"m"`, `"m","taskId":"none"`), -32001, "none"},
		{send(`ROLE_USER`, `ROLE_AGENT`), -32602, "ROLE_USER"},
		{send(`"text"`, `"url"`), -32005, "no files"},
	} {
		o.post(test.body).isA2AError(http.StatusOK, test.code, test.says)
	}
	for _, over := range []int{1, 1 << 20} {
		o.post(send("look", strings.Repeat("x", 16<<20+over))).isA2AError(http.StatusRequestEntityTooLarge, -32602, "16 MiB")
	}
	inVersion := func(version string) reply {
		header := o.header()
		header.Set("A2A-Version", version)
		return request(t.Context(), t, http.MethodPost, o.URL, header, send("", ""))
	}
	for _, version := range []string{"", "0.3", "1.1", "1.00", "2.0"} {
		inVersion(version).isA2AError(http.StatusOK, -32009, "A2A-Version: 1.0")
	}
	same(t, "the tasks", o.list(`{}`), nil)
	inVersion("1.0.1").a2a()
}

func TestA2AHolderHasOnlyItsOwnTasks(t *testing.T) {
	d := newDoor(t)
	o, other := d.outsider(1), d.outsider(1)
	own, others := o.start("m"), other.start("m")
	d.startTask("from-the-cli")
	for _, id := range []string{others, "from-the-cli"} {
		for _, method := range []string{"GetTask", "CancelTask", "SubscribeToTask"} {
			o.ask(method, taskID(id)).isA2AError(http.StatusOK, -32001, "there is no task")
		}
		o.ask("SendMessage", message("more", false, `"taskId":"`+id+`"`)).isA2AError(http.StatusOK, -32001, "there is no task")
	}
	same(t, "the list", o.list(`{}`), []string{own})
	same(t, "the other's task", other.status(others).State, "TASK_STATE_WORKING")

	for _, wrong := range []string{"", o.ID, o.Secret + "x"} {
		stranger := o
		stranger.Secret = wrong
		stranger.ask("GetTask", taskID(own)).isA2AError(http.StatusUnauthorized, -32000, "--a2a")
	}
	astray := o
	astray.URL = d.base + "/a2a/helper"
	astray.ask("GetTask", taskID(own)).isA2AError(http.StatusUnauthorized, -32000, "is for the agent triage")

	delete(d.Config.People, "ana")
	o.ask("GetTask", taskID(own)).isA2AError(http.StatusUnauthorized, -32000, "may no longer use this agent")
}

func TestA2ASecretDiesWithItsDelegation(t *testing.T) {
	d := newDoor(t)
	expiring, revoked := d.outsider(9), d.outsider(9)
	last := expiring.start("m")

	id := revoked.start("m")
	events := revoked.stream("SubscribeToTask", taskID(id))
	events.next().a2a()
	blocked := inBackground(func() reply { return revoked.ask("SendMessage", message("blocks", true)) })
	eventually(t, "the second task has started", func() bool { return len(revoked.list(`{}`)) == 2 })
	d.revoke(revoked.ID)
	events.next().isA2AError(http.StatusOK, -32000, "revoked")
	events.ends()
	for _, answer := range []reply{receive(t, "the blocking send", blocked), revoked.ask("GetTask", taskID(id)), revoked.ask("SendMessage", message("m", false))} {
		answer.isA2AError(http.StatusUnauthorized, -32000, "revoked")
	}

	d.skew.Store(int64(24 * time.Hour))
	expiring.ask("SendMessage", message("late", false)).isA2AError(http.StatusOK, -32000, "expired")
	same(t, "the task of a repeat", expiring.start("m"), last)
	same(t, "the list", expiring.list(`{}`), []string{last})
	d.skew.Store(int64(25 * time.Hour))
	expiring.ask("GetTask", taskID(last)).isA2AError(http.StatusUnauthorized, -32000, "expired")
}

func TestA2ARequestThatBeganBeforeARevocationGetsNothing(t *testing.T) {
	d := newDoor(t)
	o := d.outsider(1)
	o.start("m")
	// The server asks for the body once it has checked the secret.
	ctx := httptrace.WithClientTrace(t.Context(), &httptrace.ClientTrace{Got100Continue: func() {
		_, _ = d.Identity.Revoke(t.Context(), administrator, o.ID)
	}})
	r, err := http.NewRequestWithContext(ctx, http.MethodPost, o.URL, strings.NewReader(rpc("ListTasks", `{}`)))
	check(t, err)
	r.Header = o.header()
	r.Header.Set("Expect", "100-continue")
	response, err := (&http.Transport{ExpectContinueTimeout: patience, DisableKeepAlives: true}).RoundTrip(r)
	check(t, err)
	defer response.Body.Close()
	same(t, "the answer", fmt.Sprint(response.StatusCode, " ", response.Header.Get("WWW-Authenticate")),
		`401 Bearer error="invalid_token", resource_metadata="`+d.Identity.OAuth().Issuer+`/.well-known/oauth-protected-resource/a2a/triage"`)
}

func TestA2AMessageStartsOneTaskAndItsWorkflowFollows(t *testing.T) {
	d := newDoor(t)
	o := d.outsider(1)
	id := o.start("m")
	same(t, "the task of a repeat", o.start("m"), id)
	o.ask("SendMessage", strings.Replace(message("m", false), "look", "act", 1)).isA2AError(http.StatusOK, -32602, "came before with other content")
	o.ask("SendMessage", message("m", false, `"contextId":"c"`)).isA2AError(http.StatusOK, -32602, "came before with other content")
	o.ask("SendMessage", message("another", false)).isA2AError(http.StatusOK, -32000, "used up")

	// Nothing has delivered the errand so far, as if the server had crashed after its commit.
	ctx, stop := context.WithCancel(t.Context())
	attempts := make(chan error, 9)
	delivering := inBackground(func() bool {
		d.Ledger.Deliver(ctx, ledger.StartQueue, func(ctx context.Context, errand ledger.Errand) error {
			err := d.server.StartWorkflow(ctx, errand)
			attempts <- err
			return err
		})
		return true
	})
	d.starts <- context.DeadlineExceeded
	// The first attempt had got through after all.
	d.starts <- refusal.New(refusal.Conflict, "in use")
	same(t, "whether a lost answer is tried again", receive(t, "an attempt", attempts) != nil, true)
	check(t, receive(t, "an attempt", attempts))
	stop()
	<-delivering

	// Once a workflow has had the task, a late errand does not reach Temporal.
	check(t, d.Ledger.Update(t.Context(), func(tx *ledger.Tx) error {
		_, err := d.Identity.StartTask(tx, id, step.Start{Run: "run", Delegation: o.ID})
		return err
	}))
	d.starts <- errors.New("a second workflow was started")
	check(t, d.server.StartWorkflow(t.Context(), ledger.Errand{Task: id}))
}

func TestA2AListsTasksInPages(t *testing.T) {
	d := newDoor(t)
	o := d.outsider(9)
	a, b, c, e := o.start("a", `"contextId":"case"`), o.start("b"), o.start("c", `"contextId":"case"`), o.start("e")
	large := `"` + strings.Repeat("r", 8<<20) + `"`
	d.complete(b, large)
	d.complete(a, large)

	first := o.ask("ListTasks", `{"pageSize":3}`)
	same(t, "whether a plain list has artifacts", strings.Contains(first.body, "artifacts"), false)
	same(t, "the total", first.a2a().Result.TotalSize, 4)
	next := fmt.Sprintf(`{"pageSize":1,"pageToken":%q}`, first.a2a().Result.NextPageToken)
	mentions(t, o.ask("ListTasks", next).body, `"nextPageToken":""`)
	for params, want := range map[string][]string{
		`{"pageSize":3}`:                   {a, b, e},
		next:                               {c},
		`{"contextId":"case"}`:             {a, c},
		`{"status":"TASK_STATE_WORKING"}`:  {e, c},
		`{"status":"TASK_STATE_REJECTED"}`: nil,
		fmt.Sprintf(`{"statusTimestampAfter":%q}`, o.status(e).Timestamp.Format(time.RFC3339Nano)): {a, b, e},
	} {
		same(t, "the list for "+params, o.list(params), want)
	}
	full := o.ask("ListTasks", `{"includeArtifacts":true}`).a2a().Result
	same(t, "the tasks on a page that their results fill", len(full.Tasks), 2)
	same(t, "the size of a result", len(full.Tasks[1].Artifacts[0].Parts[0].Text), 8<<20)
	same(t, "the page after it", o.list(fmt.Sprintf(`{"pageToken":%q}`, full.NextPageToken)), []string{e, c})
}

func TestA2ABoundsADelegationsWaits(t *testing.T) {
	d := newDoor(t)
	o, other := d.outsider(9), d.outsider(9)
	id := o.start("m")
	var streams []a2aStream
	for range 100 {
		streams = append(streams, o.stream("SubscribeToTask", taskID(id)))
		streams[len(streams)-1].next().a2a()
	}
	o.ask("SubscribeToTask", taskID(id)).isA2AError(http.StatusTooManyRequests, -32000, "limit of 100")
	o.ask("SendMessage", message("more", true)).isA2AError(http.StatusTooManyRequests, -32000, "limit of 100")
	same(t, "the tasks", o.list(`{}`), []string{id})

	quiet := streams[0].lines
	quiet.Scan()
	same(t, "whether a quiet stream is kept alive", quiet.Scan() && quiet.Text() == ":", true)
	check(t, streams[0].close())
	eventually(t, "its place is free", func() bool { return o.ask("SubscribeToTask", taskID("none")).status == http.StatusOK })
	d.complete(id, `{"n":1}`)
	for _, events := range streams[1:] {
		same(t, "the artifact", string(events.next().a2a().Result.ArtifactUpdate.Artifact.Parts[0].Data), `{"n":1}`)
		events.turns("COMPLETED")
		events.ends()
	}

	blocked := inBackground(func() reply { return other.ask("SendMessage", message("m", true)) })
	d.server.EndWaits()
	same(t, "what a blocking send gives at a stop", receive(t, "the blocking send", blocked).a2a().Result.Task.Status.State, "TASK_STATE_WORKING")
}

const otherMethods = `
import asyncio, sys, httpx
from a2a.client import ClientConfig, create_client
from a2a.helpers import new_data_message
from a2a.types import *

async def main(url, secret, deep):
    http = httpx.AsyncClient(headers={"Authorization": "Bearer " + secret}, timeout=90)
    client = await create_client(url, ClientConfig(httpx_client=http, streaming=False, polling=True))
    async for sent in client.send_message(SendMessageRequest(message=new_data_message({"days": 3}, role=Role.ROLE_USER))):
        print(sent.task.id)
    following = (await create_client(url, ClientConfig(httpx_client=http))).subscribe(SubscribeToTaskRequest(id=sent.task.id))
    print(TaskState.Name((await anext(following)).task.status.state))
    await client.cancel_task(CancelTaskRequest(id=sent.task.id))
    print(*[TaskState.Name(event.status_update.status.state) async for event in following])
    page = await client.list_tasks(ListTasksRequest(status=TaskState.TASK_STATE_COMPLETED, page_size=1, include_artifacts=True))
    print(page.total_size, page.tasks[0] == await client.get_task(GetTaskRequest(id=deep)), page.tasks[0].artifacts[0].parts[0].WhichOneof("content"))
    try:
        await client.cancel_task(CancelTaskRequest(id=deep))
    except Exception as error:
        print(type(error).__name__)

asyncio.run(main(*sys.argv[1:]))
`

func TestA2APyPIsClientUsesTheOtherMethods(t *testing.T) {
	python := filepath.Join(outsideTools(t), "venv", "bin", "python")
	d := newDoor(t)
	o := d.outsider(2)
	deep := o.start("m")
	d.complete(deep, strings.Repeat(`{"a":`, 25)+"null"+strings.Repeat("}", 25))

	client := exec.CommandContext(t.Context(), python, "-c", otherMethods, o.URL, o.Secret, deep)
	client.Env = []string{}
	said, _ := client.CombinedOutput()
	id := o.list(`{}`)[0]
	same(t, "what the client saw", string(said), id+"\nTASK_STATE_WORKING\nTASK_STATE_CANCELED\n1 True data\nTaskNotCancelableError\n")
	check(t, d.Ledger.View(t.Context(), func(tx *ledger.Tx) error {
		task, err := tx.Task(id)
		check(t, err)
		input, err := tx.Load(task.Input)
		same(t, "the input", string(input), `{"days":3}`)
		return err
	}))
}
