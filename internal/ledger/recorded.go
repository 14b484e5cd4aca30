package ledger

// CameThrough names the door in the events that the transaction has recorded so far.
func (tx *Tx) CameThrough(via string) {
	for i := range tx.events {
		tx.events[i].Via = via
	}
}

// DecidedBy names the version of the policies behind the events that are recorded so far.
func (tx *Tx) DecidedBy(version string) {
	for i := range tx.events {
		tx.events[i].PolicyVersion = version
	}
}
