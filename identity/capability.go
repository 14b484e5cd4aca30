package identity

import (
	"context"
	"time"

	"github.com/behalf/behalf/identity/internal/signer"
	"github.com/behalf/behalf/internal/ident"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/refusal"
)

const capabilityTTL = time.Minute

// A Capability is the single-use token for an approved call. It never enters a sandbox.
type Capability struct {
	ID       string
	Approver string
	token    string
	keys     signer.Set
}

// Redeem returns the token for an approved call that has no result yet. Redeeming
// again voids the last token, so a crash between the two steps loses no approval.
func (s *Server) Redeem(ctx context.Context, id string) (Capability, error) {
	view, err := s.keys.forSigning(ctx)
	if err != nil {
		return Capability{}, err
	}
	capability := Capability{ID: ident.New("cap"), keys: view.public}
	err = s.ledger.UpdateApproval(ctx, id, func(tx *ledger.Tx, approval *ledger.Approval) error {
		task, call, err := tx.Subject(approval)
		if err != nil {
			return err
		}
		if approval.State != ledger.Approved || call.State == ledger.Finished {
			return refusal.New(refusal.Forbidden, "%s is not approved, or has been used", id)
		}
		_, _, tool, _ := s.config.Tool(call.Tool)
		claims := s.claims(task, capability.ID, tx.Now, tx.Now.Add(capabilityTTL))
		claims.Audience, claims.Scope, claims.Digest = s.toolAudience(call), tool.Scope, call.Digest
		if capability.token, err = view.signing.Sign(claims); err != nil {
			return err
		}
		capability.Approver, approval.CapabilityID = approval.Approver, capability.ID
		return tx.PutApproval(approval)
	})
	return capability, err
}

// Spend uses up the token for an approved call, in the transaction that dispatches it.
func (s *Server) Spend(tx *ledger.Tx, capability Capability, call *ledger.Call) error {
	approval, err := tx.Approval(call.Approval)
	if err != nil {
		return err
	}
	claims, err := capability.keys.Verify(capability.token, s.issuer, s.toolAudience(call))
	if err != nil || claims.Digest != call.Digest || claims.ID != approval.CapabilityID || tx.Now.Unix() >= claims.Expires {
		return refusal.New(refusal.Unavailable, "the single-use token is spent, late or for another call; redeem the approval again")
	}
	approval.CapabilityID = ""
	return tx.PutApproval(approval)
}

func (s *Server) toolAudience(call *ledger.Call) string { return s.issuer + "/tools/" + call.Tool }
