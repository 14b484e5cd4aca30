package config

import (
	"net/mail"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"
)

// Push says where approvers hear of requests, beside the webhooks.
type Push struct {
	Channels map[string]Channel
	// Web is nil unless people may have messages sent to their browsers.
	Web *WebPush
	// Pace is the time between messages to one channel or device, after the first few:
	// 1s to 1h, 1m by default. Requests that come meanwhile share the next message.
	Pace time.Duration
}

// On reports whether there is anywhere to push to.
func (p Push) On() bool { return len(p.Channels) > 0 || p.Web != nil }

// The services that a channel can use.
const (
	Ntfy  = "ntfy"
	Slack = "slack"
)

// Channel is an ntfy topic or a Slack channel.
type Channel struct {
	Service string
	// URL is the ntfy server's, or the incoming webhook's.
	URL          string
	Topic, Token string
	// It gets the requests that are put to one of Groups, and those that one of People
	// can decide. With neither, it gets all.
	Groups, People []string
}

// WebPush is how behalf deals with browsers' push services.
type WebPush struct {
	// Contact is the e-mail address at which they can reach the operator.
	Contact string
	// Services are the only origins that a device may name. "*." stands for any subdomain.
	Services []string
}

// browsersServices are those of Chrome, Firefox, Safari and Edge.
var browsersServices = []string{
	"https://fcm.googleapis.com", "https://updates.push.services.mozilla.com", "https://*.push.apple.com", "https://*.notify.windows.com",
}

var (
	channelName = nameRule{kind: "channel", pattern: plainName, advice: plainAdvice}
	ntfyTopic   = regexp.MustCompile(`^(https?://[^/?#]+(?:/[^?#]*)?)/([\w-]{1,64})/?$`)
	bearerToken = regexp.MustCompile(`^[\w.~+/=-]*$`)
	serviceHost = regexp.MustCompile(`^https?://(?:(?:\*\.[a-z0-9-]+\.)?[a-z0-9][a-z0-9.-]*|\[[0-9a-f:]+\])(?::\d+)?$`)
)

// Allows reports whether a subscription's endpoint is at one of the services.
func (w *WebPush) Allows(endpoint string) bool {
	parsed, err := url.Parse(endpoint)
	if err != nil || parsed.User != nil {
		return false
	}
	origin := parsed.Scheme + "://" + strings.ToLower(parsed.Host)
	return serviceHost.MatchString(origin) && !strings.Contains(origin, "*") && slices.ContainsFunc(w.Services, func(service string) bool {
		scheme, domain, wild := strings.Cut(service, "*")
		return origin == service || wild && strings.HasPrefix(origin, scheme) && strings.HasSuffix(origin, domain)
	})
}

func (l *loader) readPush(settings fields) Push {
	if !settings.get("push").given() {
		return Push{}
	}
	f := settings.get("push").fields("channels", "web", "pace")
	var named []word
	push := Push{
		Channels: readNamed(f.get("channels"), channelName, func(v value) Channel { return l.readChannel(v, &named) }),
		Web:      readWebPush(f.get("web")),
		Pace:     f.get("pace").duration(time.Minute, time.Second, time.Hour),
	}
	// The company's people are not in the settings.
	if !settings.get("provider").given() && !settings.get("scim").given() {
		l.personUses = named
	}
	return push
}

func (l *loader) readChannel(v value, people *[]word) Channel {
	f := v.fields(Ntfy, Slack, "token", "groups", "people")
	f.requireOne(Ntfy, Slack)
	channel := Channel{Groups: uses(f.get("groups"), &l.groupUses), People: uses(f.get("people"), people)}
	if (f.get("groups").given() || f.get("people").given()) && len(channel.Groups)+len(channel.People) == 0 {
		v.report("%s is for nobody; name a group or a person, or leave both keys out to send it every request", v.label())
	}
	if f.get(Slack).given() {
		if channel.Service, channel.URL = Slack, f.get(Slack).urlForSecrets(); f.get("token").given() {
			f.get("token").report("%s is only for ntfy; Slack's address holds its secret", f.get("token").label())
		}
		return channel
	}
	address := f.get(Ntfy).urlForSecrets()
	if parts := ntfyTopic.FindStringSubmatch(address); parts != nil {
		channel.Service, channel.URL, channel.Topic = Ntfy, parts[1]+"/", parts[2]
	} else if address != "" {
		f.get(Ntfy).report("%s is not a topic's address; write https://HOST/TOPIC, with up to 64 ASCII letters, digits and _ - as TOPIC", f.get(Ntfy).label())
	}
	if channel.Token = f.get("token").trimmedText(); !bearerToken.MatchString(channel.Token) {
		f.get("token").report("%s is not an access token; give only the token, which begins with tk_", f.get("token").label())
	}
	return channel
}

func readWebPush(v value) *WebPush {
	if !v.given() {
		return nil
	}
	f := v.fields("contact", "services")
	web := &WebPush{Contact: strings.TrimPrefix(f.require("contact", "NAME@EXAMPLE.COM").trimmedText(), "mailto:"), Services: browsersServices}
	if parsed, err := mail.ParseAddress(web.Contact); web.Contact != "" && (err != nil || parsed.Address != web.Contact) {
		f.get("contact").report("%s is not an e-mail address; write NAME@EXAMPLE.COM", f.get("contact").label())
	}
	if services := f.get("services"); services.given() {
		if web.Services = readEach(services, readPushService); len(web.Services) == 0 {
			services.report("%s allows nothing; list a service, or leave the key out for the browsers' own", services.label())
		}
	}
	return web
}

func readPushService(v value) string {
	origin := v.origin()
	if origin != "" && (InClear(origin) || !serviceHost.MatchString(origin)) {
		v.report("%s is not a push service; write https://HOST or https://*.DOMAIN", v.label())
	}
	return origin
}

// secrets include a topic, since on an open server whoever knows it can read it.
func (p Push) secrets() (secrets []string) {
	for _, channel := range p.Channels {
		secrets = append(append(secrets, channel.Token, channel.Topic), urlSecrets(channel.URL)...)
		if parsed, err := url.Parse(channel.URL); err == nil && channel.Service == Slack {
			secrets = append(secrets, strings.TrimPrefix(parsed.Path, "/"))
		}
	}
	return secrets
}
