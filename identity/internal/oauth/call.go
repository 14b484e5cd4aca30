package oauth

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/behalf/behalf/identity/dpop"
	"github.com/behalf/behalf/internal/trail"
)

const (
	maxForm = 128 << 10
	// sendWithin is how long a caller has to send its body.
	sendWithin = 30 * time.Second
)

// A call is one request to an endpoint.
type call struct {
	*Server
	ctx    context.Context
	w      http.ResponseWriter
	r      *http.Request
	knock  *Knock
	form   url.Values
	client client
	// thumbprint names the key of the request's DPoP proof, if it has one.
	thumbprint string
}

func (s *Server) newCall(w http.ResponseWriter, r *http.Request, knock *Knock) *call {
	return &call{Server: s, ctx: r.Context(), w: w, r: r, knock: knock}
}

func (s *Server) endpoint(serve func(*call) error) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_ = http.NewResponseController(w).SetReadDeadline(time.Now().Add(sendWithin))
		w.Header().Set("Pragma", "no-cache")
		c := s.newCall(w, r, s.Knock(r))
		err := serve(c)
		if refused, ok := errors.AsType[*Error](err); ok && refused.then != nil {
			err = cmp.Or(refused.then(context.WithoutCancel(c.ctx)), err)
		}
		if err != nil {
			writeError(w, r, c.knock.Ended(err))
		}
	})
}

// fromClient serves a form from a client that has authenticated.
func fromClient(serve func(*call) error) func(*call) error {
	return func(c *call) (err error) {
		if c.form, err = ReadForm(c.w, c.r); err != nil {
			return err
		}
		if err := c.authenticateClient(); err != nil {
			return err
		}
		return serve(c)
	}
}

// ReadForm reads a POST's body, or else the query. It leaves out parameters with no value, as OAuth says.
func ReadForm(w http.ResponseWriter, r *http.Request) (url.Values, error) {
	r.Body = http.MaxBytesReader(w, r.Body, maxForm)
	if r.ParseForm() != nil {
		return nil, Refuse("invalid_request", "the request is not a form of at most %d KiB", maxForm>>10)
	}
	form := r.Form
	if r.Method == http.MethodPost {
		form = r.PostForm
	}
	for name, values := range form {
		switch {
		case len(values) > 1 && (name == "resource" || name == "audience"):
			return nil, Refuse("invalid_target", "a token is for one resource; ask for each apart")
		case len(values) > 1:
			return nil, Refuse("invalid_request", "the parameter %.40s is given twice", name)
		case !utf8.ValidString(values[0]) || strings.ContainsRune(values[0], 0):
			return nil, Refuse("invalid_request", "the parameter %.40s is not text in UTF-8", name)
		case values[0] == "":
			delete(form, name)
		}
	}
	return form, nil
}

// required returns a parameter that must be there.
func (c *call) required(name string) (string, error) {
	if !c.form.Has(name) {
		return "", Refuse("invalid_request", "the request needs the parameter %s", name)
	}
	return c.form.Get(name), nil
}

// seconds reads a wish for a length of time, and gives no more than most.
func (c *call) seconds(name string, fallback, most time.Duration) (time.Duration, error) {
	if !c.form.Has(name) {
		return min(fallback, most), nil
	}
	n, err := strconv.ParseUint(c.form.Get(name), 10, 31)
	if err != nil || n == 0 && name != "max_age" {
		return 0, Refuse("invalid_request", "%s must be a whole number of seconds", name)
	}
	return min(time.Duration(n)*time.Second, most), nil
}

// readProof takes the request's DPoP proof, if it has one.
func (c *call) readProof() error {
	if len(c.r.Header.Values(dpop.Header)) == 0 {
		return nil
	}
	var err error
	c.thumbprint, err = c.prove(c.r, "")
	return RefuseAs("invalid_dpop_proof", err)
}

func (c *call) actor() trail.Actor { return trail.Actor{By: "client:" + c.client.ID, Via: "OAuth"} }

// Earlier returns whichever time comes first.
func Earlier(a, b time.Time) time.Time {
	if a.Before(b) {
		return a
	}
	return b
}

func unix(t time.Time) int64 { return max(0, t.Unix()) }
