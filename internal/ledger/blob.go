package ledger

import (
	"encoding/json"

	"github.com/behalf/behalf/internal/ident"
	"github.com/behalf/behalf/internal/step"
)

// A Ref names a stored JSON value. The empty Ref is no value.
type Ref string

type blob struct {
	ID   Ref    `db:"id"`
	Data []byte `db:"data"`
}

var blobs = newTable[blob]("blob")

// Store keeps a JSON value.
func (tx *Tx) Store(value json.RawMessage) (Ref, error) {
	ref := Ref(ident.New("ref"))
	return ref, blobs.put(tx, &blob{ID: ref, Data: value})
}

// Load returns a stored value, or nil for the empty Ref.
func (tx *Tx) Load(ref Ref) (json.RawMessage, error) {
	if ref == "" {
		return nil, nil
	}
	stored, err := blobs.get(tx, string(ref))
	if err != nil {
		return nil, err
	}
	return stored.Data, nil
}

// LoadInline is Load for a value that is small enough for a history or a list.
// It returns nil for a larger one.
func (tx *Tx) LoadInline(ref Ref) (json.RawMessage, error) {
	small, err := blobs.where(tx, `id = ? AND length(data) <= ?`, ref, step.MaxInline)
	if len(small) == 0 {
		return nil, err
	}
	return small[0].Data, nil
}
