package tests

import "strings"

// invitation returns the link with which a person enrols a passkey.
func (w *world) invitation(name string) string {
	w.t.Helper()
	return strings.TrimSpace(w.behalf("person", "invite", name))
}

// enrol has a tab's authenticator make a local account's passkey, which also signs the tab in.
func (w *world) enrol(b *tab, name string) *tab {
	w.t.Helper()
	return b.open(w.invitation(name)).shows("Add a passkey").follow("Add passkey").shows("Your passkey is added")
}

// passkeyTab is a new tab, signed in as a local account whose passkey it holds.
func (w *world) passkeyTab(name string) *tab {
	w.t.Helper()
	b := newTab(w.t, w.URL)
	b.addAuthenticator()
	return w.enrol(b, name)
}
