// Package proof ties a passkey's signature to one decision on one call, and checks it with
// nothing but events of the trail. docs/passkeys.md gives the format.
package proof

import (
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"net/url"

	"github.com/go-webauthn/webauthn/protocol"

	"github.com/behalf/behalf/internal/canonical"
	"github.com/behalf/behalf/internal/trail"
)

// Version is that of the challenge's derivation.
const Version = 1

// Challenge is what the approver's passkey signs for the decision in an event. The comment's
// hash stands apart, so that a page can put it in without asking the server.
func Challenge(decision trail.Event) []byte {
	subject, _ := hex.DecodeString(canonical.Digest("behalf decision v1",
		decision.Approval, decision.Task, decision.Tool, decision.Digest, decision.Decision, decision.Approver))
	comment := sha256.Sum256([]byte(decision.Comment))
	return append(subject, comment[:]...)
}

// Verify returns nil if the approver's passkey, whose PASSKEY_ENROLLED event is given, signed
// the decision as it stands. If the approval's APPROVAL_REQUESTED event is given too, the
// arguments in it must be those that were decided on.
func Verify(decision, enrolment trail.Event, request *trail.Event) error {
	switch {
	case decision.Proof == nil:
		return errors.New("the event has no proof")
	case decision.Proof.Version != Version:
		return fmt.Errorf("the proof is of version %d, and only %d is known", decision.Proof.Version, Version)
	case enrolment.Type != trail.PasskeyEnrolled || enrolment.Passkey == nil || enrolment.Passkey.Credential != decision.Proof.Credential:
		return errors.New("the enrolment is not that of the passkey which signed")
	case enrolment.Sub != decision.Approver:
		return errors.New("the passkey is not the approver's")
	}
	if _, err := Check(*decision.Proof, *enrolment.Passkey, Challenge(decision)); err != nil || request == nil {
		return err
	}
	return checkRequest(decision, *request)
}

func checkRequest(decision, request trail.Event) error {
	if request.Approval != decision.Approval || request.Task != decision.Task || request.Tool != decision.Tool || request.Digest != decision.Digest {
		return errors.New("the request is not the one that was decided")
	}
	form, err := canonical.Form(request.Arguments)
	if err != nil || decision.Digest != "sha256:"+canonical.Digest(decision.Task, decision.Tool, canonical.Digest(string(form))) {
		return errors.New("the request's arguments do not give the digest that was signed")
	}
	return nil
}

// Check returns the passkey's count of signatures, if it signed the challenge at the proof's
// origin and verified its user.
func Check(p trail.Proof, key trail.Passkey, challenge []byte) (count uint32, err error) {
	var unreadable error
	decode := func(text string) []byte {
		raw, err := base64.RawURLEncoding.Strict().DecodeString(text)
		unreadable = errors.Join(unreadable, err)
		return raw
	}
	var answer protocol.CredentialAssertionResponse
	answer.ID, answer.RawID, answer.Type = p.Credential, decode(p.Credential), string(protocol.PublicKeyCredentialType)
	signed, publicKey := &answer.AssertionResponse, decode(key.PublicKey)
	signed.ClientDataJSON, signed.AuthenticatorData, signed.Signature = decode(p.ClientData), decode(p.AuthenticatorData), decode(p.Signature)
	parsed, err := answer.Parse()
	if err != nil || unreadable != nil {
		return 0, errors.New("the passkey's answer is malformed")
	}
	client, authenticator := parsed.Response.CollectedClientData, parsed.Response.AuthenticatorData
	expected := base64.RawURLEncoding.EncodeToString(challenge)
	// The library checks the last three too, but words them for a programmer.
	switch origin, err := url.Parse(p.Origin); {
	case err != nil || origin.Hostname() != key.RPID:
		return 0, fmt.Errorf("the passkey was made for %.253q, and not for %.300q", key.RPID, p.Origin)
	case !protocol.IsOriginInHaystack(client.Origin, []string{p.Origin}):
		return 0, fmt.Errorf("the passkey was used at %.300q, and not at %.300q", client.Origin, p.Origin)
	case client.Challenge != expected:
		return 0, errors.New("the passkey signed something else: another call, decision, approver or comment")
	case !authenticator.Flags.UserVerified():
		return 0, errors.New("the passkey did not ask for a fingerprint, a face or a PIN")
	}
	const inFrame, verifyUser, verifyPresence = false, true, true
	if parsed.Verify(expected, key.RPID, "", []string{p.Origin}, nil, nil, protocol.TopOriginExplicitVerificationMode,
		inFrame, verifyUser, verifyPresence, publicKey, protocol.SignaturePolicy{}) != nil {
		return 0, errors.New("the passkey's signature does not hold")
	}
	return authenticator.Counter, nil
}
