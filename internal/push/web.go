package push

import (
	"context"
	"encoding/json"
	"errors"
	"time"

	webpush "github.com/SherClockHolmes/webpush-go"

	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/ledger"
)

const (
	// Every payload is padded to recordSize, so that its length tells the service nothing.
	recordSize = 2048

	sealedKey          = "VAPID key "
	sealedSubscription = "push subscription "
)

// A notification is what the service worker gets. A device may still run that of an earlier
// release, so fields are only ever added.
type notification struct {
	Version int    `json:"v"`
	Title   string `json:"title"`
	Body    string `json:"body"`
	Path    string `json:"path"`
}

// sendToDevice encrypts as RFC 8291 says, and signs as RFC 8292 does.
func (p *Pusher) sendToDevice(ctx context.Context, device *ledger.Recipient, m message) *failure {
	web := p.parts.Settings.Web
	if web == nil {
		return &failure{problem: "Web Push is off in this replica's settings"}
	}
	subscription, private, err := p.unseal(ctx, device)
	if err != nil {
		return &failure{problem: "behalf cannot read the device's keys", cause: err}
	}
	if !web.Allows(subscription.Endpoint) {
		return &failure{problem: "its push service is no longer among push.web.services", final: true}
	}
	payload := httpjson.Encode(notification{Version: 1, Title: m.title, Body: m.body, Path: m.path})
	response, err := webpush.SendNotificationWithContext(ctx, payload, &subscription, &webpush.Options{
		HTTPClient: &p.client, RecordSize: recordSize, TTL: int(m.lasts/time.Second) + 1, Urgency: webpush.UrgencyHigh,
		Subscriber: web.Contact, VAPIDPublicKey: device.PushKey, VAPIDPrivateKey: string(private),
	})
	return judge(response, err)
}

func (p *Pusher) unseal(ctx context.Context, device *ledger.Recipient) (subscription webpush.Subscription, private []byte, err error) {
	stored, err := p.parts.Ring.Open(sealedSubscription+device.ID, device.Sealed)
	if err != nil {
		return subscription, nil, err
	}
	err = p.parts.Ledger.View(ctx, func(tx *ledger.Tx) (err error) {
		private, err = p.privateKey(tx, device.PushKey)
		return err
	})
	return subscription, private, errors.Join(err, json.Unmarshal(stored, &subscription))
}

func (p *Pusher) privateKey(tx *ledger.Tx, public string) ([]byte, error) {
	key, err := tx.PushKey(public)
	if err != nil {
		return nil, err
	}
	return p.parts.Ring.Open(sealedKey+key.ID, key.Sealed)
}

// publicKey returns the key with which browsers subscribe. It makes one if this replica can unseal none.
func (p *Pusher) publicKey(ctx context.Context) (public string, err error) {
	find := func(tx *ledger.Tx) error {
		keys, err := tx.PushKeys()
		for _, key := range keys {
			if _, unreadable := p.parts.Ring.Open(sealedKey+key.ID, key.Sealed); unreadable == nil {
				public = key.ID
				break
			}
		}
		return err
	}
	if err := p.parts.Ledger.View(ctx, find); err != nil || public != "" {
		return public, err
	}
	err = p.parts.Ledger.UpdateRecipients(ctx, func(tx *ledger.Tx) (err error) {
		if err := find(tx); err != nil || public != "" {
			return err
		}
		var private string
		if private, public, err = webpush.GenerateVAPIDKeys(); err != nil {
			return err
		}
		return tx.PutPushKey(&ledger.PushKey{ID: public, Sealed: p.parts.Ring.Seal(sealedKey+public, []byte(private)), Created: tx.Now})
	})
	return public, err
}

// Reseal puts the VAPID keys and the subscriptions under the ring's first key, so that the
// others can be removed. What does not open is left as it is.
func (p *Pusher) Reseal(ctx context.Context) error {
	reseal := func(purpose string, sealed []byte) []byte {
		if value, unreadable := p.parts.Ring.Open(purpose, sealed); unreadable == nil {
			return p.parts.Ring.Seal(purpose, value)
		}
		return sealed
	}
	return p.parts.Ledger.UpdateRecipients(ctx, func(tx *ledger.Tx) error {
		keys, err := tx.PushKeys()
		for i := 0; err == nil && i < len(keys); i++ {
			keys[i].Sealed = reseal(sealedKey+keys[i].ID, keys[i].Sealed)
			err = tx.PutPushKey(keys[i])
		}
		if err != nil {
			return err
		}
		devices, err := tx.Devices("")
		for i := 0; err == nil && i < len(devices); i++ {
			devices[i].Sealed = reseal(sealedSubscription+devices[i].ID, devices[i].Sealed)
			err = tx.PutRecipient(devices[i])
		}
		return err
	})
}
