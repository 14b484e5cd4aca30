package tests

import (
	"encoding/hex"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"

	collectorpb "go.opentelemetry.io/proto/otlp/collector/trace/v1"
	tracepb "go.opentelemetry.io/proto/otlp/trace/v1"
	"google.golang.org/protobuf/proto"
)

// A collector keeps spans by their id.
type collector struct {
	mu    sync.Mutex
	spans map[string]*tracepb.Span
}

func (c *collector) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	var export collectorpb.ExportTraceServiceRequest
	if body, _ := io.ReadAll(r.Body); r.URL.Path != "/v1/traces" || proto.Unmarshal(body, &export) != nil {
		w.WriteHeader(http.StatusBadRequest)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, resource := range export.GetResourceSpans() {
		for _, scope := range resource.GetScopeSpans() {
			for _, span := range scope.GetSpans() {
				c.spans[hex.EncodeToString(span.GetSpanId())] = span
			}
		}
	}
}

// ancestry names the span of a traceparent and those above it, the outermost first.
func (c *collector) ancestry(traceparent string) (names []string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for span := c.spans[strings.Split(traceparent+"--", "-")[2]]; span != nil; span = c.spans[hex.EncodeToString(span.GetParentSpanId())] {
		names = append([]string{span.GetName()}, names...)
	}
	return names
}

func TestATraceLeadsFromTheWorkflowToTheTool(t *testing.T) {
	w, spans := newWorld(t), &collector{spans: map[string]*tracepb.Span{}}
	server := httptest.NewServer(spans)
	t.Cleanup(server.Close)
	k, l := w.set("traces: {url: " + server.URL + "}").start("--json").begin()
	l.call("search", victim).gives("search 1")
	l.call("ticket", victim).gives("ticket 1")
	l.finish("1")
	check(t, k.closed(nil))
	w.stop()

	for _, call := range w.tool.record() {
		names := spans.ancestry(call.Trace)
		mentions(t, strings.Join(names, " > "), "RunWorkflow:AgentTask > StartActivity:Launch > RunActivity:Launch > tools/call net__"+call.Tool)
		same(t, "the innermost span", names[len(names)-1], "tools/call "+call.Tool)
	}
	for _, span := range spans.spans {
		same(t, "whether a span holds an argument", strings.Contains(span.String(), "10.0.0.7"), false)
	}
	for line := range strings.Lines(w.read("server.log")) {
		decode[struct{}](t, line)
	}
}
