package tests

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strconv"
	"sync/atomic"
	"testing"
	"time"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"
)

// A phone is the other end of the webhook "mobile".
type phone struct {
	t      testing.TB
	url    string
	pushes chan push
	// followUps are the reminders and escalations.
	followUps chan push
	anomalies chan string
	// failures is how many pushes it has yet to turn away.
	failures atomic.Int32
}

type push struct {
	approval
	Type string   `json:"-"`
	Sub  string   `json:"sub"`
	Act  []string `json:"act"`
	URL  string   `json:"url"`
}

func newPhone(t testing.TB) *phone {
	p := &phone{t: t, pushes: make(chan push, 1000), followUps: make(chan push, 1000), anomalies: make(chan string, 1000)}
	verifier, err := standardwebhooks.NewWebhook(phoneSecret)
	check(t, err)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, err := io.ReadAll(r.Body)
		if err != nil || p.failures.Add(-1) >= 0 {
			w.WriteHeader(http.StatusBadGateway)
			return
		}
		var message struct {
			Type string `json:"type"`
			Data push   `json:"data"`
		}
		if err := verifier.Verify(body, r.Header); err != nil || json.Unmarshal(body, &message) != nil {
			t.Errorf("a push is malformed or badly signed (%v): %s", err, body)
		}
		serverAPI().describesPush(t, message.Type, string(body))
		switch message.Data.Type = message.Type; message.Type {
		case map[bool]string{true: "approval.requested", false: "consent.requested"}[message.Data.Task != ""]:
			p.pushes <- message.Data
		case "approval.reminder", "approval.escalated":
			p.followUps <- message.Data
		case "anomaly.detected":
			p.anomalies <- string(body)
		default:
			t.Errorf("a push has the wrong type: %s", body)
		}
	}))
	t.Cleanup(server.Close)
	p.url = server.URL
	return p
}

func (p *phone) next() push {
	p.t.Helper()
	return receive(p.t, "a push", p.pushes)
}

func decision(a approval, verdict, approver string) string {
	return fmt.Sprintf(`{"id":%q,"digest":%q,"decision":%q,"approver":%q,"comment":"looked at it"}`, a.ID, a.Digest, verdict, approver)
}

func (w *world) signed(body, secret string, at time.Time) http.Header {
	w.t.Helper()
	signer, err := standardwebhooks.NewWebhook(secret)
	check(w.t, err)
	signature, err := signer.Sign("msg_1", at, []byte(body))
	check(w.t, err)
	return http.Header{"Webhook-Id": {"msg_1"}, "Webhook-Timestamp": {strconv.FormatInt(at.Unix(), 10)}, "Webhook-Signature": {signature}}
}

func (w *world) postSigned(body, secret string, at time.Time) reply {
	w.t.Helper()
	return request(w.t.Context(), w.t, http.MethodPost, w.URL+"/webhooks/mobile", w.signed(body, secret, at), body)
}

func (w *world) decide(a approval, verdict, approver string) reply {
	w.t.Helper()
	return w.postSigned(decision(a, verdict, approver), phoneSecret, time.Now())
}

func (w *world) approve(a approval) {
	w.t.Helper()
	w.decide(a, "approve", "omar").is(http.StatusNoContent)
}

const victim = `{"host":"10.0.0.7"}`

// awaitApproval starts a task that asks to quarantine the victim, and suspends.
func (w *world) awaitApproval(flags ...string) (task, approval) {
	w.t.Helper()
	k, l := w.begin(flags...)
	l.save("act", "1").is(http.StatusNoContent)
	l.call("quarantine", victim).endsLaunch("approval_pending")
	l.suspendAndExit("act", "1")
	k.reaches("awaiting_approval")
	return k, w.phone.next().approval
}
