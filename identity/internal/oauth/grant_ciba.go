package oauth

import (
	"net/http"
	"regexp"
	"slices"
	"time"

	"github.com/behalf/behalf/internal/canonical"
	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/pattern"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/trail"
)

const (
	defaultBackchannelLife = 10 * time.Minute
	maxBackchannelLife     = 72 * time.Hour
	// These keep one client from flooding one person.
	maxOpenRequests, maxRequestsAnHour = 20, 120
	sealedPing                         = "CIBA ping "
)

var (
	bindingMessage    = pattern.UpTo(100, `^[^\pC\p{Zl}\p{Zp}]*$`)
	notificationToken = regexp.MustCompile(`^[\w.~+/-]+=*$`)
)

func (c *call) redeemBackchannel() (string, decider, error) { return c.poll(cibaGrant, "auth_req_id") }

// serveBackchannel opens a CIBA request, and queues its pushes.
func (c *call) serveBackchannel() error {
	life, err := c.seconds("requested_expiry", defaultBackchannelLife, maxBackchannelLife)
	if err != nil {
		return err
	}
	request, err := c.newRequest(cibaGrant, life)
	if err != nil {
		return err
	}
	if request.Asked.V.Message = c.form.Get("binding_message"); !bindingMessage.MatchString(request.Asked.V.Message) {
		return Refuse("invalid_binding_message", "binding_message can have up to 100 printable characters")
	}
	if !slices.Contains(request.Asked.V.Scopes, openID) {
		return Refuse("invalid_scope", "a CIBA request needs the scope openid")
	}
	if request.Person, err = c.hintedPerson(); err != nil {
		return err
	}
	var handle string
	handle, request.Secret = newSecret("cba")
	if request.Ping, err = c.sealPing(request, handle); err != nil {
		return err
	}
	if err := c.checkWorthAsking(request); err != nil {
		return err
	}
	if count, err := c.Ledger.Mark(c.ctx, canonical.Digest("asks", c.client.ID, request.Person), request.Created.Add(time.Hour)); err != nil {
		return err
	} else if count > maxRequestsAnHour {
		return refusal.New(refusal.TooMany, "the client is at its limit of %d requests an hour to this person", maxRequestsAnHour)
	}
	if err := c.Ledger.UpdateKey(c.ctx, "requests to "+request.Person, func(tx *ledger.Tx) error { return c.openBackchannel(tx, request) }); err != nil {
		return err
	}
	return httpjson.Write(c.w, http.StatusOK, struct {
		Handle    string `json:"auth_req_id"`
		ExpiresIn int    `json:"expires_in"`
		Interval  int    `json:"interval"`
	}{handle, int(life.Seconds()), request.Pause})
}

func (c *call) hintedPerson() (string, error) {
	name, token := c.form.Get("login_hint"), c.form.Get("id_token_hint")
	if c.form.Has("login_hint_token") || (name == "") == (token == "") {
		return "", Refuse("invalid_request", "a CIBA request needs exactly one of login_hint and id_token_hint")
	}
	if token == "" {
		err := c.Ledger.View(c.ctx, func(tx *ledger.Tx) (err error) {
			name, err = c.People.NameOf(tx, name)
			return err
		})
		return name, err
	}
	keys, err := c.Core.VerifyingKeys(c.ctx, token)
	if err != nil {
		return "", err
	}
	// It only names someone, so it may have expired.
	identity, ok := keys.OpenIdentity(token)
	if !ok || identity.Issuer != c.Issuer || identity.Audience != c.client.ID {
		return "", Refuse("invalid_request", "id_token_hint is not an ID token that this client was given")
	}
	return identity.Subject, nil
}

// checkWorthAsking spares a person a request that they could not grant.
func (c *call) checkWorthAsking(request *ledger.Request) error {
	var offer *Offer
	err := c.Ledger.View(c.ctx, func(tx *ledger.Tx) (err error) {
		if _, err := c.People.InStanding(tx, request.Person); refusal.Final(err) {
			return Refuse("unknown_user_id", "nobody of that name can be asked")
		} else if err != nil {
			return err
		}
		c.knock.Event.Sub = request.Person
		offer, err = c.offer(tx, request, request.Person)
		return err
	})
	for i := 0; err == nil && i < len(offer.questions); i++ {
		err = c.Core.Ask(c.ctx, offer.questions[i])
	}
	if refusal.Final(err) {
		return Refuse("access_denied", "%v", err).withStatus(http.StatusForbidden, "")
	}
	return err
}

func (c *call) openBackchannel(tx *ledger.Tx, request *ledger.Request) error {
	open, err := tx.OpenRequests(request.Person)
	if err != nil {
		return err
	}
	if len(slices.DeleteFunc(open, func(r *ledger.Request) bool { return r.Client != request.Client })) >= maxOpenRequests {
		return refusal.New(refusal.TooMany, "the client is at its limit of %d open requests to this person", maxOpenRequests)
	}
	return c.push(tx, request)
}

// push stores a CIBA request, and has its person told.
func (s *Server) push(tx *ledger.Tx, request *ledger.Request) error {
	for name := range s.Config.Webhooks {
		if err := tx.Send(ledger.PushQueue(name), ledger.NoTask, request.ID); err != nil {
			return err
		}
	}
	if s.Config.Push.On() {
		if err := tx.Announce(ledger.AnnounceQueue, ledger.NoTask, request.ID, ledger.Requested); err != nil {
			return err
		}
	}
	event := requestEvent(request, trail.ConsentRequested, tx.Now)
	event.Text, event.Expires = request.Asked.V.Message, request.Expires
	tx.Record(event)
	return tx.PutRequest(request)
}
