package push

import (
	"context"
	"crypto/ecdh"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"slices"
	"strings"

	webpush "github.com/SherClockHolmes/webpush-go"

	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/trail"
)

const (
	maxDevices  = 10
	maxEndpoint = 2048
	authSize    = 16
)

// A Subscription is what a browser's push manager has made. Its keys are in base64url.
type Subscription struct {
	Endpoint, P256DH, Auth string
	// PushKey is behalf's, with which it was made.
	PushKey   string
	UserAgent string
}

// deviceID is also worked out by the page, which so knows its own device.
func deviceID(endpoint string) string {
	return fmt.Sprintf("dev_%.16x", sha256.Sum256([]byte(endpoint)))
}

// AddDevice has the actor's requests pushed to a browser. If that was someone else's device, it is theirs no more.
func (p *Pusher) AddDevice(ctx context.Context, actor trail.Actor, s Subscription) error {
	if err := p.check(s); err != nil {
		return err
	}
	device := &ledger.Recipient{ID: deviceID(s.Endpoint), Person: actor.By, Label: label(s.UserAgent), PushKey: s.PushKey}
	stored := webpush.Subscription{Endpoint: s.Endpoint, Keys: webpush.Keys{P256dh: s.P256DH, Auth: s.Auth}}
	device.Sealed = p.parts.Ring.Seal(sealedSubscription+device.ID, httpjson.Encode(stored))
	return p.parts.Ledger.UpdateRecipients(ctx, func(tx *ledger.Tx) error {
		if _, err := p.privateKey(tx, s.PushKey); ledger.IsNotFound(err) {
			return refusal.New(refusal.Invalid, "the subscription was not made with behalf's key; load the page again")
		} else if err != nil {
			return err
		}
		before, err := recipient(tx, device.ID)
		switch {
		case before != nil && before.Person == actor.By:
			before.PushKey, before.Sealed = device.PushKey, device.Sealed
			return tx.PutRecipient(before)
		case before != nil:
			err = tx.DropDevice(before, actor, "someone else turned notifications on in that browser")
		}
		if err != nil {
			return err
		}
		if own, err := tx.Devices(actor.By); err != nil {
			return err
		} else if len(own) >= maxDevices {
			return refusal.New(refusal.Conflict, "a person can have %d devices; remove one first", maxDevices)
		}
		device.Created = tx.Now
		tx.Record(device.Event(trail.DeviceAdded, actor, tx.Now))
		return tx.PutRecipient(device)
	})
}

func (p *Pusher) check(s Subscription) error {
	web := p.parts.Settings.Web
	switch {
	case web == nil:
		return refusal.New(refusal.NotFound, "this behalf sends nothing to browsers; its operator can turn that on with push.web")
	case len(s.Endpoint) > maxEndpoint:
		return refusal.New(refusal.TooLarge, "the subscription's address is over the limit of %d bytes", maxEndpoint)
	case !web.Allows(s.Endpoint):
		return refusal.New(refusal.Forbidden, "this browser's push service is not one that behalf may call; its operator can add it to push.web.services")
	}
	if _, err := ecdh.P256().NewPublicKey(decode(s.P256DH)); err != nil || len(decode(s.Auth)) != authSize {
		return refusal.New(refusal.Invalid, "the subscription needs a P-256 key and a secret of %d bytes, in base64url", authSize)
	}
	return nil
}

// decode returns nothing for what is malformed. The decoder by itself would skip line breaks.
func decode(text string) []byte {
	decoded, _ := base64.RawURLEncoding.DecodeString(text)
	if base64.RawURLEncoding.EncodeToString(decoded) != text {
		return nil
	}
	return decoded
}

// RemoveDevice forgets one of the actor's own.
func (p *Pusher) RemoveDevice(ctx context.Context, actor trail.Actor, id string) error {
	return p.parts.Ledger.UpdateRecipients(ctx, func(tx *ledger.Tx) error {
		device, err := ownDevice(tx, actor, id)
		if err != nil {
			return err
		}
		return tx.DropDevice(device, actor, "")
	})
}

func ownDevice(tx *ledger.Tx, actor trail.Actor, id string) (*ledger.Recipient, error) {
	device, err := recipient(tx, id)
	if err == nil && (device == nil || device.Person != actor.By) {
		return nil, refusal.New(refusal.NotFound, "there is no such device among yours")
	}
	return device, err
}

// A sign is a word in a User-Agent, and what it means. Browsers name their forebears too, so the order counts.
type sign struct{ word, means string }

var (
	browsers = []sign{{"Edg", "Edge"}, {"SamsungBrowser", "Samsung Internet"}, {"Firefox", "Firefox"}, {"Chrome", "Chrome"}, {"AppleWebKit", "Safari"}, {"", "A browser"}}
	systems  = []sign{
		{"iPhone", " on iPhone"}, {"iPad", " on iPad"}, {"Android", " on Android"}, {"Windows", " on Windows"},
		{"Macintosh", " on Mac"}, {"CrOS", " on ChromeOS"}, {"Linux", " on Linux"}, {"", ""},
	}
)

// label only helps a person to tell their devices apart.
func label(userAgent string) string {
	shown := func(s sign) bool { return strings.Contains(userAgent, s.word) }
	return browsers[slices.IndexFunc(browsers, shown)].means + systems[slices.IndexFunc(systems, shown)].means
}
