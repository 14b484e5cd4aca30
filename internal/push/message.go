package push

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/screen"
)

const (
	inboxPath = "/console/approvals"
	// nameWidth keeps a message within what every service takes.
	nameWidth = 64
)

// A message is plain text, made only of behalf's words and of names that the settings or
// the directory gave. Nothing in it is an agent's or a client's to choose.
type message struct {
	title, body string
	// path is the page that it leads to, and link what to call that.
	path, link string
	// lasts is how long it is worth delivering.
	lasts time.Duration
}

var testMessage = message{
	title: "A test from behalf", body: "Requests for approval will arrive like this.",
	path: "/console/notifications", link: "Open the notifications page", lasts: 5 * time.Minute,
}

// An item is a request, and why it is told now.
type item struct {
	*request
	occasion ledger.Occasion
}

// pressing orders the occasions. Of several, a message names the first.
var pressing = []ledger.Occasion{ledger.Escalated, ledger.Requested, ledger.Reminder}

// compose names the most pressing request, and counts the others.
func compose(items []item, now time.Time) message {
	first := slices.MinFunc(items, func(a, b item) int {
		return cmp.Or(cmp.Compare(slices.Index(pressing, a.occasion), slices.Index(pressing, b.occasion)), a.expires.Compare(b.expires))
	})
	m := message{title: first.title(), body: first.body(now), path: inboxPath + "/" + first.id, link: "Open the request"}
	distinct := map[string]bool{}
	for _, it := range items {
		distinct[it.id], m.lasts = true, max(m.lasts, it.expires.Sub(now))
	}
	if more := len(distinct) - 1; more > 0 {
		m.title += fmt.Sprintf(", and %d more", more)
		m.path, m.link = inboxPath, "Open the inbox"
	}
	return m
}

func (it item) title() string {
	switch {
	case it.approval == nil:
		return "Consent needed: an application"
	case it.occasion == ledger.Escalated:
		return fmt.Sprintf("Escalated to %s: %s", name(it.approval.EscalateTo), name(it.tool))
	case it.occasion == ledger.Reminder:
		return "Still waiting: " + name(it.tool)
	default:
		return "Approval needed: " + name(it.tool)
	}
}

func (it item) body(now time.Time) string {
	left := it.expires.Sub(now)
	if left > 2*time.Minute {
		left = left.Round(time.Minute)
	}
	asks := fmt.Sprintf("%s asks, on behalf of %s.", name(it.agent), name(it.person))
	if it.approval == nil {
		asks = fmt.Sprintf("It asks to act for %s.", name(it.person))
	}
	return fmt.Sprintf("%s The request expires in %s.", asks, screen.LongSpan(max(left, time.Second)))
}

func name(text string) string { return screen.Clip(text, nameWidth) }
