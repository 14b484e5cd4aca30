package ledger

import (
	"cmp"
	"time"
)

// A LakeItem is a namespace or a table of the embedded catalog. Its ID is its name, with dots.
type LakeItem struct {
	ID     string `db:"id"`
	Parent string `db:"parent"`
	// Metadata is where a table's current metadata is, and is empty for a namespace. Its
	// writers can reach that file, so Digest says what it must hold.
	Metadata string `db:"metadata"`
	Digest   string `db:"digest"`
}

// A WriteApproval lets a writer use a grant of TABLE_WRITE_DATA on a table or a namespace.
type WriteApproval struct {
	ID       string    `db:"id" json:"id"`
	Target   string    `db:"target" json:"target"`
	Writer   string    `db:"writer" json:"writer"`
	Approver string    `db:"approver" json:"approver"`
	Expires  time.Time `db:"expires" json:"expires"`
}

var (
	lakeItems      = newTable[LakeItem]("lake_item")
	writeApprovals = newTable[WriteApproval]("write_approval")
)

// LakeItem returns nil if nothing has the name.
func (tx *Tx) LakeItem(name string) (*LakeItem, error) {
	item, err := lakeItems.get(tx, name)
	if IsNotFound(err) {
		return nil, nil
	}
	return item, err
}

// LakeItems returns what a namespace holds, or with no name the top ones.
func (tx *Tx) LakeItems(parent string) ([]*LakeItem, error) {
	return lakeItems.where(tx, `parent = ?`, parent)
}

// PutLakeItem stores i.
func (tx *Tx) PutLakeItem(i *LakeItem) error { return lakeItems.put(tx, i) }

// DeleteLakeItem deletes no file.
func (tx *Tx) DeleteLakeItem(name string) error {
	return tx.exec(`DELETE FROM lake_items WHERE id = ?`, name)
}

// WriteApproval returns the one with the given id.
func (tx *Tx) WriteApproval(id string) (*WriteApproval, error) { return writeApprovals.get(tx, id) }

// WriteApprovals returns those in force for a writer, or with no name for all.
func (tx *Tx) WriteApprovals(writer string) ([]*WriteApproval, error) {
	if writer == "" {
		return writeApprovals.where(tx, `expires > ? ORDER BY expires, id`, tx.Now)
	}
	return writeApprovals.where(tx, `writer = ? AND expires > ? ORDER BY expires, id`, writer, tx.Now)
}

// AddWriteApproval stores a, and deletes those that have expired.
func (tx *Tx) AddWriteApproval(a *WriteApproval) error {
	return cmp.Or(tx.exec(`DELETE FROM write_approvals WHERE expires <= ?`, tx.Now), writeApprovals.put(tx, a))
}

// DeleteWriteApproval ends one.
func (tx *Tx) DeleteWriteApproval(id string) error {
	return tx.exec(`DELETE FROM write_approvals WHERE id = ?`, id)
}
