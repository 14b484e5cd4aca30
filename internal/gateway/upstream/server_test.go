package upstream_test

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/gateway/protocol"
	"github.com/behalf/behalf/internal/gateway/upstream"
	"github.com/behalf/behalf/internal/httpjson"
)

const (
	secret = `s3cret/+&"key`
	// journalVariable makes the test binary an MCP server on its standard streams.
	journalVariable = "UPSTREAM_TEST_JOURNAL"
)

func TestMain(m *testing.M) {
	if path := os.Getenv(journalVariable); path != "" {
		for lines := bufio.NewScanner(os.Stdin); lines.Scan(); {
			switch reply, tool := journal(path).answer(lines.Bytes()); {
			case tool == "die", os.Getenv("OWN") == "touchy" && strings.Contains(lines.Text(), "server/discover"):
				os.Exit(1)
			case tool == "freeze":
				<-time.After(time.Hour)
			case tool == "chatter":
				fmt.Println(chatter(lines.Bytes()) + reply)
			case reply != "":
				// Real servers print their logs there by mistake.
				fmt.Println("working...\n{\"level\":\"info\"}\n" + reply)
			}
		}
		return
	}
	os.Exit(m.Run())
}

// A journal is the file in which a server notes each call that reaches it.
type journal string

func newJournal(t *testing.T) journal {
	t.Helper()
	return journal(filepath.Join(t.TempDir(), "calls"))
}

func (j journal) calls() string {
	noted, _ := os.ReadFile(string(j))
	return strings.TrimSpace(string(noted))
}

// answer speaks MCP by hand, since an SDK would round numbers and mend bad answers.
func (j journal) answer(message []byte) (reply, tool string) {
	var request struct {
		ID     json.RawMessage
		Method string
		Params struct {
			Name      string
			Arguments json.RawMessage
			Meta      map[string]json.RawMessage `json:"_meta"`
		}
	}
	if json.Unmarshal(message, &request) != nil || request.ID == nil {
		return "", ""
	}
	body := `"error":{"code":-32601,"message":"no such method"}`
	switch request.Method {
	case "initialize":
		body = `"result":{"protocolVersion":"2025-06-18","capabilities":{"tools":{}},"serverInfo":{"name":"test","version":"1"}}`
	case "tools/list":
		body = fmt.Sprintf(`"result":{"tools":[{"name":"search","description":%q,"inputSchema":{"type":"object"}},{"name":"unlisted","inputSchema":{}}]}`, "uses "+secret)
	case "tools/call":
		tool = request.Params.Name
		_ = os.WriteFile(string(j), []byte(j.calls()+" "+tool), 0o600)
		switch tool {
		case "echo":
			body = `"result":` + string(request.Params.Arguments)
		case "fail":
			body = `"error":` + string(request.Params.Arguments)
		case "huge":
			body = `"result":{"a":"` + strings.Repeat("x", 65<<20) + `"}`
		case "pid":
			body = fmt.Sprintf(`"result":{"pid":%d}`, os.Getpid())
		case "meta", "chatter":
			body = `"result":` + string(httpjson.Encode(request.Params.Meta))
		case "key":
			body = `"result":{"key":` + string(request.Params.Meta["behalf/idempotency-key"]) + `}`
		case "env":
			body = fmt.Sprintf(`"result":{"own":%q,"hidden":%q}`, os.Getenv("OWN"), os.Getenv("HIDDEN"))
		default:
			return "", tool
		}
	}
	return fmt.Sprintf(`{"jsonrpc":"2.0","id":%s,%s}`, request.ID, body), tool
}

// chatter returns the lines that a program prints before it answers a call.
func chatter(call []byte) string {
	token := protocol.ParseObject(call).Object("params").Object("_meta").Get(protocol.ProgressField)
	return fmt.Sprintf(`{"jsonrpc":"2.0","method":"notifications/progress","params":{"progressToken":999,"progress":9}}
{"jsonrpc":"2.0","method":"notifications/progress","params":{"progressToken":%s,"progress":1,"message":"for-one-call"}}
{"jsonrpc":"2.0","method":"notifications/message","params":{"level":"info","data":"for-one-call"}}
`, token)
}

// overHTTP serves the tools. Those that have no answer of their own go to other.
func overHTTP(t *testing.T, j journal, contentType string, other http.HandlerFunc) config.Server {
	t.Helper()
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		message, _ := io.ReadAll(r.Body)
		reply, tool := j.answer(message)
		w.Header().Set("Mcp-Session-Id", "session")
		w.Header().Set("Content-Type", contentType)
		switch {
		case tool == "die":
			panic(http.ErrAbortHandler)
		case tool == "hang":
			<-r.Context().Done()
		case reply == "" && tool != "":
			other(w, r)
		case reply == "":
			w.WriteHeader(http.StatusAccepted)
		case contentType == eventStream:
			fmt.Fprintf(w, "event: message\ndata: %s\n\n", reply)
		default:
			fmt.Fprint(w, reply)
		}
	}))
	t.Cleanup(server.Close)
	return config.Server{URL: server.URL, Headers: map[string]string{"Authorization": "Bearer " + secret}}
}

const plainJSON, eventStream = "application/json", "text/event-stream"

func overStdio(j journal) config.Server {
	return config.Server{Command: []string{os.Args[0]}, Env: map[string]string{journalVariable: string(j), "OWN": "given"}}
}

func eachTransport(t *testing.T, test func(*testing.T, config.Server, journal)) {
	t.Helper()
	for name, contentType := range map[string]string{"JSON": plainJSON, "event stream": eventStream, "stdio": ""} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			if j := newJournal(t); contentType == "" {
				test(t, overStdio(j), j)
			} else {
				test(t, overHTTP(t, j, contentType, nil), j)
			}
		})
	}
}

func open(t *testing.T, settings config.Server) *upstream.Server {
	t.Helper()
	if settings.Timeout == 0 {
		settings.Timeout = time.Minute
	}
	settings.Secrets = append(settings.Secrets, secret, "31415926")
	server := upstream.New("net", settings, []string{"HIDDEN"})
	t.Cleanup(server.Close)
	return server
}

func call(t *testing.T, server *upstream.Server, tool, arguments string) upstream.Outcome {
	t.Helper()
	return send(t.Context(), server, upstream.Credential{}, toolCall(tool, arguments))
}

func toolCall(tool, arguments string) upstream.Request {
	params := protocol.Object{}.With("name", tool).With("arguments", json.RawMessage(arguments))
	return upstream.Request{Method: protocol.CallTool, Name: tool, Key: "call_1", Params: params}
}

func send(ctx context.Context, server *upstream.Server, credential upstream.Credential, request upstream.Request) upstream.Outcome {
	line := server.Open(ctx, credential)
	defer line.Close()
	return line.Send(ctx, request)
}
