package tests

import (
	"fmt"
	"maps"
	"mime"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/santhosh-tekuri/jsonschema/v6"

	"github.com/behalf/behalf/internal/codec"
	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/openapi"
)

// A description is an OpenAPI document, to hold real requests and answers to.
type description struct {
	document any
	mu       sync.Mutex
	compiler *jsonschema.Compiler
}

var serverAPI, agentAPI = described(openapi.Server), described(openapi.Agent)

func described(describe func(version string) ([]byte, error)) func() *description {
	return sync.OnceValue(func() *description {
		d := &description{compiler: jsonschema.NewCompiler()}
		text, err := describe("test")
		if err == nil {
			d.document, err = jsonschema.UnmarshalJSON(strings.NewReader(string(text)))
		}
		if err != nil {
			panic(err)
		}
		// A client must expect new fields, but this version must have described all of its own.
		for _, schema := range d.at("components", "schemas") {
			schema.(map[string]any)["additionalProperties"] = false
		}
		d.compiler.AssertFormat()
		if err := d.compiler.AddResource("openapi.json", d.document); err != nil {
			panic(err)
		}
		return d
	})
}

// at is nil if the document has no such object.
func (d *description) at(keys ...string) map[string]any {
	object, _ := d.document.(map[string]any)
	for _, key := range keys {
		object, _ = object[key].(map[string]any)
	}
	return object
}

func (d *description) routes() (routes []string) {
	for path := range d.at("paths") {
		for method := range d.at("paths", path) {
			routes = append(routes, strings.ToUpper(method)+" "+path)
		}
	}
	slices.Sort(routes)
	return routes
}

// fits checks a body against the request or the response at keys, if that says what it holds.
func (d *description) fits(t testing.TB, keys []string, mediaType, body string) {
	t.Helper()
	if reference, ok := d.at(keys...)["$ref"].(string); ok {
		keys = strings.Split(reference, "/")[1:]
	}
	keys = append(slices.Clone(keys), "content")
	if content := d.at(keys...); content != nil && content[mediaType] == nil {
		t.Errorf("%v is not described as %q: %.200s", keys, mediaType, body)
	}
	if keys = append(keys, mediaType, "schema"); d.at(keys...) == nil {
		return
	}
	pointer := "openapi.json#"
	for _, key := range keys {
		pointer += "/" + url.PathEscape(strings.ReplaceAll(key, "/", "~1"))
	}
	d.mu.Lock()
	schema := d.compiler.MustCompile(pointer)
	d.mu.Unlock()
	values := []string{body}
	if mediaType == "application/jsonl" {
		values = slices.Collect(strings.Lines(body))
	}
	for _, text := range values {
		value, err := jsonschema.UnmarshalJSON(strings.NewReader(text))
		if err == nil {
			err = schema.Validate(value)
		}
		if err != nil {
			t.Errorf("%v does not describe %.500s: %v", keys, text, err)
		}
	}
}

// asDescribed spells a pattern of the server's as OpenAPI does.
func asDescribed(pattern string) string {
	pattern = strings.NewReplacer("{$}", "", "...}", "}", "/webhooks/mobile", "/webhooks/{name}", "/launch/v1/models", "/launch/v1/models", "/launch/v1/", "/launch/v1/{path}").Replace(pattern)
	return regexp.MustCompile(`/tools/\w+$`).ReplaceAllString(pattern, "/tools/{tool}")
}

// describes checks an answer, and the request too if it was taken.
func (d *description) describes(route, request string, got reply) reply {
	got.t.Helper()
	method, path, _ := strings.Cut(asDescribed(route), " ")
	operation := []string{"paths", path, strings.ToLower(method)}
	response := slices.Concat(operation, []string{"responses", strconv.Itoa(got.status)})
	if d.at(response...) == nil {
		response[len(response)-1] = "default"
	}
	if d.at(response...) == nil {
		got.t.Errorf("internal/openapi does not describe the status %d of %s", got.status, route)
	}
	mediaType, _, _ := mime.ParseMediaType(got.header.Get("Content-Type"))
	d.fits(got.t, response, mediaType, got.body)
	if got.status < http.StatusMultipleChoices {
		d.fits(got.t, append(operation, "requestBody"), "application/json", request)
	}
	return got
}

func (d *description) describesPush(t testing.TB, pushType, body string) {
	name := "request"
	if strings.HasPrefix(pushType, "anomaly.") {
		name = "anomaly"
	}
	d.fits(t, []string{"webhooks", name, "post", "requestBody"}, "application/json", body)
}

// servedRoutes is a set of patterns, less those with no method, which only refuse what no other takes.
type servedRoutes map[string]bool

func (s servedRoutes) Handle(pattern string, _ http.Handler) {
	if strings.Contains(pattern, " ") {
		s[asDescribed(pattern)] = true
	}
}

func TestOpenAPIHasTheRoutesAndFitsTheAnswers(t *testing.T) {
	w := newWorld(t).withLake("warehouse: tables").withIDE().start("--debug")
	served := servedRoutes{}
	for _, logged := range regexp.MustCompile(`msg=serving route="?([^"\n]+)`).FindAllStringSubmatch(w.read("server.log"), -1) {
		served.Handle(logged[1], nil)
	}
	// These need an outside Temporal.
	codec.Codec{}.Routes(served, config.Codec{})
	same(t, "the described routes", serverAPI().routes(), slices.Sorted(maps.Keys(served)))
	for _, name := range []string{"settings", "manifest", "openapi", "agent-openapi"} {
		same(t, "the schema "+name+" has something", len(decode[map[string]any](t, w.behalf("schema", name))) > 3, true)
	}

	cli := w.publicApp("behalf:cli").bound()
	tokens := map[string]string{"ana": cli.connect(w.browser("ana")).Access, "root": cli.connect(w.browser("root")).Access}
	command := func(person, path, body string) string {
		t.Helper()
		got := request(t.Context(), t, http.MethodPost, w.URL+path, cli.presenting(tokens[person], http.MethodPost, path), body)
		return serverAPI().describes("POST "+path, body, got).is(http.StatusOK).body
	}
	k := decode[task](t, command("ana", "/api/run", `{"agent":"triage","for":3600000000000,"tasks":1,"input":{"n":1}}`))
	k.w = w
	l, id := w.launch(), fmt.Sprintf(`{"id":%q}`, k.ID)
	asks := func(route, body string, status int) {
		t.Helper()
		method, path, _ := strings.Cut(route, " ")
		agentAPI().describes(route, body, l.send(method, strings.Replace(path, "{server}", "net", 1), body)).is(status)
	}
	asks("GET /task", "", http.StatusOK)
	asks("GET /v1/models", "", http.StatusOK)
	asks("POST /thoughts", `{"text":"hm"}`, http.StatusNoContent)
	asks("PUT /checkpoint", `{"state":1}`, http.StatusBadRequest)
	asks("PUT /checkpoint", `{"pointer":"act","state":1}`, http.StatusNoContent)
	asks("POST /mcp/{server}", `{"jsonrpc":"2.0","id":1,"method":"tools/list"}`, http.StatusOK)
	asks("POST /mcp", `{"jsonrpc":"2.0","method":"notifications/initialized"}`, http.StatusAccepted)
	asks("POST /mcp", callBody("search", `{}`), http.StatusOK)
	asks("POST /mcp", callBody("quarantine", victim), http.StatusForbidden)
	asks("POST /suspend", `{"pointer":"act","state":1}`, http.StatusNoContent)
	l.exit(exit{})
	k.reaches("awaiting_approval")

	// The phone checks each push.
	asked := w.phone.next().approval
	mentions(t, command("ana", "/api/task/show", id)+command("root", "/api/approvals/list", `{}`), asked.ID)
	for _, c := range []struct {
		verdict, approver string
		status            int
	}{{"approve", "ana", http.StatusForbidden}, {"approve", "omar", http.StatusNoContent}, {"deny", "omar", http.StatusConflict}} {
		body := decision(asked, c.verdict, c.approver)
		serverAPI().describes("POST /webhooks/mobile", body, w.postSigned(body, phoneSecret, time.Now())).is(c.status)
	}
	l = w.launch()
	asks("GET /task", "", http.StatusOK)
	asks("POST /result", `["done"]`, http.StatusNoContent)
	l.exit(exit{})
	k.reaches("completed")

	call := k.events("CALL_ADMITTED")[1]
	for path, body := range map[string]string{
		"/api/trail": `{}`, "/api/task/list": `{"limit":5}`, "/api/agent/show": `{"id":"triage"}`, "/api/policy/hearings": `{}`, "/api/tool/list": `{}`,
		"/api/trail/why": fmt.Sprintf(`{"id":%q}`, call.ID), "/api/policy/explain": fmt.Sprintf(`{"task":%q,"seq":%d}`, k.ID, call.Seq),
	} {
		command("root", path, body)
	}
}

// A runner logs no routes, so they are read from its source.
func TestOpenAPIHasTheAgentsRoutes(t *testing.T) {
	served := map[string]bool{}
	sources, err := filepath.Glob("../internal/runner/*.go")
	check(t, err)
	for _, source := range slices.DeleteFunc(sources, func(path string) bool { return strings.HasSuffix(path, "_test.go") }) {
		text, err := os.ReadFile(source)
		check(t, err)
		for _, route := range regexp.MustCompile(`"((?:GET|PUT|POST|PATCH|DELETE) /[^" ]*)"`).FindAllSubmatch(text, -1) {
			served[string(route[1])] = true
		}
	}
	want := slices.Sorted(maps.Keys(served))
	models := regexp.MustCompile(`^(POST /v1/).+`)
	got := agentAPI().routes()
	for i := range got {
		got[i] = models.ReplaceAllString(got[i], "$1")
	}
	same(t, "the described routes", slices.Compact(got), want)
}
