package push

import (
	"bytes"
	"context"
	"net/http"
	"strings"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/httpjson"
)

func (p *Pusher) sendToChannel(ctx context.Context, name string, m message) *failure {
	var body []byte
	channel := p.parts.Settings.Channels[name]
	switch channel.Service {
	case config.Ntfy:
		body = httpjson.Encode(forNtfy(m, p.parts.URL, channel.Topic))
	case config.Slack:
		body = httpjson.Encode(forSlack(m, p.parts.URL))
	default:
		// While new settings roll out, another replica may know it.
		return &failure{problem: "the channel is not in this replica's settings"}
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, channel.URL, bytes.NewReader(body))
	if err != nil {
		return judge(nil, err)
	}
	request.Header.Set("Content-Type", "application/json")
	if channel.Token != "" {
		request.Header.Set("Authorization", "Bearer "+channel.Token)
	}
	response, err := p.client.Do(request)
	return judge(response, err)
}

// ntfyHigh is the priority that vibrates for long and pops up.
const ntfyHigh = 4

// An ntfyMessage is published as JSON, so that no text is in a header. It asks for neither
// Markdown nor actions.
type ntfyMessage struct {
	Topic    string `json:"topic"`
	Title    string `json:"title"`
	Message  string `json:"message"`
	Click    string `json:"click"`
	Priority int    `json:"priority"`
}

func forNtfy(m message, ourURL, topic string) ntfyMessage {
	return ntfyMessage{Topic: topic, Title: m.title, Message: m.body, Click: ourURL + m.path, Priority: ntfyHigh}
}

type slackMessage struct {
	// Text is for the notification, and Blocks are for the channel.
	Text        string       `json:"text"`
	Blocks      []slackBlock `json:"blocks"`
	Markup      bool         `json:"mrkdwn"`
	UnfurlLinks bool         `json:"unfurl_links"`
	UnfurlMedia bool         `json:"unfurl_media"`
}

type slackBlock struct {
	Type string    `json:"type"`
	Text slackText `json:"text"`
}

type slackText struct {
	Type string `json:"type"`
	Text string `json:"text"`
	// Slack refuses Emoji in markup, and Verbatim in plain text.
	Emoji    *bool `json:"emoji,omitempty"`
	Verbatim bool  `json:"verbatim,omitempty"`
}

var slackEscapes = strings.NewReplacer("&", "&amp;", "<", "&lt;", ">", "&gt;")

// forSlack has markup only in the link, which holds no name.
func forSlack(m message, ourURL string) slackMessage {
	text := slackEscapes.Replace(m.title + "\n" + m.body)
	return slackMessage{Text: text, Blocks: []slackBlock{
		{"section", slackText{Type: "plain_text", Text: text, Emoji: new(false)}},
		{"section", slackText{Type: "mrkdwn", Text: "<" + ourURL + m.path + "|" + m.link + ">", Verbatim: true}},
	}}
}
