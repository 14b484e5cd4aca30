package catalog

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"io"
	"path"
	"strconv"
	"strings"

	"github.com/apache/iceberg-go/table"

	"github.com/behalf/behalf/internal/canonical"
	"github.com/behalf/behalf/internal/lake/storage"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/refusal"
)

const (
	turnKey     = "lake catalog"
	maxMetadata = 64 << 20
)

// Embedded keeps each table's current metadata file in the ledger, so it is backed up, moved
// and shared with that. It has names in lower case.
type Embedded struct {
	Ledger    *ledger.Ledger
	Storage   *storage.Storage
	Warehouse string
}

// Namespaces implements Catalog.
func (e Embedded) Namespaces(ctx context.Context, parent Name) ([]Name, error) {
	return e.list(ctx, parent, false)
}

// Tables implements Catalog.
func (e Embedded) Tables(ctx context.Context, namespace Name) ([]Name, error) {
	return e.list(ctx, namespace, true)
}

func (e Embedded) list(ctx context.Context, parent Name, tables bool) (names []Name, err error) {
	err = e.Ledger.View(ctx, func(tx *ledger.Tx) error {
		if item, err := tx.LakeItem(parent.Folded()); parent != "" && (item == nil || item.Metadata != "") {
			return cmp.Or(err, errNo("namespace", parent))
		}
		items, err := tx.LakeItems(parent.Folded())
		for _, item := range items {
			if tables == (item.Metadata != "") {
				names = append(names, Name(item.ID))
			}
		}
		return err
	})
	return names, err
}

// CreateNamespace makes those above it too.
func (e Embedded) CreateNamespace(ctx context.Context, namespace Name) error {
	return e.Ledger.UpdateKey(ctx, turnKey, func(tx *ledger.Tx) error {
		for name := namespace; name != ""; name = name.Parent() {
			item, err := tx.LakeItem(name.Folded())
			if item != nil && (name == namespace || item.Metadata != "") {
				return errTaken(name)
			}
			if err := cmp.Or(err, tx.PutLakeItem(&ledger.LakeItem{ID: name.Folded(), Parent: name.Parent().Folded()})); err != nil {
				return err
			}
		}
		return nil
	})
}

func errTaken(name Name) error { return refusal.New(refusal.Conflict, "%s exists already", name) }

// Load implements Catalog.
func (e Embedded) Load(ctx context.Context, name Name) (Table, error) {
	var item *ledger.LakeItem
	err := e.Ledger.View(ctx, func(tx *ledger.Tx) (err error) {
		item, err = tx.LakeItem(name.Folded())
		return err
	})
	if item == nil || item.Metadata == "" {
		return Table{}, cmp.Or(err, errNo("table", name))
	}
	content, err := e.read(ctx, item.Metadata)
	if err != nil {
		return Table{}, err
	}
	if canonical.Digest(string(content)) != item.Digest {
		return Table{}, refusal.New(refusal.Forbidden, "the metadata of %s was changed outside the catalog; restore %s", name, item.Metadata)
	}
	metadata, err := table.ParseMetadataBytes(content)
	return Table{metadata, item.Metadata}, err
}

func (e Embedded) read(ctx context.Context, address string) ([]byte, error) {
	at, err := e.Storage.Locate(address)
	if err != nil {
		return nil, err
	}
	files, err := e.Storage.Files(ctx, at)
	if err != nil {
		return nil, err
	}
	file, err := files.Open(address)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return io.ReadAll(io.LimitReader(file, maxMetadata))
}

// Create gives each table a folder of its own, inside no other's, which no later table gets.
func (e Embedded) Create(ctx context.Context, name Name, design Design) (Table, error) {
	location := e.Warehouse + "/" + name.Folded() + "-" + strings.ToLower(rand.Text()[:8])
	metadata, err := table.NewMetadata(design.Schema, design.Spec, design.Order, location, design.Properties)
	if err != nil {
		return Table{}, refusal.New(refusal.Invalid, "%.500v", err)
	}
	return e.store(ctx, name, metadata, 0, func(tx *ledger.Tx, was *ledger.LakeItem) error {
		if was != nil {
			return errTaken(name)
		}
		if parent, err := tx.LakeItem(name.Parent().Folded()); parent == nil || parent.Metadata != "" {
			return cmp.Or(err, errNo("namespace", name.Parent()))
		}
		return nil
	})
}

// Commit implements Catalog.
func (e Embedded) Commit(ctx context.Context, name Name, requirements []table.Requirement, updates []table.Update) (Table, error) {
	base, err := e.Load(ctx, name)
	if err != nil {
		return Table{}, err
	}
	for _, requirement := range requirements {
		if err := requirement.Validate(base.Metadata); err != nil {
			return Table{}, refusal.New(refusal.Conflict, "%.500v", err)
		}
	}
	metadata, err := table.UpdateTableMetadata(base.Metadata, updates, base.File)
	if err != nil {
		return Table{}, refusal.New(refusal.Invalid, "%.500v", err)
	}
	version, _, _ := strings.Cut(path.Base(base.File), "-")
	last, _ := strconv.Atoi(version)
	return e.store(ctx, name, metadata, last+1, func(_ *ledger.Tx, was *ledger.LakeItem) error {
		if was == nil || was.Metadata != base.File {
			return refusal.New(refusal.Conflict, "%s has changed meanwhile; load it again", name)
		}
		return nil
	})
}

// store writes the file first, so a crash leaves at most one that nothing names.
func (e Embedded) store(ctx context.Context, name Name, metadata table.Metadata, version int, check func(*ledger.Tx, *ledger.LakeItem) error) (Table, error) {
	content, err := json.Marshal(metadata)
	if err != nil {
		return Table{}, err
	} else if len(content) > maxMetadata {
		return Table{}, refusal.New(refusal.TooLarge, "the table's metadata is over the limit of %d MiB; expire some snapshots", maxMetadata>>20)
	}
	at, err := e.Storage.Locate(metadata.Location())
	if err != nil {
		return Table{}, err
	}
	files, err := e.Storage.Files(ctx, at)
	if err != nil {
		return Table{}, err
	}
	provider, err := table.LoadLocationProvider(metadata.Location(), nil)
	if err != nil {
		return Table{}, err
	}
	file, err := provider.NewTableMetadataFileLocation(version)
	if err == nil {
		err = files.WriteFile(file, content)
	}
	if err != nil {
		return Table{}, fmt.Errorf("write the metadata of %s: %w", name, err)
	}
	err = e.Ledger.UpdateKey(ctx, turnKey, func(tx *ledger.Tx) error {
		was, err := tx.LakeItem(name.Folded())
		if err := cmp.Or(err, check(tx, was)); err != nil {
			return err
		}
		return tx.PutLakeItem(&ledger.LakeItem{ID: name.Folded(), Parent: name.Parent().Folded(), Metadata: file, Digest: canonical.Digest(string(content))})
	})
	if refusal.Is(err) {
		_ = files.Remove(file)
	}
	return Table{metadata, file}, err
}

// Drop leaves the table's files.
func (e Embedded) Drop(ctx context.Context, name Name) error {
	return e.Ledger.UpdateKey(ctx, turnKey, func(tx *ledger.Tx) error {
		if item, err := tx.LakeItem(name.Folded()); item == nil || item.Metadata == "" {
			return cmp.Or(err, errNo("table", name))
		}
		return tx.DeleteLakeItem(name.Folded())
	})
}
