package watch

import (
	"errors"
	"slices"
	"time"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/ledger"
)

// quietFor keeps a thousand tasks with one fault from sending a thousand messages.
const quietFor = 15 * time.Minute

// announce queues the messages about an anomaly, unless one like it has just been told.
func (w *Watcher) announce(tx *ledger.Tx, a *ledger.Anomaly) error {
	learned, err := tx.Baseline(a.Agent)
	if err != nil {
		return err
	}
	// A second stop is news, however soon it comes.
	since := slices.MaxFunc([]time.Time{tx.Now.Add(-quietFor), learned.Reinstated}, time.Time.Compare)
	if told, err := tx.AnnouncedSince(a, since); told || err != nil {
		return err
	}
	a.Announced = true
	for name := range w.Config.Webhooks {
		err = errors.Join(err, tx.Announce(ledger.PushQueue(name), a.Task, a.ID, ledger.Deviated))
	}
	for name, channel := range w.Config.Push.Channels {
		if w.concerns(channel, a.Agent) {
			err = errors.Join(err, tx.Announce(ledger.AnomalyQueue(name), a.Task, a.ID, ledger.Deviated))
		}
	}
	return err
}

// concerns reports whether a channel is for everyone, for the agent's owner or for administrators.
func (w *Watcher) concerns(channel config.Channel, agent string) bool {
	_, _, roles := w.Config.Rights(channel.Groups)
	owner := w.Config.Agent(agent).Owner
	return len(channel.Groups)+len(channel.People) == 0 || slices.Contains(channel.People, owner) || slices.Contains(roles, config.AdminRole)
}
