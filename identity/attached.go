package identity

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"net/http"
	"strings"

	"github.com/lestrrat-go/jwx/v2/jwt"

	"github.com/behalf/behalf/identity/internal/oauth"
	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/step"
	"github.com/behalf/behalf/internal/trail"
)

func (c core) JudgeAttachment(ctx context.Context, proposed *ledger.Delegation, client string, input json.RawMessage) (oauth.Start, error) {
	id := "attached-" + strings.ToLower(rand.Text()[:16])
	version, err := c.judgeStart(ctx, id, step.Start{Input: input}, func(*ledger.Tx) (*ledger.Delegation, error) { return proposed, nil })
	return func(tx *ledger.Tx, delegation *ledger.Delegation) error {
		task := &ledger.Task{ID: id, Delegation: delegation.ID, Person: delegation.Person, Agent: delegation.Agent, Created: tx.Now}
		// behalf runs none of its code, so there is no version to keep.
		task.Releases = []string{config.InForce}
		event := task.Event(trail.TaskStarted, tx.Now)
		event.Scopes, event.Expires, event.Input = delegation.Scopes, delegation.Expires, input
		event.ClientID, event.Via, event.PolicyVersion = client, "MCP", version
		tx.Record(event)
		return tx.Attach(task)
	}, err
}

// ClaimsLaunch tells whose a request is, at an address that runners and attached clients
// share. It proves nothing: the token is then checked as the one kind or as the other.
func (*Server) ClaimsLaunch(r *http.Request) bool {
	_, token := oauth.Presented(r)
	claimed, err := jwt.ParseInsecure([]byte(token))
	if err != nil {
		return false
	}
	_, ofLaunch := claimed.Get("task")
	return ofLaunch
}

// AuthenticateAttached checks the access token of an MCP client that behalf did not launch.
// With a refusal it sets the challenge that leads the client to sign in.
func (s *Server) AuthenticateAttached(w http.ResponseWriter, r *http.Request) (caller Caller, err error) {
	// MCP asks for this check, against pages that reach a server on their visitor's machine.
	if origin := r.Header.Get("Origin"); origin != "" && origin != s.oauth.Issuer {
		return Caller{}, refusal.New(refusal.Forbidden, "pages of other origins cannot use this address")
	}
	_, err = s.oauth.AuthenticateAttached(w, r, func(tx *ledger.Tx, token *ledger.Credential) error {
		task, err := s.taskOfToken(tx, token)
		if err == nil {
			caller = Caller{task: task.ID, token: token.ID, issuer: s}
		}
		return err
	})
	return caller, err
}

// attachedTask returns the task of an access token, if that stands now.
func (s *Server) attachedTask(tx *ledger.Tx, id string) (*ledger.Task, error) {
	token, err := s.oauth.Standing(tx, id)
	if err != nil {
		return nil, err
	}
	return s.taskOfToken(tx, token)
}

func (s *Server) taskOfToken(tx *ledger.Tx, token *ledger.Credential) (*ledger.Task, error) {
	task, err := tx.AttachedTask(token.Delegation)
	if ledger.IsNotFound(err) {
		return nil, refusal.New(refusal.Unauthenticated, "the token is not that of an attached agent")
	} else if err != nil {
		return nil, err
	}
	delegation, err := tx.Delegation(token.Delegation)
	if err != nil {
		return nil, err
	}
	// Calls go by the delegation, so a token that has less, as when its client's scopes were cut, must make none.
	scopes, err := s.scopesNow(tx, delegation)
	if err == nil && len(intersect(scopes, token.Scopes)) < len(scopes) {
		return nil, refusal.New(refusal.Unauthenticated, "the token has only a part of its delegation; sign in again")
	}
	return task, err
}
