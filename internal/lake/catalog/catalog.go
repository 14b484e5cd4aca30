// Package catalog knows where each Iceberg table is: in the ledger, or by asking another
// catalog. It asks nobody's rights.
package catalog

import (
	"context"
	"strings"

	"github.com/apache/iceberg-go"
	"github.com/apache/iceberg-go/table"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/refusal"
)

// A Name is a table's or a namespace's, with dots between its levels.
type Name string

// Join refuses levels that would make a name of another shape.
func Join(levels ...string) (Name, error) {
	name := strings.Join(levels, ".")
	if !config.LakeName.MatchString(name) || strings.Count(name, ".") != len(levels)-1 {
		return "", refusal.New(refusal.Invalid, "%.300q is not a name here: that has up to 8 levels, each of up to 128 ASCII letters, digits, _ and -", name)
	}
	return Name(name), nil
}

// Parse reads a name with dots between its levels.
func Parse(text string) (Name, error) { return Join(strings.Split(text, ".")...) }

// Levels is empty for the top.
func (n Name) Levels() []string {
	if n == "" {
		return nil
	}
	return strings.Split(string(n), ".")
}

// Parent is the namespace that holds it.
func (n Name) Parent() Name { return n[:max(strings.LastIndexByte(string(n), '.'), 0)] }

// Last is the name within its Parent.
func (n Name) Last() string { return string(n[strings.LastIndexByte(string(n), '.')+1:]) }

// Folded is what rights go by, since some catalogs take any letter case for the same table.
func (n Name) Folded() string { return strings.ToLower(string(n)) }

// Own reports whether it is in behalf's own namespace.
func (n Name) Own() bool { return strings.HasPrefix(n.Folded()+".", config.OwnNamespace+".") }

// A Table is one version of a table's metadata.
type Table struct {
	table.Metadata
	// File is where that is.
	File string
}

// A Design is what a new table starts with.
type Design struct {
	Schema     *iceberg.Schema
	Spec       *iceberg.PartitionSpec
	Order      table.SortOrder
	Properties iceberg.Properties
}

// A Catalog refuses with NotFound, Conflict and Invalid.
type Catalog interface {
	Namespaces(ctx context.Context, parent Name) ([]Name, error)
	Tables(ctx context.Context, namespace Name) ([]Name, error)
	CreateNamespace(ctx context.Context, namespace Name) error
	Load(ctx context.Context, name Name) (Table, error)
	Create(ctx context.Context, name Name, design Design) (Table, error)
	Commit(ctx context.Context, name Name, requirements []table.Requirement, updates []table.Update) (Table, error)
	Drop(ctx context.Context, name Name) error
}

func errNo(kind string, name Name) error {
	return refusal.New(refusal.NotFound, "there is no %s %s", kind, name)
}
