// Package console has the pages on which people approve calls, see what agents have done,
// and stop them. Who may see or do what is decided in the package api, as for the CLI.
package console

import (
	"embed"
	"net/http"

	"github.com/behalf/behalf/internal/api"
	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/page"
)

//go:embed pages assets
var files embed.FS

var pages = page.Parse(files)

// Console serves the pages.
type Console struct {
	api *api.Server
	// temporalUI is what a workflow's id follows in the Temporal UI, or empty if behalf knows of none.
	temporalUI string
}

// New returns a console that acts through server.
func New(server *api.Server, temporalUI string) *Console {
	return &Console{api: server, temporalUI: temporalUI}
}

// routes map patterns to what they serve to a person who has signed in.
type routes map[string]func(*page.Visit) error

// Routes adds the pages to mux.
func (c *Console) Routes(mux httpjson.Mux) {
	door := c.api.Identity.Door()
	for _, section := range []routes{c.approvalRoutes(), c.passkeyRoutes(), c.pushRoutes(), c.taskRoutes(), c.authorityRoutes(), c.governanceRoutes(), c.trailRoutes()} {
		for pattern, serve := range section {
			mux.Handle(pattern, door.SignedIn(c.warningOfStop(serve)))
		}
	}
	for _, pattern := range []string{"GET /{$}", "GET /console", "GET /console/{$}"} {
		mux.Handle(pattern, http.RedirectHandler("/console/approvals", http.StatusSeeOther))
	}
	// A service worker's scope is the folder that it is served from.
	mux.Handle("GET /console/worker.js", page.Asset(files, "assets/worker.js"))
	mux.Handle("GET /console/assets/{name}", http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		page.Asset(files, "assets/"+r.PathValue("name")).ServeHTTP(w, r)
	}))
}

// warningOfStop has every page say so while everything is stopped.
func (c *Console) warningOfStop(serve func(*page.Visit) error) func(*page.Visit) error {
	return func(v *page.Visit) (err error) {
		if v.Stopped, err = c.api.Stopped(v.Ctx); err != nil {
			return err
		}
		return serve(v)
	}
}

func show(v *page.Visit, name string, content any) error {
	return v.Show(http.StatusOK, pages(), name, content)
}
