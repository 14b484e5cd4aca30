// Package scim lets a directory manage users, groups and agents over SCIM 2.0 (RFC 7643
// and RFC 7644), in the forms that Entra ID and Okta send. It authenticates nobody.
package scim

import (
	"net/http"
	"strings"

	"github.com/behalf/behalf/internal/refusal"
)

// rootPath is where the endpoints begin.
const rootPath = "/scim/v2"

type server struct {
	// base is the public address of rootPath.
	base  string
	store Store
}

// An endpoint serves one kind of resource.
type endpoint struct {
	*server
	*resourceType
}

// A handler answers a request, or returns the error to answer it with.
type handler func(w http.ResponseWriter, r *http.Request) error

func (h handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if err := h(w, r); err != nil {
		WriteError(w, r, err)
	}
}

// Routes returns the handlers by ServeMux pattern.
func Routes(publicURL string, store Store) map[string]http.Handler {
	s := &server{base: strings.TrimSuffix(publicURL, "/") + rootPath, store: store}
	routes := map[string]http.Handler{}
	known := http.NewServeMux()
	add := func(method, path string, h handler) {
		routes[method+" "+rootPath+path] = h
		known.Handle(method+" "+rootPath+path, h)
	}
	for _, t := range resourceTypes {
		e := endpoint{s, t}
		add(http.MethodGet, t.path, e.list)
		add(http.MethodPost, t.path, e.create)
		add(http.MethodPost, t.path+"/.search", s.searchOf(t))
		add(http.MethodGet, t.path+"/{id}", e.get)
		add(http.MethodPut, t.path+"/{id}", e.replace)
		add(http.MethodPatch, t.path+"/{id}", e.patch)
		add(http.MethodDelete, t.path+"/{id}", e.delete)
	}
	add(http.MethodPost, "/.search", s.searchOf(resourceTypes...))
	add(http.MethodGet, "/ServiceProviderConfig", s.serveConfig)
	for path, entries := range map[string]catalog{"/ResourceTypes": s.describeTypes(), "/Schemas": s.describeSchemas()} {
		add(http.MethodGet, path, entries.list)
		add(http.MethodGet, path+"/{id}", entries.get)
	}
	routes[rootPath+"/"] = unrouted(known)
	return routes
}

// unrouted says in SCIM's words what a ServeMux would say in plain text.
func unrouted(known *http.ServeMux) handler {
	return func(w http.ResponseWriter, r *http.Request) error {
		if r.URL.Path == rootPath+"/Bulk" || r.URL.Path == rootPath+"/Me" {
			return refusal.New(refusal.Unsupported, "behalf does not offer %s", r.URL.Path)
		}
		var allowed []string
		for _, method := range []string{http.MethodGet, http.MethodPost, http.MethodPut, http.MethodPatch, http.MethodDelete} {
			if _, pattern := known.Handler(&http.Request{Method: method, URL: r.URL}); pattern != "" {
				allowed = append(allowed, method)
			}
		}
		if len(allowed) == 0 {
			return refusal.New(refusal.NotFound, "there is no endpoint %.140q", r.URL.Path)
		}
		allow := strings.Join(allowed, ", ")
		w.Header().Set("Allow", allow)
		writeFailure(w, http.StatusMethodNotAllowed, "", "this endpoint takes only "+allow)
		return nil
	}
}
