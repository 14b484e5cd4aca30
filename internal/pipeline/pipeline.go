// Package pipeline takes signed releases from CI jobs, and sees to it at each launch that what
// runs is what was signed.
package pipeline

import (
	"context"
	"encoding/json"
	"log/slog"
	"net/http"
	"time"

	"github.com/behalf/behalf/identity"
	"github.com/behalf/behalf/internal/chore"
	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/seal"
)

const (
	signInPath = "/pipeline/signin"
	submitPath = "/pipeline/submit"
	followPath = "/pipeline/follow"

	sealedReceipt = "release receipt v1"
	sendWithin    = 30 * time.Second
	// atOnce bounds the memory that archives take.
	atOnce = 2

	// keepFiles is how long a release's files outlast its use.
	keepFiles  = 7 * 24 * time.Hour
	pruneEvery = time.Hour
)

var requestLimit = httpjson.Limit{Name: "the request", Bytes: 32 << 10}

type signInRequest struct {
	Token string `json:"token"`
	Agent string `json:"agent"`
	Key   []byte `json:"key"`
}

// A Receipt lets its holder see how one release stands, while the grant lasts. GitLab gives a
// job its token only once, so a job that waits could not sign in again.
type Receipt struct {
	Sealed []byte `json:"receipt"`
}

type receipt struct {
	Release string       `json:"release"`
	Job     identity.Job `json:"job"`
}

// Standing is a release as its pipeline sees it.
type Standing struct {
	ID       string              `json:"id"`
	Agent    string              `json:"agent"`
	Version  string              `json:"version"`
	Artifact string              `json:"artifact"`
	Owner    string              `json:"owner"`
	State    ledger.ReleaseState `json:"state"`
	Reason   string              `json:"reason"`
	// Repeated says that just this was submitted before, so that nothing new was entered.
	Repeated bool `json:"repeated,omitempty"`
}

func standingOf(r *ledger.Release) Standing {
	return Standing{ID: r.ID, Agent: r.Agent, Version: r.Version, Artifact: r.Artifact, Owner: r.Owner, State: r.State, Reason: r.Reason}
}

// A Door is where CI jobs come in.
type Door struct {
	config   *config.Config
	identity *identity.Server
	ledger   *ledger.Ledger
	ring     seal.Ring
	turns    chan struct{}
}

// NewDoor returns a door that seals with ring.
func NewDoor(settings *config.Config, authority *identity.Server, records *ledger.Ledger, ring seal.Ring) *Door {
	return &Door{settings, authority, records, ring, make(chan struct{}, atOnce)}
}

// Routes adds the sign-in, the submission and the following of a release to mux.
func (d *Door) Routes(mux httpjson.Mux) {
	for path, serve := range map[string]httpjson.Handler{signInPath: d.signIn, submitPath: d.submit, followPath: d.follow} {
		mux.Handle("POST "+path, httpjson.Handler(func(w http.ResponseWriter, r *http.Request) error {
			allow(w, sendWithin)
			knock := d.identity.OAuth().Knock(r)
			pace := knock.PaceStranger
			if path == followPath {
				// Many jobs that wait may share an address, and this stores and fetches nothing.
				pace = knock.Pace
			}
			if err := pace(); err != nil {
				return err
			}
			return knock.Ended(serve(w, r))
		}))
	}
}

// allow bounds the time for the rest of a request's body.
func allow(w http.ResponseWriter, d time.Duration) {
	_ = http.NewResponseController(w).SetReadDeadline(time.Now().Add(d))
}

func (d *Door) signIn(w http.ResponseWriter, r *http.Request) error {
	var request signInRequest
	if err := httpjson.Read(r, requestLimit, &request); err != nil {
		return err
	}
	pass, err := d.identity.SignInJob(r.Context(), request.Token, request.Agent, request.Key)
	if err != nil {
		return err
	}
	return httpjson.Write(w, http.StatusOK, pass)
}

func (d *Door) follow(w http.ResponseWriter, r *http.Request) error {
	var shown Receipt
	if err := httpjson.Read(r, requestLimit, &shown); err != nil {
		return err
	}
	var held receipt
	if opened, err := d.ring.Open(sealedReceipt, shown.Sealed); err != nil || json.Unmarshal(opened, &held) != nil {
		return refusal.New(refusal.Unauthenticated, "this is not the receipt for a release")
	}
	var followed *ledger.Release
	err := d.ledger.View(r.Context(), func(tx *ledger.Tx) (err error) {
		if _, err = d.identity.GrantOf(tx, held.Job); err == nil {
			followed, err = tx.Release(held.Release)
		}
		return err
	})
	if err != nil {
		return err
	}
	return httpjson.Write(w, http.StatusOK, standingOf(followed))
}

// Run deletes the files of releases that can run no more, until ctx ends.
func (d *Door) Run(ctx context.Context) {
	keepTidy(ctx, func() error { return d.ledger.PruneArchives(ctx, keepFiles) })
}

// keepTidy begins soon, or a server that is often restarted would never get to it.
func keepTidy(ctx context.Context, tidy func() error) {
	for pause := time.Minute; chore.Pause(ctx, pause); pause = pruneEvery {
		if err := tidy(); err != nil && ctx.Err() == nil {
			slog.WarnContext(ctx, "cannot delete the files of old releases", "error", err)
		}
	}
}
