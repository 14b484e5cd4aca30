package push

import (
	"context"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/trail"
)

const testsAMinute = 10

// An Overview says how a person hears of requests. It has no address and no secret.
type Overview struct {
	// PushKey is what a browser subscribes with, or empty if Web Push is off.
	PushKey  string
	Devices  []Status
	Channels []Channel
}

// Status is a recipient, and how its last message fared.
type Status struct {
	ID, Name       string
	Created, Tried time.Time
	Problem        string
}

// Channel is a channel as a person sees it.
type Channel struct {
	Status
	Service        string
	Groups, People []string
}

func status(r *ledger.Recipient, name string) Status {
	return Status{ID: r.ID, Name: name, Created: r.Created, Tried: r.Tried, Problem: r.Problem}
}

// Overview has the actor's devices and the channels that are for them. An administrator sees every channel.
func (p *Pusher) Overview(ctx context.Context, actor trail.Actor) (o Overview, err error) {
	if p.parts.Settings.Web != nil {
		if o.PushKey, err = p.publicKey(ctx); err != nil {
			return o, err
		}
	}
	err = p.parts.Ledger.View(ctx, func(tx *ledger.Tx) error {
		devices, err := tx.Devices(actor.By)
		if err != nil {
			return err
		}
		for _, device := range devices {
			o.Devices = append(o.Devices, status(device, device.Label))
		}
		o.Channels, err = p.channels(tx, actor)
		return err
	})
	return o, err
}

func (p *Pusher) channels(tx *ledger.Tx, actor trail.Actor) (shown []Channel, err error) {
	person, err := p.parts.Identity.People().Person(tx, actor.By)
	if err != nil {
		return nil, err
	}
	for _, name := range slices.Sorted(maps.Keys(p.parts.Settings.Channels)) {
		channel := p.parts.Settings.Channels[name]
		if !actor.Powers.Admin && !isFor(channel, person.Groups) && !slices.Contains(channel.People, actor.By) {
			continue
		}
		stored, err := recipient(tx, channelPrefix+name)
		if err != nil {
			return nil, err
		}
		service := map[string]string{config.Ntfy: "ntfy", config.Slack: "Slack"}[channel.Service]
		shown = append(shown, Channel{status(stored, name), service, channel.Groups, channel.People})
	}
	return shown, nil
}

// Test sends a message at once, and says why if it was not taken. A channel reaches a whole
// team, so only an administrator can test one.
func (p *Pusher) Test(ctx context.Context, actor trail.Actor, id string) error {
	var to *ledger.Recipient
	err := p.parts.Ledger.View(ctx, func(tx *ledger.Tx) (err error) {
		to, err = p.testable(tx, actor, id)
		return err
	})
	if err != nil {
		return err
	}
	if count, err := p.parts.Ledger.Mark(ctx, "test pushes by "+actor.By, p.parts.Ledger.Now().Add(time.Minute)); err != nil {
		return err
	} else if count > testsAMinute {
		return refusal.New(refusal.TooMany, "a person can send %d tests a minute; wait and try again", testsAMinute)
	}
	ctx = context.WithoutCancel(ctx)
	failed := p.send(ctx, to, testMessage)
	if err := p.parts.Ledger.UpdateRecipients(ctx, func(tx *ledger.Tx) error { return p.note(tx, id, failed, false) }); err != nil || failed == nil {
		return err
	}
	slog.WarnContext(ctx, "a test push failed", "recipient", id, "error", failed)
	if failed.gone && to.Person != "" {
		return refusal.New(refusal.Gone, "the device's subscription has ended, so it was removed; turn notifications on there again")
	}
	return refusal.New(refusal.Unavailable, "the test was not delivered: %s", failed.problem)
}

func (p *Pusher) testable(tx *ledger.Tx, actor trail.Actor, id string) (*ledger.Recipient, error) {
	name, isChannel := strings.CutPrefix(id, channelPrefix)
	if !isChannel {
		return ownDevice(tx, actor, id)
	}
	if err := actor.CheckAdministers("test a channel"); err != nil {
		return nil, err
	}
	if _, known := p.parts.Settings.Channels[name]; !known {
		return nil, refusal.New(refusal.NotFound, "there is no channel %.140q", name)
	}
	return recipient(tx, id)
}
