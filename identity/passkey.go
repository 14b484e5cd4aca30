package identity

import (
	"github.com/behalf/behalf/identity/internal/passkey"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/trail"
)

// Passkeys are people's passkeys, and the links that work once.
func (s *Server) Passkeys() *passkey.Keys { return s.passkeys }

// prove returns nil for a verdict with no assertion, and refuses one whose assertion was made
// for anything else. It counts the signature, so a repeated verdict must not come here.
func (s *Server) prove(tx *ledger.Tx, approval *ledger.Approval, call *ledger.Call, verdict ledger.Verdict) (*trail.Proof, error) {
	if len(verdict.Assertion) == 0 {
		return nil, nil
	}
	return s.passkeys.Prove(tx, approval, call, verdict)
}
