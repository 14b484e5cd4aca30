package proof

import (
	"encoding/hex"

	"github.com/behalf/behalf/internal/canonical"
	"github.com/behalf/behalf/internal/trail"
)

// OfGrant gives an event about a pipeline the digest of the grant in it, and returns what
// the passkey of the event's actor signs to confirm that grant.
func OfGrant(granted *trail.Event) (challenge []byte, err error) {
	form, err := canonical.Form(granted.Input)
	if err != nil {
		return nil, err
	}
	granted.Digest = "sha256:" + canonical.Digest(string(form))
	return hex.DecodeString(canonical.Digest("behalf pipeline v1", granted.Digest, granted.By))
}
