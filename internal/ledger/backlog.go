package ledger

import (
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/telemetry"
)

// CheckBacklog refuses one more task to a person who has that many launches without a sandbox yet.
func (tx *Tx) CheckBacklog(person string, most int) error {
	var waiting int
	// The || keeps the index of people out of it, which has every task that they ever ran.
	err := tx.get(&waiting, `SELECT count(*) FROM tasks WHERE launch_id > '' AND token_id = '' AND person || '' = ?`, person)
	if err != nil || waiting < most {
		return err
	}
	telemetry.Shed.WithLabelValues("backlog").Inc()
	return refusal.New(refusal.TooMany, "too many of this person's tasks wait for a sandbox (capacity.backlog is %d); try again when some have started", most)
}
