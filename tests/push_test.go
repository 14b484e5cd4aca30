package tests

import (
	"crypto/sha256"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"
)

const (
	notifications = "/console/notifications"
	quarantining  = "Approval needed: net__quarantine"
)

func ntfyChannel(name string, e *ear, more string) string {
	return fmt.Sprintf("%s: {ntfy: %q, token: %s, %s}", name, e.url, pushToken, more)
}

func slackChannel(name string, e *ear, more string) string {
	return fmt.Sprintf("%s: {slack: %q, %s}", name, e.url, more)
}

// withPush sets the channels, and allows only the given browsers' push services.
func (w *world) withPush(pace string, channels []string, browsers ...*subscriber) *world {
	var services []string
	for _, s := range browsers {
		services = append(services, strconv.Quote(s.origin()))
	}
	return w.set(fmt.Sprintf("push: {pace: %s, channels: {%s}, web: {contact: %s, services: [%s]}}",
		pace, strings.Join(channels, ", "), pushContact, strings.Join(services, ", ")))
}

func hiddenField(p shownPage, name string) string {
	return regexp.MustCompile(`name="` + name + `" value="([^"]*)"`).FindStringSubmatch(p.body)[1]
}

// notifications sends one of that page's forms.
func (b browser) notifications(action string, pairs ...string) shownPage {
	form := formOf(append(pairs, "form", hiddenField(b.open(notifications), "form"))...)
	return b.do(http.MethodPost, notifications+"/"+action, formHeader, form.Encode())
}

// subscribe takes changes to the form, in pairs.
func (b browser) subscribe(s *subscriber, changes ...string) shownPage {
	key := hiddenField(b.open(notifications), "key")
	s.serverKey.Store(key)
	return b.notifications("add", append([]string{
		"key", key, "endpoint", s.url, "p256dh", base64URL.EncodeToString(s.key.PublicKey().Bytes()), "auth", base64URL.EncodeToString(s.auth),
	}, changes...)...)
}

func (s *subscriber) id() string { return fmt.Sprintf("dev_%.16x", sha256.Sum256([]byte(s.url))) }

func (w *world) keepsPushSecrets() {
	w.t.Helper()
	kept := w.read(w.name+".log") + w.behalf("trail", "list", "--json")
	files, _ := filepath.Glob(filepath.Join(w.home, "ledger*"))
	for _, file := range files {
		stored, _ := os.ReadFile(file)
		kept += string(stored)
	}
	same(w.t, "the secrets in the log, the trail and the ledger", regexp.MustCompile(`s3cret[\w-]*`).FindAllString(kept, 5), nil)
}

func TestEveryChannelIsRetriedAcrossACrashAndNoneHoldsUpAnother(t *testing.T) {
	w := newWorld(t).withIdentity()
	ntfy, slack, phone := newNtfy(t).refuses(503), newSlack(t).refuses(429), newSubscriber(t)
	elsewhere, archived, patient := newSlack(t), newSlack(t).refuses(410), newNtfy(t).refuses(429, "Retry-After", "3600")
	moved, hanging, lost, sound := newSlack(t).refuses(307, "Location", elsewhere.url), newSubscriber(t), newSubscriber(t), newSubscriber(t)
	phone.refuses(500)
	lost.refuses(410)
	hangUps := make(chan struct{}, 10)
	hanging.answers(func(_ http.ResponseWriter, r *http.Request) {
		<-r.Context().Done()
		hangUps <- struct{}{}
	})
	w.withPush("1s", []string{
		ntfyChannel("ntfy", ntfy, ""), slackChannel("slack", slack, ""), slackChannel("archived", archived, ""), slackChannel("moved", moved, ""), ntfyChannel("patient", patient, ""),
	}, phone, hanging, lost, sound)
	mentions(t, w.behalf("doctor"), "channel ntfy", "channel slack", "Nothing is wrong")
	same(t, "the doctor's messages", ntfy.tries.Load()+slack.tries.Load(), 0)

	omar := w.start().browser("omar")
	for _, s := range []*subscriber{hanging, lost, phone, sound} {
		omar.subscribe(s).is(http.StatusOK)
	}
	k, l := w.begin()
	l.send(http.MethodPost, "/thoughts", `{"text":"trust me"}`).is(http.StatusNoContent)
	l.call("quarantine", victim).endsLaunch("approval_pending")
	l.suspendAndExit("act", "1")
	k.reaches("awaiting_approval")
	path := "/console/approvals/" + w.approvals()[0].ID

	sound.hears(quarantining, path)
	for _, e := range []*ear{ntfy, slack, phone.ear} {
		e.isTried(2)
	}
	same(t, "the attempts that had timed out by then", len(hangUps), 0)
	eventually(t, "the failures are on the page", func() bool {
		page := omar.open(notifications).body
		return strings.Count(page, "Failed: the service answered") == 6 && !strings.Contains(page, lost.id())
	})
	w.server.end(syscall.SIGKILL)
	for _, e := range []*ear{ntfy, slack, phone.ear, hanging.ear} {
		e.mends()
	}
	w.start()
	for _, e := range []*ear{ntfy, slack, phone.ear, hanging.ear} {
		n := e.hears(quarantining, path)
		mentions(t, n.Body, "triage asks, on behalf of ana. The request expires in ")
		same(t, "the agent's words in a message", regexp.MustCompile(`10\.0\.0\.7|trust me|sha256`).FindString(n.Raw), "")
	}
	for name, e := range map[string]*ear{"archived": archived, "moved": moved, "patient": patient, "lost": lost.ear, "sound": sound.ear} {
		same(t, "the attempts at "+name, e.tries.Load(), 1)
	}
	same(t, "the requests that followed a redirect", elsewhere.tries.Load(), 0)
	same(t, "the devices that were dropped", len(w.outsideEvents("DEVICE_REMOVED")), 1)
	w.keepsPushSecrets()
}

func TestASwarmsRequestsComeOutAsAFewMessages(t *testing.T) {
	const requests, pace = 200, 3 * time.Second
	w := newWorld(t).withIdentity().onRealEngines().set(fmt.Sprintf("encryption_keys: [%q]", encryptionKey))
	slack, down, phone := newSlack(t), newNtfy(t).refuses(503, "Retry-After", "1"), newSubscriber(t)
	w.withPush(pace.String(), []string{slackChannel("slack", slack, ""), ntfyChannel("down", down, "")}, phone).start()
	second := w.replica("identity").start()
	second.browser("omar").subscribe(phone).is(http.StatusOK)

	began := time.Now()
	for range 4 {
		_, l := w.begin()
		var calls []<-chan reply
		for i := range requests / 4 {
			calls = append(calls, l.startCall("quarantine", fmt.Sprintf(`{"host":"10.0.0.%d"}`, i)))
		}
		for _, call := range calls {
			receive(t, "an answer", call).endsLaunch("approval_pending")
		}
		l.suspendAndExit("act", "1")
	}
	for _, e := range []*ear{slack, phone.ear} {
		told, messages := 0, 0
		for ; told < requests; messages++ {
			_, rest, _ := strings.Cut(e.next().Title, ", and ")
			more, _ := strconv.Atoi(strings.TrimSuffix(rest, " more"))
			told += 1 + more
		}
		t.Logf("%d requests made %d messages in %s", told, messages, time.Since(began))
		same(t, "the requests that were told", told, requests)
		same(t, "the messages keep to the pace", messages <= 3+int(time.Since(began)/pace), true)
	}
	w.server.end(syscall.SIGKILL)
	down.mends()
	down.hears(quarantining+", and 199 more", "/console/approvals")
}
