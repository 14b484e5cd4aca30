package runner

import (
	"context"
	"encoding/json"
	"net"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/wire"
)

// Handler returns the agent's API, and its proxy.
func (r *Runner) Handler() http.Handler {
	mux := http.NewServeMux()
	for pattern, serve := range map[string]httpjson.Handler{
		"GET /task":          r.relay(wire.TaskPath, wire.ThoughtLimit),
		"POST /thoughts":     r.relay(wire.ThoughtsPath, wire.ThoughtLimit),
		"POST /result":       r.relay(wire.ResultPath, wire.ResultLimit),
		"PUT /checkpoint":    r.save(false),
		"POST /suspend":      r.save(true),
		"POST /mcp":          r.serveMCP,
		"POST /mcp/{server}": r.serveMCP,
		"POST /v1/":          r.serveModel,
		"GET /v1/models":     r.relay(wire.ModelPath+"/v1/models", wire.ThoughtLimit),

		wire.CatalogPath + "/v1/": r.serveCatalog,
	} {
		mux.Handle(pattern, r.guarded(serve, pattern == "POST /suspend"))
	}
	mux.Handle("/", httpjson.Handler(unknownRoute))
	// A bucket may have the name of any route.
	return http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		switch {
		case asksForProxy(request):
			httpjson.Handler(r.serveProxy).ServeHTTP(w, request)
		case asksForFile(request):
			r.guarded(r.serveFile, false).ServeHTTP(w, request)
		default:
			mux.ServeHTTP(w, request)
		}
	})
}

func (r *Runner) guarded(serve httpjson.Handler, suspends bool) httpjson.Handler {
	return func(w http.ResponseWriter, request *http.Request) error {
		if fromBrowser(request) {
			return refusal.New(refusal.Invalid, "this address is for the agent alone")
		}
		release, err := r.allowance.await(request)
		if err != nil {
			return err
		}
		defer release()
		if err := r.admit(suspends); err != nil {
			return err
		}
		ctx, done := context.WithCancel(request.Context())
		defer done()
		err = serve(w, request.WithContext(ctx))
		if request.Context().Err() != nil {
			// An agent that hung up has met no outage.
			return nil
		}
		return r.note(err)
	}
}

func unknownRoute(w http.ResponseWriter, request *http.Request) error {
	status := http.StatusNotFound
	if request.URL.Path == "/mcp" || strings.HasPrefix(request.URL.Path, "/mcp/") {
		// That is how an MCP client learns that there is no stream to listen to.
		status = http.StatusMethodNotAllowed
		w.Header().Set("Allow", http.MethodPost)
	}
	return httpjson.Write(w, status, refusal.Error{
		Code:    refusal.NotFound,
		Message: "the agent's API is GET /task, PUT /checkpoint, and POST to /mcp, /thoughts, /suspend, /result and /v1/...",
	})
}

// fromBrowser spots a web page, whether it calls across origins or rebinds its own name.
func fromBrowser(request *http.Request) bool {
	host, _, _ := net.SplitHostPort(request.Host)
	origin := request.Header.Get("Origin")
	return origin != "" && origin != "http://"+request.Host || host != "localhost" && net.ParseIP(host) == nil
}

func (r *Runner) relay(path string, limit httpjson.Limit) httpjson.Handler {
	return func(w http.ResponseWriter, request *http.Request) error {
		body, err := httpjson.Body(request, limit)
		if err != nil {
			return err
		}
		answer, err := r.forward(request, path, jsonHeader(), body, nil)
		if err != nil {
			return err
		}
		if path == wire.ResultPath {
			r.end(wire.Completed)
		}
		writeUpTo(w, answer, len(answer.body))
		return nil
	}
}

// forward returns behalf's own refusals as errors, and anything else as it came.
func (r *Runner) forward(request *http.Request, path string, header http.Header, body []byte, early func(reply)) (reply, error) {
	defer r.hold()()
	answer, err := r.link.stream(request.Context(), request.Method, path, header, body, early)
	if refused := httpjson.Refusal(answer.status, answer.body); refusal.Is(refused) {
		if refusal.CodeOf(refused) == refusal.TooMany {
			// Its share depends on how busy others keep the gateway.
			r.noteOutage()
		}
		return reply{}, refused
	}
	if err == nil {
		err = r.allowance.keep(request.Context(), answer.body)
	}
	return answer, err
}

// writeUpTo sends the first n bytes of an answer, and reports whether they left.
func writeUpTo(w http.ResponseWriter, answer reply, n int) bool {
	if !answer.begun {
		copyHeaders(w.Header(), answer.header, "Mcp-", "Retry-After", "X-Should-Retry")
		if len(answer.body) > 0 {
			w.Header().Set("Content-Type", answer.header.Get("Content-Type"))
		}
		if len(answer.body) > 0 && !answer.partial {
			w.Header().Set("Content-Length", strconv.Itoa(len(answer.body)))
		}
		w.WriteHeader(answer.status)
	}
	return push(w, answer.body[:n])
}

func copyHeaders(to, from http.Header, prefixes ...string) {
	for name, values := range from {
		if slices.ContainsFunc(prefixes, func(prefix string) bool { return strings.HasPrefix(name, prefix) }) {
			to[name] = values
		}
	}
}

func push(w http.ResponseWriter, data []byte) bool {
	_, err := w.Write(data)
	return err == nil && http.NewResponseController(w).Flush() == nil
}

func (r *Runner) save(suspend bool) httpjson.Handler {
	return func(w http.ResponseWriter, request *http.Request) error {
		var checkpoint struct {
			Pointer *string         `json:"pointer"`
			State   json.RawMessage `json:"state"`
		}
		if err := httpjson.Read(request, wire.StateLimit, &checkpoint); err != nil {
			return err
		}
		if checkpoint.Pointer == nil {
			return refusal.New(refusal.Invalid, `a checkpoint needs a "pointer"`)
		}
		save := wire.Save{Checkpoint: wire.Checkpoint{Pointer: *checkpoint.Pointer, State: checkpoint.State}, Suspend: suspend}
		err := r.book.save(save, func(save wire.Save) (saved wire.Saved, err error) {
			defer r.hold()()
			// The book must learn the outcome even if the agent hangs up.
			err = r.link.exchange(context.WithoutCancel(request.Context()), http.MethodPost, wire.SavePath, save, &saved)
			if refusal.CodeOf(err) == refusal.InDoubt {
				// With the head unknown, no later call or save could be given the right key.
				r.halt(true)
				return saved, errHalted
			}
			return saved, err
		})
		if err != nil {
			return err
		}
		if suspend {
			r.end(wire.Suspended)
		}
		w.WriteHeader(http.StatusNoContent)
		return nil
	}
}
