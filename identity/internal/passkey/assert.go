package passkey

import (
	"context"
	"encoding/json"
	"time"
	"unicode/utf8"

	"github.com/go-webauthn/webauthn/protocol"

	"github.com/behalf/behalf/identity/internal/directory"
	"github.com/behalf/behalf/internal/canonical"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/proof"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/trail"
)

const (
	signInPurpose = "passkey sign-in v1"
	signInWithin  = 15 * time.Minute
)

var errStale = refusal.New(refusal.Unauthenticated, "this sign-in took too long, or was used before; try again")

// DecisionOptions returns, in JSON, what a browser needs to have the approver's passkey sign
// a decision that has no comment. It is empty if they have no passkey that works.
func (k *Keys) DecisionOptions(tx *ledger.Tx, approval *ledger.Approval, call *ledger.Call, verdict ledger.Verdict) (string, error) {
	keys, err := k.Usable(tx, verdict.Approver)
	if len(keys) == 0 || err != nil {
		return "", err
	}
	return k.requestOptions(challengeFor(approval, call, verdict), keys)
}

// Prove returns the proof in a verdict's assertion, or refuses one that was made for anything else.
func (k *Keys) Prove(tx *ledger.Tx, approval *ledger.Approval, call *ledger.Call, verdict ledger.Verdict) (*trail.Proof, error) {
	// The trail would hold other bytes than were signed.
	if !utf8.ValidString(verdict.Comment) {
		return nil, refusal.New(refusal.Invalid, "the comment is not UTF-8")
	}
	answer, err := k.read(verdict.Assertion)
	if err != nil {
		return nil, err
	}
	if err := acceptFrom(tx, verdict.Approver, answer, challengeFor(approval, call, verdict)); err != nil {
		return nil, err
	}
	return &answer.Proof, nil
}

func acceptFrom(tx *ledger.Tx, person string, answer *answer, challenge []byte) error {
	key, err := tx.PasskeyOfCredential(answer.Credential)
	if ledger.IsNotFound(err) || err == nil && key.Person != person {
		return refusal.New(refusal.Forbidden, "this passkey is not one of %s's, or was removed", person)
	} else if err != nil {
		return err
	}
	return accept(tx, answer, key, challenge)
}

func challengeFor(approval *ledger.Approval, call *ledger.Call, verdict ledger.Verdict) []byte {
	return proof.Challenge(trail.Event{
		Approval: approval.ID, Task: approval.Task, Tool: call.Tool, Digest: call.Digest,
		Decision: string(verdict.State), Approver: verdict.Approver, Comment: verdict.Comment,
	})
}

// SignInOptions is DecisionOptions for a sign-in by anyone. The challenge is its own sealed
// deadline, so a stranger's visit stores nothing, and no proof from the trail passes for one.
func (k *Keys) SignInOptions(ctx context.Context) (string, error) {
	var enrolled bool
	err := k.ledger.View(ctx, func(tx *ledger.Tx) (err error) {
		enrolled, err = tx.AnyPasskey(k.rpID)
		return err
	})
	if !enrolled || err != nil || k.unavailable != nil {
		return "", err
	}
	deadline := k.ledger.Now().Add(signInWithin).Format(time.RFC3339)
	return k.requestOptions(k.ring.Seal(signInPurpose, []byte(deadline)), nil)
}

// SignIn spends the challenge in an assertion, and returns the step that finds whose it is.
func (k *Keys) SignIn(ctx context.Context, assertion []byte) (identify func(*ledger.Tx) (directory.Person, error), err error) {
	answer, err := k.read(assertion)
	if err != nil {
		return nil, err
	}
	opened, err := k.ring.Open(signInPurpose, answer.challenge)
	deadline, _ := time.Parse(time.RFC3339, string(opened))
	if err != nil || !k.ledger.Now().Before(deadline) {
		return nil, errStale
	}
	if uses, err := k.ledger.Mark(ctx, canonical.Digest(signInPurpose, string(answer.challenge)), deadline.Add(time.Minute)); err != nil {
		return nil, err
	} else if uses > 1 {
		return nil, errStale
	}
	return func(tx *ledger.Tx) (directory.Person, error) {
		key, err := tx.PasskeyOfCredential(answer.Credential)
		if ledger.IsNotFound(err) || err == nil && key.UserHandle != answer.userHandle {
			err = refusal.New(refusal.Unauthenticated, "this passkey is not enrolled here, or was removed")
		}
		if err == nil {
			err = accept(tx, answer, key, answer.challenge)
		}
		if err != nil {
			return directory.Person{}, err
		}
		return k.people.StillVouchedFor(tx, key.Person)
	}, nil
}

func (k *Keys) requestOptions(challenge []byte, keys []*ledger.Passkey) (string, error) {
	options, err := json.Marshal(protocol.PublicKeyCredentialRequestOptions{
		Challenge: challenge, RelyingPartyID: k.rpID, AllowedCredentials: descriptors(keys), UserVerification: protocol.VerificationRequired,
	})
	return string(options), err
}

// An answer is a browser's assertion, not yet checked.
type answer struct {
	trail.Proof
	challenge  []byte
	userHandle string
}

func (k *Keys) read(assertion []byte) (*answer, error) {
	if k.unavailable != nil {
		return nil, k.unavailable
	}
	if len(assertion) > maxAnswer {
		return nil, errTooLarge
	}
	parsed, err := protocol.ParseCredentialRequestResponseBytes(assertion)
	if err != nil {
		return nil, errMalformed
	}
	challenge, err := decode(parsed.Response.CollectedClientData.Challenge)
	if err != nil {
		return nil, errMalformed
	}
	signed := parsed.Raw.AssertionResponse
	return &answer{challenge: challenge, userHandle: encode(signed.UserHandle), Proof: trail.Proof{
		Version: proof.Version, Credential: encode(parsed.RawID), Origin: k.origin,
		AuthenticatorData: encode(signed.AuthenticatorData), ClientData: encode(signed.ClientDataJSON), Signature: encode(signed.Signature),
	}}, nil
}

// accept checks an answer as an auditor will, so that no proof enters the trail only to fail later.
func accept(tx *ledger.Tx, answer *answer, key *ledger.Passkey, challenge []byte) error {
	count, err := proof.Check(answer.Proof, key.Public(), challenge)
	if err != nil {
		return refusal.New(refusal.Forbidden, "%v", err)
	}
	if rose, err := tx.UsePasskey(key, int64(count)); rose || err != nil {
		return err
	}
	return refusal.New(refusal.Forbidden, "the passkey %s of %s counts %d signatures, and has counted %d before, so it may have been copied; remove it, and enrol another",
		key.ID, key.Person, count, key.SignCount)
}
