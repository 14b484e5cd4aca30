// Package webhook pushes approval requests to a phone's back end, and takes its
// decisions. Both directions are signed as Standard Webhooks says.
package webhook

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"strconv"
	"time"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"github.com/behalf/behalf/identity"
	"github.com/behalf/behalf/internal/api"
	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/outbound"
	"github.com/behalf/behalf/internal/refusal"
)

var decisionLimit = httpjson.Limit{Name: "the decision", Bytes: 64 << 10}

// Webhook is one configured webhook.
type Webhook struct {
	name     string
	target   string
	ourURL   string
	signer   *standardwebhooks.Webhook
	client   *http.Client
	ledger   *ledger.Ledger
	identity *identity.Server
}

// New returns a webhook whose pushes name ourURL as the address for decisions.
func New(name string, settings config.Webhook, ourURL string, records *ledger.Ledger, authority *identity.Server) (*Webhook, error) {
	signer, err := standardwebhooks.NewWebhook(settings.Secret)
	if err != nil {
		return nil, fmt.Errorf("the secret of the webhook %s is not base64", name)
	}
	// A redirect would turn the POST into a GET, or send it somewhere not configured.
	client := &http.Client{CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}
	return &Webhook{name: name, target: settings.URL, ourURL: ourURL, signer: signer, client: client, ledger: records, identity: authority}, nil
}

// Routes adds the route for decisions to mux.
func (h *Webhook) Routes(mux httpjson.Mux) {
	mux.Handle("POST /webhooks/"+h.name, httpjson.Handler(func(w http.ResponseWriter, r *http.Request) error {
		knock := h.identity.OAuth().Knock(r)
		if err := knock.Pace(); err != nil {
			return err
		}
		return knock.EndedAsDenial(h.serveDecision(w, r))
	}))
}

// Run pushes each request until it is accepted or no longer open.
func (h *Webhook) Run(ctx context.Context) { h.ledger.Deliver(ctx, ledger.PushQueue(h.name), h.push) }

type push struct {
	Type      string    `json:"type"`
	Timestamp time.Time `json:"timestamp"`
	Data      struct {
		api.Approval
		URL string `json:"url"`
		// Page is where a request that needs a passkey is approved.
		Page string `json:"page,omitempty"`
	} `json:"data"`
}

func (h *Webhook) push(ctx context.Context, errand ledger.Errand) error {
	if errand.Occasion == ledger.Deviated {
		return h.pushAnomaly(ctx, errand)
	}
	message := push{Type: "approval." + string(cmp.Or(errand.Occasion, ledger.Requested))}
	followsUp := errand.Occasion == ledger.Reminder || errand.Occasion == ledger.Escalated
	message.Data.URL = h.ourURL
	open := false
	err := h.ledger.View(ctx, func(tx *ledger.Tx) error {
		if errand.Task == ledger.NoTask {
			q, err := h.identity.OAuth().Question(tx, errand.Approval, "")
			if open = err == nil && q.Offer != nil; open {
				message.Type, message.Timestamp, message.Data.Approval = "consent.requested", q.Created, api.DescribeConsent(q.Request, q.Words, q.Digest)
			} else if refusal.Final(err) {
				return nil
			}
			return err
		}
		approval, err := tx.Approval(errand.Approval)
		if err != nil {
			return err
		}
		if open, message.Timestamp = approval.OpenAt(tx.Now), approval.Created; followsUp {
			message.Timestamp = approval.Chased
		}
		if approval.Passkey {
			message.Data.Page = h.identity.ApprovalPage(approval.ID)
		}
		message.Data.Approval, err = api.DescribeApproval(tx, approval)
		return err
	})
	if err != nil || !open {
		return err
	}
	body, err := httpjson.Marshal(message)
	if err != nil {
		return err
	}
	err = h.post(ctx, errand.ID, body)
	if status, ok := errors.AsType[badStatus](err); ok && followsUp && status.rejects() {
		// A receiver need know only of requests.
		slog.WarnContext(ctx, "a webhook does not take this type of push", "webhook", h.name, "type", message.Type, "status", int(status))
		return nil
	}
	return err
}

// A badStatus is an answer that does not accept a push.
type badStatus int

func (s badStatus) Error() string { return fmt.Sprintf("the webhook answered %d", int(s)) }

// rejects reports whether the message itself is at fault.
func (s badStatus) rejects() bool {
	return s == http.StatusBadRequest || s == http.StatusUnprocessableEntity || s == http.StatusNotImplemented
}

func (h *Webhook) post(ctx context.Context, id string, body []byte) error {
	now := time.Now()
	signature, err := h.signer.Sign(id, now, body)
	if err != nil {
		return err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, h.target, bytes.NewReader(body))
	if err != nil {
		return err
	}
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set(standardwebhooks.HeaderWebhookID, id)
	request.Header.Set(standardwebhooks.HeaderWebhookTimestamp, strconv.FormatInt(now.Unix(), 10))
	request.Header.Set(standardwebhooks.HeaderWebhookSignature, signature)
	response, err := h.client.Do(request)
	if err != nil {
		return outbound.WithoutURL(err)
	}
	response.Body.Close()
	if response.StatusCode >= http.StatusMultipleChoices {
		return badStatus(response.StatusCode)
	}
	return nil
}

type decision struct {
	ID       string               `json:"id"`
	Digest   string               `json:"digest"`
	Decision ledger.ApprovalState `json:"decision"`
	Approver string               `json:"approver"`
	Comment  string               `json:"comment"`
}

func (h *Webhook) serveDecision(w http.ResponseWriter, r *http.Request) error {
	body, err := httpjson.Body(r, decisionLimit)
	if err != nil {
		return err
	}
	if err := h.signer.Verify(body, r.Header); err != nil {
		return refusal.New(refusal.Unauthenticated, "the signature is missing, wrong, or more than five minutes from now")
	}
	var d decision
	if err := httpjson.Decode(body, &d); err != nil {
		return err
	}
	if d.ID == "" || d.Digest == "" || d.Approver == "" {
		return refusal.New(refusal.Invalid, `a decision needs "id", "digest", "decision" and "approver"`)
	}
	verdict := ledger.Verdict{State: d.Decision, Approver: d.Approver, Comment: d.Comment, Via: "webhook:" + h.name}
	if err := h.identity.Decide(r.Context(), d.ID, d.Digest, verdict); err != nil {
		return err
	}
	w.WriteHeader(http.StatusNoContent)
	return nil
}
