package tests

import (
	"archive/tar"
	"bufio"
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"maps"
	"net"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/behalf/behalf/internal/pipeline"
)

// memoryCap is the RLIMIT_DATA of the server and of each command. Go ends a program that reaches it.
const memoryCap = 2 << 30

// An excess is an input far past a limit, and the words with which it must be refused.
type excess struct {
	what, refusal string
	send          func() string
}

// endless is a text that never ends.
type endless string

func (e endless) Read(p []byte) (int, error) {
	n := len(p) - len(p)%len(e)
	for done := copy(p[:n], e); done < n; {
		done += copy(p[done:n], p[:done])
	}
	return n, nil
}

// flood sends a request that never ends. It reads meanwhile, since an http.Client may report
// the broken pipe in place of the answer.
func flood(t testing.TB, method, url string, header http.Header) string {
	r, _ := http.NewRequestWithContext(t.Context(), method, url, endless("a"))
	maps.Copy(r.Header, header)
	conn, err := new(net.Dialer).DialContext(t.Context(), "tcp", r.URL.Host)
	if err != nil {
		return err.Error()
	}
	defer conn.Close()
	_ = conn.SetDeadline(time.Now().Add(patience))
	go func() { _ = r.Write(conn) }()
	response, err := http.ReadResponse(bufio.NewReader(conn), r)
	if err != nil {
		return err.Error()
	}
	said, _ := io.ReadAll(response.Body)
	return response.Status + " " + string(said)
}

// newFirehose is a tool's server or a model whose answers never end. It is a sound MCP server up to the call.
func newFirehose(t testing.TB, tool string) string {
	target, err := url.Parse(tool)
	check(t, err)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		switch {
		case bytes.Contains(body, []byte("pour events")):
			w.Header().Set("Content-Type", "text/event-stream")
			_, _ = io.Copy(w, endless("data: a\n"))
		case bytes.Contains(body, []byte("pour")):
			_, _ = io.Copy(w, endless("["))
		default:
			r.Body = io.NopCloser(bytes.NewReader(body))
			httputil.NewSingleHostReverseProxy(target).ServeHTTP(w, r)
		}
	}))
	t.Cleanup(server.Close)
	return server.URL
}

// capped runs a command under a cap, and returns its exit status and all that it said.
func (w *world) capped(limit int, args ...string) string {
	script := fmt.Sprintf(`ulimit -d %d && exec "$0" "$@" </dev/zero`, limit>>10)
	result := w.exec("", "sh", append([]string{"-c", script, behalfBinary}, args...)...)
	return fmt.Sprintf("exit status %d: %s%s", result.status, result.stderr, result.stdout)
}

var deepJSON = strings.Repeat("[", 9000) + strings.Repeat("]", 9000)

// wideJSON takes far more memory than its size, once it is decoded.
func wideJSON(size int) string { return "[" + strings.Repeat("{},", size/3) + "{}]" }

func yamlBomb() string {
	text := "a0: &a0 lol\n"
	for i := 1; i < 20; i++ {
		text += fmt.Sprintf("a%d: &a%d [%s]\n", i, i, strings.Repeat(fmt.Sprintf("*a%d,", i-1), 10))
	}
	return text
}

// archiveBomb has the given entries. Each holds what its header says, as far as anyone will read.
func archiveBomb(entries int, header func(i int) tar.Header) []byte {
	var archive bytes.Buffer
	zipped, _ := gzip.NewWriterLevel(&archive, gzip.BestSpeed)
	files := tar.NewWriter(zipped)
	for i := range entries {
		_ = files.WriteHeader(new(header(i)))
		_, _ = files.Write(make([]byte, min(header(i).Size, 1<<20)))
	}
	_ = zipped.Close()
	return archive.Bytes()
}

// endlessExcesses are sent all at once.
func (w *world) endlessExcesses(l *launch, catalog, a2a http.Header) []excess {
	to := func(method, url string, header http.Header) func() string {
		return func() string { return flood(w.t, method, url, header) }
	}
	form := http.Header{"Content-Type": {"application/x-www-form-urlencoded"}}
	return []excess{
		{"arguments", "the argument list is over the limit of 16 MiB", to("POST", l.url+"/mcp", nil)},
		{"a checkpoint", "state is over the limit of 16 MiB", to("PUT", l.url+"/checkpoint", nil)},
		{"a result", "the result is over the limit of 16 MiB", to("POST", l.url+"/result", nil)},
		{"a thought", "the thought is over the limit of 1 MiB", to("POST", l.url+"/thoughts", nil)},
		{"a request to a model", "model is over the limit of 16 MiB", to("POST", l.url+"/v1/messages", nil)},
		{"an A2A message", "the input is over the limit of 16 MiB", to("POST", w.URL+"/a2a/triage", a2a)},
		{"a SCIM resource", "the body is over the limit of 8 MiB", to("POST", w.URL+"/scim/v2/Users", bearing(scimToken))},
		{"a request to the catalog", "catalog is over the limit of 4 MiB", to("POST", w.URL+"/iceberg/v1/namespaces", catalog)},
		{"a webhook's decision", "the decision is over the limit of 64 KiB", to("POST", w.URL+"/webhooks/mobile", nil)},
		{"an attestation", "the attestation is over the limit of 16 KiB", to("POST", w.URL+"/token/svid", nil)},
		{"a pipeline's sign-in", "the request is over the limit of 32 KiB", to("POST", w.URL+"/pipeline/signin", nil)},
		{"a submission", "policies is over the limit of 4 MiB", to("POST", w.URL+"/pipeline/submit", nil)},
		{"an OAuth form", "at most 128 KiB", to("POST", w.URL+"/token", form)},
		{"a page's form", "at most 128 KiB", to("POST", w.URL+"/account/signin", form)},
		{"headers", "431 Request Header Fields Too Large", to("POST", w.URL+"/token", http.Header{"A": {strings.Repeat("a", 4<<20)}})},
	}
}

func bearing(token string) http.Header { return http.Header{"Authorization": {"Bearer " + token}} }

func (w *world) serverExcesses(l *launch, a2a http.Header, ci *ciProvider) []excess {
	post := func(url string, header http.Header, body string) func() string {
		return func() string { return request(w.t.Context(), w.t, http.MethodPost, url, header, body).body }
	}
	submit := func(manifest string, archive []byte) func() string {
		return func() string {
			client, err := pipeline.NewClient(w.URL)
			check(w.t, err)
			s := &pipeline.Submission{Agent: "triage", Version: "2", Manifest: manifest, Artifact: "sha256:" + strings.Repeat("0", 64), Archive: archive}
			check(w.t, client.Sign(w.t.Context(), ci.token(w.URL, pushTo(ciRepository, "main")), s))
			_, err = client.Submit(w.t.Context(), s)
			return fmt.Sprint(err)
		}
	}
	const (
		deep, wide = "limit of 200 levels", "limit of 1000000 names and values"
		manifest   = "{name: triage, version: 2, owner: ana, run: {command: [./a]}}"
	)
	calls, chat, users, many := l.url+"/mcp", l.url+"/v1/chat/completions", w.URL+"/scim/v2/Users", wideJSON(15<<20)
	directory, agent := bearing(scimToken), w.URL+"/a2a/triage"
	return []excess{
		{"deep arguments", deep, post(calls, nil, callBody("search", `{"a":`+deepJSON+`}`))},
		{"a deep state", deep, post(l.url+"/suspend", nil, `{"pointer":"a","state":`+deepJSON+`}`)},
		{"a deep result", deep, post(l.url+"/result", nil, deepJSON)},
		{"a deep request to a model", deep, post(chat, nil, `{"messages":`+deepJSON+`}`)},
		{"a deep A2A input", deep, post(agent, a2a, rpc("SendMessage", `{"message":{"messageId":"1","role":"ROLE_USER","parts":[{"data":`+deepJSON+`}]}}`))},
		{"a deep SCIM resource", "more than 32 deep", post(users, directory, strings.Repeat("[", 7<<20))},
		{"a deep SCIM filter", "more than 16 deep", post(users+"/.search", directory, `{"filter":"`+strings.Repeat("(", 4000)+`"}`)},
		{"a long SCIM filter", "limit of 4096 bytes", post(users+"/.search", directory, `{"filter":"`+strings.Repeat("(", 7<<20)+`"}`)},
		{"a long pointer", "limit of 4 KiB", post(l.url+"/suspend", nil, `{"pointer":"`+strings.Repeat("a", 8<<20)+`","state":1}`)},
		{"a vast number", "limit of 1000", post(calls, nil, callBody("search", `{"a":1e2000000000}`))},
		{"wide arguments", wide, post(calls, nil, callBody("search", `{"a":`+many+`}`))},
		{"a child's many limits", wide, post(calls, nil, rpc("tools/call", `{"name":"behalf__delegate","arguments":{"agent":"triage","limits":`+many+`}}`))},
		{"a wide request to a model", wide, post(chat, nil, `{"messages":`+many+`}`)},
		{"many A2A parts", wide, post(agent, a2a, rpc("SendMessage", `{"message":{"parts":`+many+`}}`))},
		{"many SCIM values", wide, post(users, directory, `{"emails":`+wideJSON(7<<20)+`}`)},
		{"a tool's endless answer", "the result is over the limit of 16 MiB", post(calls, nil, callBody("search", `{"do":"pour"}`))},
		{"a tool's endless event", "the result is over the limit of 16 MiB", post(calls, nil, callBody("search", `{"do":"pour events"}`))},
		{"a model's endless answer", "limit of 64 MiB", post(chat, nil, `{"model":"default","user":"pour"}`)},
		{"a model's endless event", "limit of 64 MiB", post(chat, nil, `{"model":"default","stream":true,"user":"pour events"}`)},
		{"a released YAML bomb", "past 16 MiB", submit(yamlBomb(), nil)},
		{"an archive of a vast file", "limit of 256 MiB", submit(manifest, archiveBomb(1, func(int) tar.Header { return tar.Header{Name: "a", Size: 1 << 40} }))},
		{"an archive of many files", "limit of 20,000 files", submit(manifest, archiveBomb(50_000, func(i int) tar.Header { return tar.Header{Name: strconv.Itoa(i)} }))},
	}
}

func (w *world) commandExcesses() []excess {
	run := func(args ...string) func() string {
		return func() string {
			said := w.capped(memoryCap, args...)
			mentions(w.t, said, "exit status 1: ")
			return said
		}
	}
	w.write("bomb.yaml", yamlBomb()).write("deep.yaml", strings.Repeat("[", 1<<20)).write("deep.json", deepJSON).write("mcp.json", strings.Repeat("[", 15<<20))
	w.write("key", w.behalf("trail", "key")).behalf("trail", "export", "export")
	// The file is sparse, and takes no room.
	check(w.t, os.Truncate(w.write("export/events.jsonl", `{"text":"`).path("export/events.jsonl"), 2*memoryCap))
	return []excess{
		{"endless settings", "limit of 4194304 bytes", run("doctor", "--config", "/dev/zero")},
		{"a YAML bomb", "past 16 MiB", run("doctor", "--config", "bomb.yaml")},
		{"deep YAML", "max depth of 10000", run("doctor", "--config", "deep.yaml")},
		{"an endless input", "limit of 16777216 bytes", run("run", "triage", "--as", "ana", "--input", "@/dev/zero")},
		{"a deep input", "limit of 200 levels", run("run", "triage", "--as", "ana", "--input", "@deep.json")},
		{"an endless list of servers", "limit of 16777216 bytes", run("init", "new", "--import", "/dev/zero")},
		{"a deep list of servers", "limit of 200000 objects and lists", run("init", "new", "--import", "mcp.json")},
		{"an endless key", "limit of 1 MiB", run("trail", "verify", "export", "--key", "/dev/zero")},
		{"an export's endless line", "limit of 257 MiB", run("trail", "verify", "export", "--key", "key")},
	}
}

func TestInputPastEachLimitIsRefusedUnderAMemoryCap(t *testing.T) {
	w := newWorld(t).withLake("warehouse: tables").withOperator()
	// A rule of the operator's has the arguments decoded once more.
	w.set("policies: policies").write("policies/any.rego", "package behalf.agent_capability\n\ndeny contains \"no\" if input.call.arguments.no\n")
	firehose := newFirehose(t, w.tool.url)
	w.env = append(w.env, "TOOL_URL="+firehose)
	w.set(fmt.Sprintf(`models: {default: {api: openai, url: %q, model: any}}`, firehose)).write("triage.yaml", w.read("triage.yaml")+"models: [default]\n").start()
	check(t, unix.Prlimit(w.server.cmd.Process.Pid, unix.RLIMIT_DATA, &unix.Rlimit{Cur: memoryCap, Max: memoryCap}, nil))
	ci, catalog, a2a := w.grantPipeline(), bearing(w.service("lake:load").own()), w.outsider().header()
	k, l := w.begin()

	floods := w.endlessExcesses(l, catalog, a2a)
	for i, e := range floods {
		said := inBackground(e.send)
		floods[i].send = func() string { return <-said }
	}
	for _, e := range slices.Concat(floods, w.serverExcesses(l, a2a, ci), w.commandExcesses()) {
		if said := e.send(); !strings.Contains(said, e.refusal) {
			t.Errorf("%s: %q is missing from: %.500s", e.what, e.refusal, said)
		}
	}

	// The cap bites: under an eighth of it, the long line cannot be read up to its limit.
	mentions(t, w.capped(memoryCap/8, "trail", "verify", "export", "--key", "key"), "exit status 2", "memory")
	l.call("ticket", `{}`).gives("ticket 1")
	l.finish(`"done"`)
	k.reaches("completed")
	w.tool.ran("ticket {}")
}
