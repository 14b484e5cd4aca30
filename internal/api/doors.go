package api

import (
	"context"
	"net/http"
	"net/url"
	"time"

	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/trail"
)

// via tells the trail that a name was only claimed, by the owner of the home folder.
const via = "local socket"

// recheckEvery is how long a command that waits can outlast its sign-in or its roles.
const recheckEvery = time.Second

// Handler returns the routes that trust the caller to say who they are. They must be
// served on the owner-only socket and nowhere else.
func (s *Server) Handler() http.Handler { return s.onSocket(s.routes()) }

// TrailHandler is Handler for a server that has only its trail and its ledger.
func (s *Server) TrailHandler() http.Handler {
	own := routes{trailPath: s.serveTrail}
	s.addEvidence(own)
	return s.onSocket(own)
}

func (s *Server) onSocket(all routes) http.Handler {
	mux := http.NewServeMux()
	mux.Handle("/", httpjson.Handler(func(http.ResponseWriter, *http.Request) error {
		return refusal.New(refusal.Unavailable, "the server is older than this command, or is only a command that has the trail open")
	}))
	for path, serve := range all {
		mux.Handle("POST "+path, httpjson.Handler(func(w http.ResponseWriter, r *http.Request) error {
			actor, err := s.claimedActor(r)
			if err != nil {
				return err
			}
			return serve(w, r, actor)
		}))
	}
	return mux
}

func (s *Server) claimedActor(r *http.Request) (trail.Actor, error) {
	name, err := url.QueryUnescape(r.Header.Get(actorHeader))
	if err != nil {
		return trail.Actor{}, refusal.New(refusal.Invalid, "the header %s is malformed", actorHeader)
	}
	if name == "" {
		return trail.Actor{By: trail.Administrator, Via: via, Powers: trail.Powers{Owner: true}}, nil
	}
	if s.Identity == nil {
		return trail.Actor{}, refusal.New(refusal.Unavailable, "--as needs a running server")
	}
	if err := s.Identity.CheckPerson(name); err != nil {
		return trail.Actor{}, err
	}
	actor := s.Identity.People().Local(name).Actor(via)
	actor.Powers.Owner = true
	return actor, nil
}

// RemoteRoutes adds the same routes to mux for people who have signed in. stop ends the
// commands that wait.
func (s *Server) RemoteRoutes(mux httpjson.Mux) (stop func()) {
	running, stop := context.WithCancel(context.Background())
	for path, serve := range s.routes() {
		mux.Handle("POST "+remotePath+path, httpjson.Handler(func(w http.ResponseWriter, r *http.Request) error {
			actor, still, err := s.Identity.OAuth().SignedIn(w, r)
			if err != nil {
				return err
			}
			knock := s.Identity.OAuth().Knock(r)
			if knock.Event.Sub = actor.By; path != trailPath && path != exportPath && path != string(ShowTask) {
				return knock.EndedAsDenial(serve(w, r, actor))
			}
			ctx, cancel := context.WithCancel(r.Context())
			defer cancel()
			defer context.AfterFunc(running, cancel)()
			go cancelUnless(ctx, still, cancel)
			if err := serve(w, r.WithContext(ctx), actor); ctx.Err() == nil {
				return knock.EndedAsDenial(err)
			}
			// The CLI then asks again, and is answered as things now stand.
			panic(http.ErrAbortHandler)
		}))
	}
	return stop
}

func cancelUnless(ctx context.Context, still func(context.Context) error, cancel func()) {
	for ticks := time.Tick(recheckEvery); ; {
		select {
		case <-ctx.Done():
			return
		case <-ticks:
			if still(ctx) != nil {
				cancel()
			}
		}
	}
}
