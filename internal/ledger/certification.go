package ledger

func copyCertification(_, _ *Tx) error { return nil }
