package lake

import (
	"bytes"
	"context"
	"net/http"
	"slices"
	"strings"

	"github.com/behalf/behalf/identity"
	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/lake/catalog"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/terms"
	"github.com/behalf/behalf/internal/wire"
)

// levelSeparator joins a namespace's levels in a path or a query.
const levelSeparator = "\x1f"

// A visit is one request to the catalog.
type visit struct {
	*Lake
	caller Caller
	w      http.ResponseWriter
	r      *http.Request
	ctx    context.Context
	// namespace and table are those in the path.
	namespace, table catalog.Name
	// missing is the kind of thing that a 404 is about, as Iceberg names it.
	missing string
}

const (
	namespacePath = "/namespaces/{namespace}"
	tablePath     = namespacePath + "/tables/{table}"
)

// operations are all that is served. Renaming, registering, views and transactions name
// things in their bodies, and are refused with every other route.
var operations = map[string]func(*visit) error{
	"GET /namespaces":                   (*visit).listNamespaces,
	"POST /namespaces":                  (*visit).createNamespace,
	"GET " + namespacePath:              (*visit).loadNamespace,
	"GET " + namespacePath + "/tables":  (*visit).listTables,
	"POST " + namespacePath + "/tables": (*visit).createTable,
	"GET " + tablePath:                  (*visit).loadTable,
	"POST " + tablePath:                 (*visit).commitTable,
	"DELETE " + tablePath:               (*visit).dropTable,
	"GET " + tablePath + "/credentials": (*visit).loadCredentials,
	"POST " + tablePath + "/plan":       (*visit).planScan,
	"POST " + tablePath + "/sign":       (*visit).sign,
}

// endpoints has the same, as the catalog's configuration lists them.
func endpoints() []string {
	all := []string{"HEAD /v1/{prefix}" + namespacePath, "HEAD /v1/{prefix}" + tablePath}
	for pattern := range operations {
		all = append(all, strings.Replace(pattern, " ", " /v1/{prefix}", 1))
	}
	slices.Sort(all)
	return all
}

// Routes adds the catalog and the tools' own addresses, for outside clients.
func (l *Lake) Routes(mux httpjson.Mux) {
	l.catalogRoutes(mux, func(w http.ResponseWriter, r *http.Request) (Caller, error) {
		return l.outsider(w, r, config.CatalogTool)
	})
	for _, tool := range l.Settings.Tools() {
		mux.Handle("POST /tools/"+tool, l.toolDoor(tool))
	}
}

func (l *Lake) outsider(w http.ResponseWriter, r *http.Request, tool string) (Caller, error) {
	token, err := l.Identity.AuthenticateForLake(w, r, tool)
	return l.holderOf(token), err
}

func (l *Lake) holderOf(token string) Caller {
	return Caller{
		Stands: func(tx *ledger.Tx, call terms.Call) (identity.Asker, error) {
			return l.Identity.TokenAsker(tx, token, call)
		},
		Spend: func(ctx context.Context) error { return l.Identity.SpendToken(ctx, token) },
	}
}

func (l *Lake) catalogRoutes(mux httpjson.Mux, identify func(http.ResponseWriter, *http.Request) (Caller, error)) {
	handle := func(pattern string, serve func(*visit) error) {
		mux.Handle(pattern, httpjson.Handler(func(w http.ResponseWriter, r *http.Request) (err error) {
			v := &visit{Lake: l, w: w, r: r, ctx: r.Context(), missing: "Namespace"}
			if v.caller, err = identify(w, r); err == nil {
				err = v.readPath()
			}
			if err == nil {
				err = serve(v)
			}
			return v.fail(err)
		}))
	}
	for pattern, serve := range operations {
		handle(strings.Replace(pattern, " ", " "+wire.CatalogPath+"/v1", 1), serve)
	}
	handle("GET "+wire.CatalogPath+"/v1/config", (*visit).describe)
	handle(wire.CatalogPath+"/", func(v *visit) error {
		return v.govern(arguments{Operation: "unknown", Method: v.r.Method, File: v.r.URL.Path[:min(len(v.r.URL.Path), 300)]}, func(*use) error {
			return refusal.New(refusal.Forbidden, "behalf's catalog does not serve this route; tokens come from %s%s", v.URL, wire.TokenPath)
		}, nil)
	})
}

type launchKey struct{}

func launchIn(_ http.ResponseWriter, r *http.Request) (Caller, error) {
	return r.Context().Value(launchKey{}).(Caller), nil
}

// ServeLaunch answers a request that a runner has passed on.
func (l *Lake) ServeLaunch(ctx context.Context, w http.ResponseWriter, caller Caller, sent wire.CatalogRequest) error {
	r, err := http.NewRequestWithContext(context.WithValue(ctx, launchKey{}, caller), sent.Method, sent.Target, bytes.NewReader(sent.Body))
	if err != nil || caller.Runner == "" {
		return refusal.New(refusal.Invalid, "the request to the catalog is malformed")
	}
	l.forLaunches.ServeHTTP(w, r)
	return nil
}

func (v *visit) readPath() (err error) {
	if levels := v.r.PathValue("namespace"); levels != "" {
		v.namespace, err = catalog.Join(strings.Split(levels, levelSeparator)...)
	}
	if name := v.r.PathValue("table"); name != "" && err == nil {
		v.missing = "Table"
		v.table, err = catalog.Join(append(v.namespace.Levels(), name)...)
	}
	return err
}

// arguments are what policy and the trail see of a request.
type arguments struct {
	Operation string       `json:"operation"`
	Namespace catalog.Name `json:"namespace,omitempty"`
	Table     catalog.Name `json:"table,omitempty"`
	Method    string       `json:"method,omitempty"`
	File      string       `json:"file,omitempty"`
}

// A key has up to 1,024 bytes, and an address may take three for each.
const longestMethod, longestFile = 32, 4 << 10

// governCatalog refuses what is too long for the record, since policy must see all of it.
func (l *Lake) governCatalog(ctx context.Context, caller Caller, a arguments, authorize, run func(*use) error) error {
	if len(a.Method) > longestMethod || len(a.File) > longestFile {
		return refusal.New(refusal.TooLarge, "a method has up to %d bytes, and a file's address up to %d KiB", longestMethod, longestFile>>10)
	}
	a.Namespace, a.Table = catalog.Name(a.Namespace.Folded()), catalog.Name(a.Table.Folded())
	return l.govern(ctx, caller, terms.Call{Tool: config.CatalogTool, Arguments: httpjson.Encode(a)}, authorize, run)
}

func (v *visit) govern(about arguments, authorize, run func(*use) error) error {
	return v.governCatalog(v.ctx, v.caller, about, authorize, run)
}

func (v *visit) reply(body any) error {
	if v.r.Method == http.MethodHead || body == nil {
		v.w.WriteHeader(http.StatusNoContent)
		return nil
	}
	return httpjson.Write(v.w, http.StatusOK, body)
}

// fail answers in Iceberg's form, but leaves to the runner what ends a launch.
func (v *visit) fail(err error) error {
	if err == nil || refusal.CodeOf(err).EndsLaunch() {
		return err
	}
	var body struct {
		Error struct {
			Message string `json:"message"`
			Type    string `json:"type"`
			Code    int    `json:"code"`
		} `json:"error"`
	}
	status, kind := refusal.CodeOf(err).Status(), "BadRequest"
	switch status {
	case http.StatusUnauthorized:
		kind = "NotAuthorized"
	case http.StatusForbidden:
		kind = "Forbidden"
	case http.StatusNotFound:
		kind = "NoSuch" + v.missing
	case http.StatusConflict:
		if kind = "AlreadyExists"; v.table != "" {
			kind = "CommitFailed"
		}
	case http.StatusServiceUnavailable, http.StatusTooManyRequests:
		kind = "ServiceUnavailable"
		v.w.Header().Set("Retry-After", "1")
	case http.StatusInternalServerError:
		kind = "CommitStateUnknown"
	}
	body.Error.Message, body.Error.Type, body.Error.Code = explain(v.ctx, err), kind+"Exception", status
	return httpjson.Write(v.w, status, body)
}

func (v *visit) describe() error {
	defaults := map[string]string{}
	if v.caller.Runner == "" {
		defaults["oauth2-server-uri"] = v.URL + wire.TokenPath
	}
	return v.reply(struct {
		Defaults  map[string]string `json:"defaults"`
		Overrides struct{}          `json:"overrides"`
		Endpoints []string          `json:"endpoints"`
	}{Defaults: defaults, Endpoints: endpoints()})
}
