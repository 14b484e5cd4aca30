package tests

import (
	"html"
	"maps"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"regexp"
	"strings"
	"testing"
)

// A browser keeps cookies, follows redirects within behalf, and sends the forms that it is shown.
type browser struct {
	t      testing.TB
	at     string
	client *http.Client
}

// A shownPage is a reply, and where the browser then is.
type shownPage struct {
	reply
	b browser
}

func newBrowser(t testing.TB, at string) browser {
	jar, err := cookiejar.New(nil)
	check(t, err)
	return browser{t, at, &http.Client{Jar: jar, Timeout: patience, Transport: unpooled.Transport, CheckRedirect: func(r *http.Request, _ []*http.Request) error {
		if !strings.HasPrefix(r.URL.String(), at+"/") {
			return http.ErrUseLastResponse
		}
		return nil
	}}}
}

func (b browser) do(method, path string, header http.Header, body string) shownPage {
	r, _ := http.NewRequestWithContext(b.t.Context(), method, b.at+path, strings.NewReader(body))
	maps.Copy(r.Header, header)
	return shownPage{send(b.t, b.client, r), b}
}

func (b browser) open(path string) shownPage { return b.do(http.MethodGet, path, nil, "") }

func (b browser) signIn(name string) browser {
	b.t.Helper()
	mentions(b.t, b.open("/account").submit("name", name, "password", password).is(http.StatusOK).body, "Your account")
	return b
}

func (b browser) enter(userCode string) shownPage {
	return b.open("/device").submit("user_code", userCode)
}

var (
	lastForm    = regexp.MustCompile(`(?s).*<form [^>]*action="([^"]+)"(.*?)</form>`)
	hiddenInput = regexp.MustCompile(`type="hidden" name="(\w+)" value="([^"]*)"`)
	markup      = regexp.MustCompile(`(?:<[^>]*>|\s)+`)
)

// form returns where the page's last form goes, and its hidden fields.
func (p shownPage) form() (action string, pairs []string) {
	found := lastForm.FindStringSubmatch(p.body)
	if found == nil {
		return "/the-page-has-no-form", nil
	}
	for _, input := range hiddenInput.FindAllStringSubmatch(found[2], -1) {
		pairs = append(pairs, input[1], html.UnescapeString(input[2]))
	}
	return found[1], pairs
}

func (p shownPage) submit(pairs ...string) shownPage {
	action, hidden := p.form()
	return p.b.do(http.MethodPost, action, formHeader, formOf(append(hidden, pairs...)...).Encode())
}

func (p shownPage) allow() shownPage { return p.submit("decision", "approve") }

// text is what a person reads.
func (r reply) text() string { return html.UnescapeString(markup.ReplaceAllString(r.body, " ")) }

func (p shownPage) sentBack() url.Values {
	p.t.Helper()
	to, err := url.Parse(p.is(http.StatusSeeOther).header.Get("Location"))
	check(p.t, err)
	same(p.t, "the destination", to.Scheme+"://"+to.Host+to.Path, callback)
	return to.Query()
}

// waiting opens the newest request that waits for the person.
func (b browser) waiting() shownPage {
	b.t.Helper()
	links := regexp.MustCompile(`/account/consent/\w+`).FindAllString(b.open("/account").body, -1)
	if len(links) == 0 {
		b.t.Fatal("no request waits")
	}
	return b.open(links[len(links)-1])
}
