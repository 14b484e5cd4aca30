package ledger

func copyWatch(_, _ *Tx) error { return nil }
