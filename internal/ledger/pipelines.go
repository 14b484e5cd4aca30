package ledger

func copyPipelines(_, _ *Tx) error { return nil }
