// Package passkey enrols people's passkeys, and takes their signatures for a sign-in or a
// decision. It also issues the links that work once: an invitation, and a sign-in without a key.
package passkey

import (
	"cmp"
	"context"
	"encoding/base64"
	"net/url"
	"slices"
	"strings"

	"github.com/go-webauthn/webauthn/protocol"

	"github.com/behalf/behalf/identity/internal/directory"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/seal"
	"github.com/behalf/behalf/internal/trail"
)

// maxAnswer bounds what a browser sends for a passkey.
const maxAnswer = 16 << 10

var (
	encode = base64.RawURLEncoding.EncodeToString
	decode = base64.RawURLEncoding.DecodeString

	errTooLarge  = refusal.New(refusal.TooLarge, "the passkey's answer is over the limit of %d KiB", maxAnswer>>10)
	errMalformed = refusal.New(refusal.Invalid, "the passkey's answer is malformed")
)

// Keys keeps nothing in memory, so any replica can finish what another began.
type Keys struct {
	origin, rpID string
	unavailable  error
	ledger       *ledger.Ledger
	people       *directory.Directory
	ring         seal.Ring
}

// New returns the passkeys of a server that browsers reach at origin.
func New(origin string, records *ledger.Ledger, people *directory.Directory, ring seal.Ring) *Keys {
	k := &Keys{origin: strings.ToLower(origin), ledger: records, people: people, ring: ring}
	address, err := url.Parse(k.origin)
	if err == nil {
		k.rpID, err = address.Hostname(), protocol.ValidateRPID(address.Hostname())
	}
	switch {
	case err != nil:
		k.unavailable = k.refuseAddress("a domain name or localhost, and refuse an IP address")
	case address.Scheme != "https" && !strings.HasSuffix("."+k.rpID, ".localhost"):
		k.unavailable = k.refuseAddress("https, except at localhost")
	}
	return k
}

func (k *Keys) refuseAddress(need string) error {
	return refusal.New(refusal.Conflict, "no passkey works at %s, since browsers need %s; change url in the settings", k.origin, need)
}

// Unavailable says why browsers allow no passkey at the server's address, or is nil.
func (k *Keys) Unavailable() error { return k.unavailable }

// Works reports whether a passkey was made for the address that the server has now.
func (k *Keys) Works(key *ledger.Passkey) bool { return k.unavailable == nil && key.RPID == k.rpID }

// Usable returns those of a person's passkeys that work.
func (k *Keys) Usable(tx *ledger.Tx, person string) ([]*ledger.Passkey, error) {
	if person == "" {
		return nil, nil
	}
	keys, err := tx.Passkeys(person)
	return slices.DeleteFunc(keys, func(key *ledger.Passkey) bool { return !k.Works(key) }), err
}

// Remove deletes a passkey, and ends its person's sign-ins and open votes, since it may have
// made any of them. It spares the browser's sign-in with the given id while a passkey is left:
// with none, a stolen cookie could go on to approve.
func (k *Keys) Remove(ctx context.Context, actor trail.Actor, id, spared string) error {
	return k.ledger.Update(ctx, func(tx *ledger.Tx) error {
		key, err := tx.Passkey(id)
		if ledger.IsNotFound(err) || err == nil && key.Person != actor.By && !actor.Administers() {
			return refusal.New(refusal.NotFound, "there is no passkey %.140q that %s can remove", id, actor.Name())
		} else if err != nil {
			return err
		}
		session, err := tx.Credential(spared)
		if err != nil && !ledger.IsNotFound(err) {
			return err
		}
		err = cmp.Or(tx.RemovePasskey(key, actor, "removed by "+actor.Name()), tx.EndSignIns(key.Person), tx.VoidVotesBy(key.Person, "a passkey of theirs was removed"))
		if err != nil || session == nil {
			return err
		}
		if left, err := k.Usable(tx, key.Person); len(left) == 0 {
			return err
		}
		return tx.PutCredential(session)
	})
}

func descriptors(keys []*ledger.Passkey) (all []protocol.CredentialDescriptor) {
	for _, key := range keys {
		one := protocol.CredentialDescriptor{Type: protocol.PublicKeyCredentialType}
		one.CredentialID, _ = decode(key.Credential)
		for _, transport := range key.Transports {
			one.Transport = append(one.Transport, protocol.AuthenticatorTransport(transport))
		}
		all = append(all, one)
	}
	return all
}
