package ledger

// A Signer is the SVID that signed the release with the same id.
type Signer struct {
	ID          string `db:"id"`
	Fingerprint string `db:"fingerprint"`
	// Certificates are the SVID and its authority, in PEM.
	Certificates string `db:"certificates"`
	// Seal shows that a server accepted these with the envelope. Its key is not in the ledger.
	Seal []byte `db:"seal"`
	// Archive names the chunks of the release's files. It is empty if there are none, or no longer.
	Archive string `db:"archive"`
}

// Purpose is what Seal is sealed for.
func (s *Signer) Purpose() string { return "release signer v1 " + s.ID }

var signers = newTable[Signer]("signer")

// Signer returns a release's.
func (tx *Tx) Signer(release string) (*Signer, error) { return signers.get(tx, release) }

// SignerOf returns the one whose SVID has the given fingerprint.
func (tx *Tx) SignerOf(fingerprint string) (*Signer, error) {
	return signers.getBy(tx, "fingerprint", fingerprint)
}

// Signers returns all.
func (tx *Tx) Signers() ([]*Signer, error) { return signers.where(tx, `TRUE`) }

// PutSigner stores s.
func (tx *Tx) PutSigner(s *Signer) error { return signers.put(tx, s) }
