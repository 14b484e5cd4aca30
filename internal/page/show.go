package page

import (
	"bytes"
	"embed"
	"fmt"
	"html/template"
	"io/fs"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/behalf/behalf/internal/screen"
	"github.com/behalf/behalf/internal/trail"
)

//go:embed *.html style.css
var files embed.FS

var frame = template.Must(template.New("").Funcs(template.FuncMap{
	"text": Text, "lines": showLines, "json": showJSON, "clip": screen.Clip, "count": screen.Count, "span": screen.Span,
	"task":  TaskPath,
	"words": func(name any) string { return strings.ReplaceAll(fmt.Sprint(name), "_", " ") },
	"utc":   func(t time.Time, layout string) string { return t.UTC().Format(layout) },
}).ParseFS(files, "*.html"))

var notices = template.Must(frame.Clone())

// Parse returns the templates in the folder "pages", with those of the frame. They are parsed
// at the first use, since every command would otherwise wait for that.
func Parse(pages fs.FS) func() *template.Template {
	return sync.OnceValue(func() *template.Template {
		return template.Must(template.Must(frame.Clone()).ParseFS(pages, "pages/*.html"))
	})
}

// A view is what a template is given.
type view struct {
	Actor trail.Actor
	// Form is the form token.
	Form string
	Path string
	It   any

	Stopped bool
}

type section struct {
	Name, Path string
	Current    bool
}

// Sections are the parts of the console that the person can use.
func (v view) Sections() []section {
	aboutAgents := slices.ContainsFunc(v.AgentSections(), func(s section) bool { return s.Current })
	agents := section{"Agents", "/console/agents", aboutAgents}
	return []section{
		v.section("Inbox", "approvals"), v.section("Tasks", "tasks"), v.section("Delegations", "delegations"), agents, v.section("Trail", "trail"), v.section("Stop", "stop"),
	}
}

// AgentSections are the parts of the section Agents.
func (v view) AgentSections() []section {
	return []section{
		v.section("Registry", "agents"), v.section("Releases", "releases"), v.section("Anomalies", "anomalies"), v.section("Certifications", "certifications"),
	}
}

func (v view) section(name, page string) section {
	return section{name, "/console/" + page, strings.HasPrefix(v.Path, "/console/"+page)}
}

// Show answers with the template NAME.html, which finds content as .It.
func (v *Visit) Show(status int, pages *template.Template, name string, content any) error {
	data := view{Path: v.R.URL.Path, It: content, Stopped: v.Stopped}
	if v.Session != nil {
		data.Actor, data.Form = v.Actor, v.FormToken()
	}
	var shown bytes.Buffer
	if err := pages.ExecuteTemplate(&shown, name+".html", data); err != nil {
		return err
	}
	v.W.Header().Set("Content-Type", "text/html; charset=utf-8")
	v.W.WriteHeader(status)
	// The browser may have left, and there is nobody else to tell.
	_, _ = shown.WriteTo(v.W)
	return nil
}

// Notice answers with a page that says one thing.
func (v *Visit) Notice(status int, title, text string) error {
	return v.Show(status, notices, "notice", struct{ Title, Text string }{title, text})
}

// Style serves the style sheet that every page has.
var Style = Asset(files, "style.css")
