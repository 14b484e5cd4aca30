package config_test

import (
	"testing"
	"time"

	"github.com/behalf/behalf/internal/config"
)

func loadPush(t *testing.T, text string) *config.Config {
	t.Helper()
	inFolder(t, map[string]string{"behalf.yaml": text})
	c, err := config.Load("behalf.yaml")
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func TestChannelsAreReadAndTheirSecretsKnown(t *testing.T) {
	t.Setenv("TOPIC", "hard-to-guess")
	c := loadPush(t, `
people: {ana: {}}
groups: {oncall: {}}
push:
  channels:
    night: {ntfy: "https://ntfy.invalid/under/${TOPIC}/", token: tk_12345, groups: [oncall]}
    team: {slack: "https://slack.invalid/services/T0/B0/key", people: [ana]}
`)
	check(t, c.Push, config.Push{Pace: time.Minute, Channels: map[string]config.Channel{
		"night": {Service: config.Ntfy, URL: "https://ntfy.invalid/under/", Topic: "hard-to-guess", Token: "tk_12345", Groups: []string{"oncall"}},
		"team":  {Service: config.Slack, URL: "https://slack.invalid/services/T0/B0/key", People: []string{"ana"}},
	}})
	check(t, c.Secrets(), []string{"services/T0/B0/key", "hard-to-guess", "tk_12345"})
}

func TestOnlyTheBrowsersPushServicesAreAllowedByDefault(t *testing.T) {
	web := loadPush(t, "push: {web: {contact: ops@example.com}}").Push.Web
	for endpoint, want := range map[string]bool{
		"https://fcm.googleapis.com/wp/a": true, "https://web.push.apple.com/a": true, "https://wns2-par02p.notify.windows.com/w/?token=a": true,
		"http://fcm.googleapis.com/a": false, "https://fcm.googleapis.com:8443/a": false, "https://fcm.googleapis.com.other.invalid/": false,
		"https://fcm.googleapis.com@other.invalid/": false, "https://a@fcm.googleapis.com/": false, "https://other.invalid/.push.apple.com": false,
		"https://other.invalid#.push.apple.com": false, "https://notpush.apple.com/": false, "https://*.push.apple.com/": false, "http://web.push.apple.com/": false, "": false,
	} {
		if web.Allows(endpoint) != want {
			t.Errorf("%q is allowed: %v", endpoint, !want)
		}
	}
}

func TestMistakesInPush(t *testing.T) {
	channel := func(settings string) string { return "push:\n  channels:\n    c: {" + settings + "}\n" }
	const slack = "slack: https://slack.invalid/a, "
	checkMistakes(t, []mistake{
		{"no service", channel(""), "3: push.channels.c has no ntfy or slack; add one"},
		{"no topic", channel("ntfy: https://ntfy.invalid"), "3: push.channels.c.ntfy is not a topic's address; write https://HOST/TOPIC, with up to 64 ASCII letters, digits and _ - as TOPIC"},
		{"in clear", channel("slack: http://slack.invalid/a"), "3: secrets would travel to push.channels.c.slack in clear; write https://HOST/PATH"},
		{"token for Slack", channel(slack + "token: a"), "3: push.channels.c.token is only for ntfy; Slack's address holds its secret"},
		{"whole header", channel("ntfy: https://ntfy.invalid/a, token: Bearer a"), "3: push.channels.c.token is not an access token; give only the token, which begins with tk_"},
		{"unknown group", channel(slack + "groups: [night]"), `3: unknown group "night"; define it under groups`},
		{"unknown person", channel(slack + "people: [ana]"), `3: unknown person "ana"; define them under people`},
		{"nobody", channel(slack + "groups: []"), "3: push.channels.c is for nobody; name a group or a person, or leave both keys out to send it every request"},
		{"no contact", "push: {web: {}}", "1: push.web has no contact; add contact: NAME@EXAMPLE.COM"},
		{"odd contact", "push: {web: {contact: ops}}", "1: push.web.contact is not an e-mail address; write NAME@EXAMPLE.COM"},
		{"any host", `push: {web: {contact: a@b.invalid, services: ["https://*"]}}`, "1: push.web.services[0] is not a push service; write https://HOST or https://*.DOMAIN"},
	})
}
