package passkey

import (
	"cmp"
	"context"
	"encoding/json"
	"regexp"
	"slices"
	"strings"

	"github.com/go-webauthn/webauthn/protocol"
	"github.com/go-webauthn/webauthn/protocol/webauthncose"

	"github.com/behalf/behalf/identity/internal/directory"
	"github.com/behalf/behalf/internal/canonical"
	"github.com/behalf/behalf/internal/ident"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/trail"
)

const maxKeys = 20

var (
	validLabel = regexp.MustCompile(`^[^\p{Cc}]{1,64}$`)
	transports = []string{"ble", "hybrid", "internal", "nfc", "smart-card", "usb"}
	algorithms = []protocol.CredentialParameter{
		{Type: protocol.PublicKeyCredentialType, Algorithm: webauthncose.AlgES256},
		{Type: protocol.PublicKeyCredentialType, Algorithm: webauthncose.AlgEdDSA},
		{Type: protocol.PublicKeyCredentialType, Algorithm: webauthncose.AlgRS256},
	}
)

// An Invitation is one that still works.
type Invitation struct {
	Person directory.Person
	By     trail.Actor
	// Local says that it is enough by itself. Anyone else must be signed in too.
	Local bool
	// Options are what a browser needs to make the passkey, in JSON.
	Options string

	held      *ledger.Credential
	challenge []byte
	handle    []byte
}

// Invitation returns the invitation with the given secret, and does not spend it.
func (k *Keys) Invitation(ctx context.Context, secret string) (invitation *Invitation, err error) {
	err = k.ledger.View(ctx, func(tx *ledger.Tx) (err error) {
		invitation, err = k.invitation(tx, secret)
		return err
	})
	return invitation, err
}

func (k *Keys) invitation(tx *ledger.Tx, secret string) (*Invitation, error) {
	held, err := k.unspent(tx, ledger.PasskeyInvitation, secret)
	if err := cmp.Or(k.unavailable, err); err != nil {
		return nil, err
	}
	// The secret is random and works once, and so is what is derived from it.
	i := &Invitation{
		By: trail.Actor{By: held.Approver}, Local: k.people.Local(held.Person).Known, held: held,
		challenge: []byte(canonical.Digest("challenge", secret)), handle: []byte(canonical.Digest("handle", secret)[:32]),
	}
	if i.Person, err = k.people.InStanding(tx, held.Person); err != nil {
		return nil, err
	}
	keys, err := k.Usable(tx, held.Person)
	if err != nil {
		return nil, err
	} else if len(keys) >= maxKeys {
		return nil, refusal.New(refusal.Conflict, "%s is at the limit of %d passkeys; remove one first", held.Person, maxKeys)
	}
	options := protocol.PublicKeyCredentialCreationOptions{
		Challenge: i.challenge, Parameters: algorithms, CredentialExcludeList: descriptors(keys), Attestation: protocol.PreferNoAttestation,
		AuthenticatorSelection: protocol.AuthenticatorSelection{
			RequireResidentKey: new(true), ResidentKey: protocol.ResidentKeyRequirementRequired, UserVerification: protocol.VerificationRequired,
		},
	}
	options.RelyingParty.ID, options.RelyingParty.Name = k.rpID, "behalf"
	options.User.ID, options.User.Name, options.User.DisplayName = encode(i.handle), held.Person, held.Person
	encoded, err := json.Marshal(options)
	i.Options = string(encoded)
	return i, err
}

// An Enrolment is what a browser sends to spend an invitation.
type Enrolment struct {
	Secret, Label string
	Attestation   []byte
	// SignedIn is whom the browser is signed in as, if anyone.
	SignedIn string
	Address  string
}

// Enrol spends an invitation on a passkey, and returns whose it is. The transaction must keep
// out all other writers.
func (k *Keys) Enrol(tx *ledger.Tx, e Enrolment) (directory.Person, error) {
	invitation, err := k.invitation(tx, e.Secret)
	if err != nil {
		return directory.Person{}, err
	}
	person := invitation.Person
	if !invitation.Local && e.SignedIn != person.Name {
		return person, refusal.New(refusal.Forbidden, "this invitation works only in a browser that is signed in as %s", person.Name)
	}
	key, err := k.newKey(invitation, e)
	if err != nil {
		return person, err
	}
	if _, err := tx.PasskeyOfCredential(key.Credential); !ledger.IsNotFound(err) {
		return person, cmp.Or(err, refusal.New(refusal.Conflict, "this passkey is enrolled already"))
	}
	key.Created, invitation.held.Ended = tx.Now, true
	event := key.Event(trail.PasskeyEnrolled, tx.Now)
	event.Actor, event.Address = person.Actor("invitation"), e.Address
	tx.Record(event)
	return person, cmp.Or(tx.PutCredential(invitation.held), tx.PutPasskey(key))
}

func (k *Keys) newKey(invitation *Invitation, e Enrolment) (*ledger.Passkey, error) {
	label := cmp.Or(strings.TrimSpace(strings.ToValidUTF8(e.Label, "\ufffd")), "Passkey")
	if !validLabel.MatchString(label) {
		return nil, refusal.New(refusal.Invalid, "a passkey's name has at most 64 characters, and no control character")
	}
	if len(e.Attestation) > maxAnswer {
		return nil, errTooLarge
	}
	parsed, err := protocol.ParseCredentialCreationResponseBytes(e.Attestation)
	if err != nil {
		return nil, errMalformed
	}
	made := parsed.Response.AttestationObject.AuthData
	if !made.Flags.UserVerified() {
		return nil, refusal.New(refusal.Forbidden, "the passkey did not ask for a fingerprint, a face or a PIN")
	}
	const inFrame, verifyUser, verifyPresence = false, true, true
	_, err = parsed.Verify(encode(invitation.challenge), k.rpID, []string{k.origin}, nil, nil, protocol.TopOriginExplicitVerificationMode,
		inFrame, verifyUser, verifyPresence, nil, algorithms, protocol.AttestationPolicy{}, protocol.SignaturePolicy{})
	if err == nil {
		_, err = webauthncose.ParsePublicKey(made.AttData.CredentialPublicKey)
	}
	if err != nil {
		return nil, refusal.New(refusal.Forbidden, "the passkey was not made for this invitation at %s, or is of an unknown kind (%.200v)", k.origin, err)
	}
	return &ledger.Passkey{
		ID: ident.New("key"), Person: invitation.Person.Name, Label: label, InvitedBy: invitation.By.By, RPID: k.rpID,
		Credential: encode(parsed.RawID), PublicKey: encode(made.AttData.CredentialPublicKey), UserHandle: encode(invitation.handle), SignCount: int64(made.Counter),
		Transports: slices.DeleteFunc(slices.Clone(transports), func(known string) bool {
			return !slices.Contains(parsed.Raw.AttestationResponse.Transports, known)
		}),
	}, nil
}
