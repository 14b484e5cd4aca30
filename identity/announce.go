package identity

import "github.com/behalf/behalf/internal/ledger"

// announce queues the messages that tell approvers of a request. The approval is already stored.
func (s *Server) announce(tx *ledger.Tx, task *ledger.Task, approval *ledger.Approval, occasion ledger.Occasion) error {
	for name := range s.config.Webhooks {
		if err := tx.Announce(ledger.PushQueue(name), task.ID, approval.ID, occasion); err != nil {
			return err
		}
	}
	if !s.config.Push.On() {
		return nil
	}
	return tx.Announce(ledger.AnnounceQueue, task.ID, approval.ID, occasion)
}
