package tests

import "testing"

func TestPasskeySmoke(t *testing.T) {
	w := newWorld(t).start()
	b := w.passkeyTab("omar")
	b.follow("Sign out").open("/console/passkeys").follow("Use a passkey").shows("Last used")
	b.open(w.behalf("person", "link", "ana")).shows("Inbox", "ana")
}
