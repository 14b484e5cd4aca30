package console

import (
	"maps"
	"net/url"
	"strconv"

	"github.com/behalf/behalf/internal/api"
	"github.com/behalf/behalf/internal/page"
	"github.com/behalf/behalf/internal/refusal"
)

const inboxPath = "/console/approvals"

func (c *Console) approvalRoutes() routes {
	return routes{
		"GET " + inboxPath:                     c.showInbox,
		"GET " + inboxPath + "/{id}":           c.showApproval,
		"POST " + inboxPath + "/{id}":          c.decideApproval,
		"GET " + inboxPath + "/{id}/standing":  c.showStanding,
		"GET " + inboxPath + "/{id}/arguments": c.sendArguments,
	}
}

type inboxPage struct {
	api.Inbox
	pages url.Values
}

func (c *Console) showInbox(v *page.Visit) (err error) {
	var wanted api.InboxPages
	shown := inboxPage{pages: url.Values{}}
	for list, number := range map[string]*int{"calls": &wanted.Calls, "consents": &wanted.Consents, "unknown": &wanted.Unknown, "others": &wanted.Others} {
		if !v.Form.Has(list) {
			continue
		}
		if *number, err = strconv.Atoi(v.Form.Get(list)); err != nil || *number < 1 {
			return refusal.New(refusal.Invalid, "the parameter %s must be the number of a page, from 1", list)
		}
		shown.pages.Set(list, strconv.Itoa(*number))
	}
	if shown.Inbox, err = c.api.Inbox(v.Ctx, v.Actor, wanted); err != nil {
		return err
	}
	return show(v, "inbox", shown)
}

type inboxPager struct {
	List               string
	First, Last, Total int
	Previous, Next     string
}

// Pager leads through one list, and leaves the others where they are.
func (p inboxPage) Pager(list string, number, first, last, total int) inboxPager {
	to := func(number int) string {
		query := maps.Clone(p.pages)
		query.Set(list, strconv.Itoa(number))
		return inboxPath + "?" + query.Encode() + "#" + list
	}
	pager := inboxPager{List: list, First: first, Last: last, Total: total}
	if first > 1 {
		pager.Previous = to(number - 1)
	}
	if last < total {
		pager.Next = to(number + 1)
	}
	return pager
}
