package ledger

import (
	"context"
	"time"

	"github.com/behalf/behalf/internal/trail"
)

// A Recipient hears of requests: a channel from the settings, or a person's device.
type Recipient struct {
	ID string `db:"id"`
	// Person, Label, PushKey and Sealed are empty for a channel. Sealed is the device's
	// subscription, which works only with that key.
	Person  string    `db:"person"`
	Label   string    `db:"label"`
	PushKey string    `db:"push_key"`
	Sealed  []byte    `db:"sealed"`
	Created time.Time `db:"created"`
	// Rested is when its messages so far stop counting against it, and Due when it may get the next.
	Rested time.Time `db:"rested"`
	Due    time.Time `db:"due"`
	// Tried is the time of the last attempt, and Problem why that failed, if it did.
	Tried   time.Time `db:"tried"`
	Problem string    `db:"problem"`
}

// A PushKey is a VAPID key pair. Its id is the public half.
type PushKey struct {
	ID      string    `db:"id"`
	Sealed  []byte    `db:"sealed"`
	Created time.Time `db:"created"`
}

var (
	recipients = newTable[Recipient]("recipient")
	pushKeys   = newTable[PushKey]("push_key")
)

// UpdateRecipients runs change after any other change to recipients, their alerts or the push keys.
func (l *Ledger) UpdateRecipients(ctx context.Context, change func(*Tx) error) error {
	return l.UpdateKey(ctx, "recipients", change)
}

// Recipient returns the one with the given id.
func (tx *Tx) Recipient(id string) (*Recipient, error) { return recipients.get(tx, id) }

// PutRecipient stores r.
func (tx *Tx) PutRecipient(r *Recipient) error { return recipients.put(tx, r) }

// Devices returns a person's, or with no name everyone's, oldest first.
func (tx *Tx) Devices(person string) ([]*Recipient, error) {
	if person == "" {
		return recipients.where(tx, `person <> '' ORDER BY created`)
	}
	return recipients.where(tx, `person = ? ORDER BY created`, person)
}

// Event returns an event about a device.
func (r *Recipient) Event(eventType trail.Type, actor trail.Actor, now time.Time) trail.Event {
	event := trail.New(eventType, now)
	event.Actor, event.Sub, event.Target, event.Text = actor, r.Person, r.ID, r.Label
	return event
}

// DropDevice forgets a device and what it had yet to hear, and records that.
func (tx *Tx) DropDevice(device *Recipient, actor trail.Actor, why string) error {
	event := device.Event(trail.DeviceRemoved, actor, tx.Now)
	event.Reason = why
	tx.Record(event)
	if err := tx.exec(`DELETE FROM alerts WHERE recipient = ?`, device.ID); err != nil {
		return err
	}
	return tx.exec(`DELETE FROM recipients WHERE id = ?`, device.ID)
}

// DropDevices forgets all of a person's. The transaction must keep out all other writers.
func (tx *Tx) DropDevices(person string, actor trail.Actor, why string) error {
	all, err := recipients.where(tx, `person = ? AND person <> '' ORDER BY created`, person)
	for i := 0; err == nil && i < len(all); i++ {
		err = tx.DropDevice(all[i], actor, why)
	}
	return err
}

// PushKeys returns all of them, oldest first.
func (tx *Tx) PushKeys() ([]*PushKey, error) { return pushKeys.where(tx, `TRUE ORDER BY created`) }

// PushKey returns the one with the given public half.
func (tx *Tx) PushKey(id string) (*PushKey, error) { return pushKeys.get(tx, id) }

// PutPushKey stores k.
func (tx *Tx) PutPushKey(k *PushKey) error { return pushKeys.put(tx, k) }
