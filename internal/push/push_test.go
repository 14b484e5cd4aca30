package push

import (
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/screen"
)

var noon = time.Date(2027, 1, 2, 12, 0, 0, 0, time.UTC)

func asking(id, names string, left time.Duration, occasion ledger.Occasion) item {
	return item{&request{id: id, person: names, agent: names, tool: names, expires: noon.Add(left), approval: &ledger.Approval{EscalateTo: names}}, occasion}
}

func TestAMessageNamesTheMostPressingRequestAndCountsEachOnce(t *testing.T) {
	got := compose([]item{
		asking("a", "old", time.Minute, ledger.Reminder), asking("b", "later", time.Hour, ledger.Requested),
		asking("c", "sooner", 90*time.Second, ledger.Requested), asking("b", "later", time.Hour, ledger.Reminder),
	}, noon)
	want := message{
		title: "Approval needed: sooner, and 2 more", body: "sooner asks, on behalf of sooner. The request expires in 1 minute 30 seconds.",
		path: inboxPath, link: "Open the inbox", lasts: time.Hour,
	}
	if got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

// The settings and the directory allow no such names, and a message does not rely on that.
func TestHostileNamesStayText(t *testing.T) {
	for _, hostile := range []string{"<!channel> <http://a.invalid|b> &lt; *c*", "a\r\nActions: http, Approve\u202e\x1b[2J", strings.Repeat("𝐀", 9999), strings.Repeat(`"`, 9999)} {
		m := compose([]item{asking("a", hostile, time.Hour, ledger.Escalated)}, noon)
		if strings.ContainsFunc(m.title+m.body, screen.Hidden) {
			t.Errorf("a hidden character is in %+v", m)
		}
		slack := forSlack(m, "https://behalf.invalid")
		unescaped := strings.NewReplacer("&lt;", "<", "&gt;", ">", "&amp;", "&").Replace(slack.Text)
		if strings.ContainsAny(slack.Text, "<>") || unescaped != m.title+"\n"+m.body || slack.Blocks[0].Text.Text != slack.Text {
			t.Errorf("Slack gets %+v", slack)
		}
		// A record has a header of 86 bytes, a delimiter and a tag.
		if payload := httpjson.Encode(notification{1, m.title, m.body, m.path}); len(payload) > recordSize-86-1-16-100 {
			t.Errorf("the payload has %d bytes", len(payload))
		}
	}
}

func TestARecipientGetsABurstAndThenOneMessageAPace(t *testing.T) {
	var sent []time.Duration
	var rested time.Time
	for _, begins := range []time.Time{noon, noon.Add(time.Hour)} {
		for now := begins; now.Sub(begins) < 3*time.Minute; rested, now = rest(rested, now, time.Minute) {
			sent = append(sent, now.Sub(begins))
		}
	}
	once := []time.Duration{0, time.Second, 2 * time.Second, time.Minute, 2 * time.Minute}
	if !slices.Equal(sent, slices.Concat(once, once)) {
		t.Errorf("messages went out at %v", sent)
	}
}

func TestRetryAfterIsReadInBothFormsAndBounded(t *testing.T) {
	for header, want := range map[string]time.Duration{
		"": 0, "soon": 0, "-5": 0, "30": 30 * time.Second, "99999999999999999999": longestWait,
		noon.Add(time.Minute).Format(http.TimeFormat): time.Minute, noon.Add(-time.Minute).Format(http.TimeFormat): 0,
	} {
		if got := retryAfter(header, noon); got != want {
			t.Errorf("%q gives %s, want %s", header, got, want)
		}
	}
}
