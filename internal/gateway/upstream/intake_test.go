package upstream_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/behalf/behalf/internal/gateway/upstream"
)

var largeResult = `{"a":"` + strings.Repeat("x", 3<<19) + `"}`

func TestOnlyAReadWaitsForOtherLargeAnswers(t *testing.T) {
	t.Parallel()
	for _, contentType := range []string{plainJSON, eventStream} {
		t.Run(contentType, func(t *testing.T) {
			t.Parallel()
			settings := overHTTP(t, newJournal(t), contentType, nil)
			crowded := func(timeout time.Duration, read bool) upstream.Outcome {
				settings.Timeout = timeout
				server, request := open(t, settings), toolCall("echo", largeResult)
				for range cap(server.LargePlaces()) {
					server.LargePlaces() <- struct{}{}
				}
				request.Read = read
				return send(t.Context(), server, upstream.Credential{}, request)
			}
			if got := crowded(20*time.Second, false); got.Fate != upstream.Answered || string(got.Result) != largeResult {
				t.Errorf("an effect got fate %d, %q", got.Fate, got.Problem)
			}
			wantFailure(t, crowded(500*time.Millisecond, true), upstream.Lost, "gave no answer")
		})
	}
}

func TestAStreamKeepsNoPlaceBetweenEvents(t *testing.T) {
	t.Parallel()
	server := open(t, overHTTP(t, newJournal(t), eventStream, func(w http.ResponseWriter, _ *http.Request) {
		for _, data := range []string{largeResult, `"small"`} {
			fmt.Fprintf(w, `data: {"jsonrpc":"2.0","method":"notifications/message","params":{"level":"info","data":%s}}`+"\n\n", data)
		}
	}))
	taken, request := -1, toolCall("other", `{}`)
	request.Read, request.Notify = true, func(json.RawMessage) { taken = len(server.LargePlaces()) }
	if send(t.Context(), server, upstream.Credential{}, request); taken != 0 {
		t.Errorf("%d places were taken during a small event", taken)
	}
}
