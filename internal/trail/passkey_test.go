package trail

import "testing"

func TestRetentionSparesPasskeys(t *testing.T) {
	onBoth(t, func(w *world) {
		w.post(eventAt(PasskeyInvited, "", longAgo), eventAt(PasskeyEnrolled, "", longAgo), eventAt(PasskeyRemoved, "", longAgo),
			eventAt(Delegated, "", longAgo), eventAt(Revoked, "", recently))
		w.drain()
		w.prune(cutoff)
		w.equal("types left", w.column(`SELECT type FROM events ORDER BY seq`), []string{"PASSKEY_ENROLLED", "PASSKEY_REMOVED", "REVOKED"})
	})
}
