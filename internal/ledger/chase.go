package ledger

import (
	"strconv"
	"time"
)

// ChaseQueue holds an errand for each approval, due at its NextChase. One with no task asks
// for a look at every open quorum.
const ChaseQueue = "chase"

// maxReminders is the most that one request sends.
const maxReminders = 10

// NextChase is when a pending approval is next due a reminder, its escalation or its expiry.
// A reminder counts from the last message, so an outage is followed by one and not by a burst.
func (a *Approval) NextChase() time.Time {
	next, last := a.Expires, a.Created
	if a.Chased.After(last) {
		last = a.Chased
	}
	if a.EscalateTo != "" && last.Before(a.EscalateAt) && a.EscalateAt.Before(next) {
		next = a.EscalateAt
	}
	if reminder := last.Add(a.Remind); a.Remind > 0 && a.Reminders < maxReminders && reminder.Before(next) {
		next = reminder
	}
	return next
}

// QueueRecount has every open quorum looked at soon. That happens once for a transaction,
// however many people lose rights in it.
func (tx *Tx) QueueRecount() error {
	tx.changed = append(tx.changed, "queue/"+ChaseQueue)
	return errands.put(tx, &Errand{ID: "recount_" + strconv.FormatInt(tx.Now.UnixMicro(), 10), Queue: ChaseQueue, Due: tx.Now})
}
