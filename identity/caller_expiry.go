package identity

import "time"

// PastExpiry reports, without the ledger, whether a launch's token says that it has expired.
func (c Caller) PastExpiry(now time.Time) bool { return !c.Attached() && !now.Before(c.expires) }
