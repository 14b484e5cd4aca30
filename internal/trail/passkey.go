package trail

// What happens to passkeys, and to the links that stand in for one.
const (
	PasskeyInvited  Type = "PASSKEY_INVITED"
	PasskeyEnrolled Type = "PASSKEY_ENROLLED"
	PasskeyRemoved  Type = "PASSKEY_REMOVED"
	LinkIssued      Type = "LINK_ISSUED"
)

// A Passkey is the public half of one. Bytes are in base64url without padding, as in WebAuthn.
type Passkey struct {
	Credential string `json:"credential"`
	// PublicKey is a COSE_Key.
	PublicKey string `json:"public_key"`
	// RPID is the host name at which it works.
	RPID      string `json:"rp_id"`
	InvitedBy string `json:"invited_by"`
}

// A Proof is a passkey's signature over a decision. Bytes are in base64url without padding.
type Proof struct {
	// Version names the way in which the challenge is derived.
	Version    int    `json:"v"`
	Credential string `json:"credential"`
	// Origin was behalf's address at the time.
	Origin            string `json:"origin"`
	AuthenticatorData string `json:"authenticator_data"`
	ClientData        string `json:"client_data"`
	Signature         string `json:"signature"`
}
