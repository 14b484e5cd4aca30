package console

import "net/url"

// rowsOnPage is the same for every list.
const rowsOnPage = 50

// pageLinks lead from one page of a list to others. Each is empty if there is no such page.
type pageLinks struct{ First, Next string }

// linksFrom keeps a list's filters, and changes only where the page begins.
func linksFrom(at *url.URL, next string) (links pageLinks) {
	query := at.Query()
	if query.Get("after") != "" {
		query.Del("after")
		links.First = at.Path + "?" + query.Encode()
	}
	if next != "" {
		query.Set("after", next)
		links.Next = at.Path + "?" + query.Encode()
	}
	return links
}
