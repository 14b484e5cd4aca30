package oauth

import (
	"cmp"
	"context"
	"net/url"
	"strings"
	"time"

	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/trail"
)

var errClosed = refusal.New(refusal.Gone, "this request has expired, or was answered")

// A Question is an open request as one person sees it.
type Question struct {
	*ledger.Request
	// Offer is nil if the person cannot grant it, and Obstacle then says why.
	*Offer
	Obstacle string
	// ShownCode is the code that a device shows.
	ShownCode string
}

// Accepts reports whether a sign-in is as recent as the client wants.
func (q Question) Accepts(signedIn time.Time) bool { return !signedIn.Before(q.Asked.V.SignedInAfter) }

// Question returns an open request. With no name it is for whom the request names, if anyone.
func (s *Server) Question(tx *ledger.Tx, id, name string) (Question, error) {
	request, err := tx.Request(id)
	if ledger.IsNotFound(err) || err == nil && !isOpen(request, tx.Now) {
		return Question{}, errClosed
	} else if err != nil {
		return Question{}, err
	}
	if name = cmp.Or(name, request.Person); request.Person != "" && request.Person != name {
		return Question{}, refusal.New(refusal.Forbidden, "this request is not for %.140s to decide", name)
	}
	q := Question{Request: request, ShownCode: showUserCode(request.UserCode)}
	if q.Offer, err = s.offer(tx, request, name); isRefusal(err) {
		q.Offer, q.Obstacle, err = nil, err.Error(), nil
	}
	return q, err
}

// Questions returns the CIBA requests that a person can grant, or with no name everyone's.
func (s *Server) Questions(tx *ledger.Tx, name string) (questions []Question, err error) {
	open, err := tx.OpenRequests(name)
	for _, request := range open {
		q, err := s.Question(tx, request.ID, "")
		if err != nil {
			return nil, err
		}
		if q.Offer != nil {
			questions = append(questions, q)
		}
	}
	return questions, err
}

// Decide records a person's answer to the offer with the given digest. For a request that
// came through a browser, it returns where to send that.
func (s *Server) Decide(ctx context.Context, id, digest string, verdict ledger.Verdict, signedIn time.Time) (back string, err error) {
	err = s.Ledger.UpdateKey(ctx, id, func(tx *ledger.Tx) error {
		q, err := s.Question(tx, id, verdict.Approver)
		if err != nil {
			return err
		}
		request, answer := q.Request, url.Values{"error": {"access_denied"}}
		if verdict.State == ledger.Approved {
			switch {
			case q.Offer == nil:
				return refusal.New(refusal.Forbidden, "%s", q.Obstacle)
			case digest != q.Digest:
				return refusal.New(refusal.Conflict, "this is not what the request would give now; read it again")
			case !q.Accepts(signedIn):
				return refusal.New(refusal.Forbidden, "the application needs you to sign in again")
			}
			// A delegation's time begins at the redemption, which must not be put off.
			if request.Expires = Earlier(request.Expires, tx.Now.Add(requestLife)); request.Grant == codeGrant {
				code, hash := newSecret("cod")
				answer, request.Secret, request.Expires = url.Values{"code": {code}}, hash, tx.Now.Add(codeLife)
			}
		}
		if request.Grant == codeGrant {
			back = s.backTo(request.Asked.V, answer)
		}
		request.Person, request.State, request.Offer, request.AuthTime, request.UserCode = verdict.Approver, verdict.State, "", signedIn, ""
		event := requestEvent(request, trail.ConsentDecided, tx.Now)
		event.Approver, event.Decision, event.Comment, event.Via = verdict.Approver, string(verdict.State), verdict.Comment, verdict.Via
		if q.Offer != nil {
			request.Offer, event.Digest, event.Text = q.Digest, q.Digest, strings.Join(q.Lines(), "\n")
		}
		tx.Record(event)
		if request.Asked.V.Own != nil {
			if err := tx.PutAnswer(request, verdict); err != nil {
				return err
			}
		}
		if len(request.Ping) > 0 {
			if err := tx.Send(ledger.PingQueue, ledger.NoTask, id); err != nil {
				return err
			}
		}
		return tx.PutRequest(request)
	})
	return back, err
}

// DecideAsked is Decide for a CIBA request that is answered by phone or by the CLI.
// Repeating a decision changes nothing.
func (s *Server) DecideAsked(ctx context.Context, id, digest string, verdict ledger.Verdict) error {
	// done is also asked after a failure, which may only be a lost race with a twin.
	done := func() (same bool, err error) {
		err = s.Ledger.View(ctx, func(tx *ledger.Tx) error {
			request, err := tx.Request(id)
			switch {
			case err != nil:
				return err
			case request.Grant != cibaGrant || request.Person != verdict.Approver:
				return refusal.New(refusal.Forbidden, "this request is only for the person whom it asks to decide")
			case request.State == verdict.State && request.Offer == digest:
				same = true
			case request.State == ledger.Approved || request.State == ledger.Denied:
				return refusal.New(refusal.Conflict, "%s has already decided otherwise", request.Person)
			}
			return nil
		})
		return same, err
	}
	if same, err := done(); same || err != nil {
		return err
	}
	_, failure := s.Decide(ctx, id, digest, verdict, time.Time{})
	if failure == nil {
		return nil
	}
	if same, err := done(); same || err != nil {
		return err
	}
	return failure
}

// Decline answers a request that allows no page. behalf always asks, so it cannot be granted.
func (s *Server) Decline(q Question, signedIn bool) (back string) {
	code := "login_required"
	if signedIn {
		code = "consent_required"
	}
	return s.backTo(q.Asked.V, url.Values{"error": {code}})
}
