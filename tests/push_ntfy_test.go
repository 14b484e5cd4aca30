package tests

import (
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"golang.org/x/crypto/bcrypt"
)

// startNtfy runs the real server, closed to all but pushToken.
func (w *world) startNtfy() (url string) {
	program := filepath.Join(outsideTools(w.t), "ntfy/bin/ntfy")
	if _, err := os.Stat(program); err != nil {
		w.t.Skip("ntfy is not installed; `make test` installs it if there is micromamba")
	}
	hash, err := bcrypt.GenerateFromPassword([]byte(password), bcrypt.DefaultCost)
	check(w.t, err)
	address := "127.0.0.1:" + freePort(w.t)
	w.write("ntfy.yaml", fmt.Sprintf("{listen-http: %q, auth-file: %q, auth-default-access: deny-all, auth-users: [%q], auth-tokens: [%q]}",
		address, w.path("ntfy.db"), "behalf:"+string(hash)+":admin", "behalf:"+pushToken))
	server := exec.CommandContext(w.t.Context(), program, "serve", "--config", w.path("ntfy.yaml"))
	check(w.t, server.Start())
	w.t.Cleanup(func() { _ = server.Wait() })
	eventually(w.t, "ntfy listens", func() bool {
		connection, err := new(net.Dialer).DialContext(w.t.Context(), "tcp", address)
		return err == nil && connection.Close() == nil
	})
	return "http://" + address
}

func TestARealNtfyServerPassesARequestOnAsPlainText(t *testing.T) {
	const person = "_zoë_o'neil_@example.com"
	w := newWorld(t).withIdentity().edit("behalf.yaml", "people:\n", "people:\n  a"+person+": {groups: [analysts]}\n")
	topic := w.startNtfy() + "/" + pushTopic
	w.set(fmt.Sprintf("push: {channels: {oncall: {ntfy: %q, token: %s}, locked: {ntfy: %[1]q, groups: [admins]}}}", topic, pushToken)).start()
	_, asked := w.awaitApproval("--as", "a"+person)

	subscription, err := http.NewRequestWithContext(t.Context(), http.MethodGet, topic+"/json?since=all", nil)
	check(t, err)
	subscription.Header.Set("Authorization", "Bearer "+pushToken)
	stream, err := (&http.Client{Timeout: patience}).Do(subscription)
	check(t, err)
	defer stream.Body.Close()
	var message map[string]any
	for events := json.NewDecoder(stream.Body); message["event"] != "message"; {
		check(t, events.Decode(&message))
	}
	mentions(t, fmt.Sprint(message["message"]), "triage asks, on behalf of a"+person+".")
	for _, varies := range []string{"id", "time", "expires", "message"} {
		delete(message, varies)
	}
	same(t, "the rest of the message", message, map[string]any{
		"event": "message", "topic": pushTopic, "title": quarantining, "click": w.URL + "/console/approvals/" + asked.ID, "priority": 4.0,
	})
	mentions(t, w.browser("root").notifications("test", "id", "channel:locked").is(http.StatusServiceUnavailable).body, "403 Forbidden")
}
