// Package web has the pages on which people sign in, enrol passkeys, give their consent and
// connect their accounts. It is also the door to the console.
package web

import (
	"embed"
	"net/http"

	"github.com/behalf/behalf/identity/internal/connect"
	"github.com/behalf/behalf/identity/internal/oauth"
	"github.com/behalf/behalf/identity/internal/passkey"
	"github.com/behalf/behalf/identity/internal/provider"
	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/page"
)

const (
	homePath    = "/account"
	signInPath  = homePath + "/signin"
	consentPath = homePath + "/consent/"
	// CallbackPath is behalf's redirect URI at the provider.
	CallbackPath = homePath + "/callback"
)

//go:embed pages
var files embed.FS

var pages = page.Parse(files)

// Pages are all the pages.
type Pages struct {
	*oauth.Server
	// provider is nil if there are only local accounts.
	provider *provider.Provider
	passkeys *passkey.Keys
	accounts *connect.Accounts
	origins  *http.CrossOriginProtection
}

// New returns the pages of an authorization server.
func New(server *oauth.Server, company *provider.Provider, passkeys *passkey.Keys) *Pages {
	origins := http.NewCrossOriginProtection()
	// A proxy may pass on another Host. The issuer is an origin, so this cannot fail.
	_ = origins.AddTrustedOrigin(server.Issuer)
	return &Pages{server, company, passkeys, connect.New(server.Parts), origins}
}

// Routes adds the pages to mux.
func (p *Pages) Routes(mux httpjson.Mux) {
	for pattern, serve := range map[string]func(*visit) error{
		"GET " + oauth.AuthorizePath:    (*visit).authorize,
		"POST " + oauth.AuthorizePath:   (*visit).authorize,
		"GET " + signInPath:             (*visit).showSignIn,
		"POST " + signInPath:            (*visit).signInWithPassword,
		"GET " + homePath + "/provider": (*visit).leaveForProvider,
		"GET " + CallbackPath:           (*visit).returnFromProvider,
		"POST " + homePath + "/signout": signedIn((*visit).signOut),
		"GET " + homePath:               signedIn((*visit).showHome),
		"GET " + oauth.DevicePath:       signedIn((*visit).showDevice),
		"POST " + oauth.DevicePath:      signedIn((*visit).findDevice),
		"GET " + consentPath + "{id}":   (*visit).showConsent,
		"POST " + consentPath + "{id}":  signedIn((*visit).decide),

		"POST " + homePath + "/passkey":  (*visit).signInWithPasskey,
		"GET " + passkey.LinkPath:        (*visit).showLink,
		"POST " + passkey.LinkPath:       (*visit).signInWithLink,
		"GET " + passkey.InvitationPath:  (*visit).showLink,
		"POST " + passkey.InvitationPath: (*visit).takeInvitation,
		"GET " + enrolPath:               (*visit).showEnrol,
		"POST " + enrolPath:              (*visit).enrol,

		"GET " + passkey.GrantPath + "{name}":  signedIn((*visit).showGrant),
		"POST " + passkey.GrantPath + "{name}": signedIn((*visit).confirmGrant),

		"GET " + connect.PagePath + "{server}":          ofServer((*visit).showConnection),
		"POST " + connect.PagePath + "{server}":         ofServer((*visit).changeConnection),
		"GET " + connect.PagePath + "{server}/callback": ofServer((*visit).finishConnection),
	} {
		mux.Handle(pattern, p.page(serve))
	}
	mux.Handle("GET "+homePath+"/style.css", page.Style)
}
