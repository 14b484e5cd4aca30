package lake

import (
	"context"
	"slices"
	"strings"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/lake/catalog"
	"github.com/behalf/behalf/internal/lake/storage"
	"github.com/behalf/behalf/internal/policy"
	"github.com/behalf/behalf/internal/refusal"
)

// grants returns those of the asker's that give a privilege.
func (u *use) grants(privilege config.Privilege) (giving []config.Grant) {
	for _, scope := range u.Scopes {
		for _, grant := range u.Settings.Grants[scope] {
			if grant.Gives(privilege) {
				giving = append(giving, grant)
			}
		}
	}
	return giving
}

// grantsOn leaves out a grant on a namespace of the table's own name, since the table is not in that.
func (u *use) grantsOn(table catalog.Name, privilege config.Privilege) []config.Grant {
	return slices.DeleteFunc(u.grants(privilege), func(grant config.Grant) bool {
		return !grant.Covers(table.Folded()) || !grant.IsTable && grant.Name == table.Folded()
	})
}

func (u *use) grantsOnNamespace(namespace catalog.Name, privilege config.Privilege) []config.Grant {
	return slices.DeleteFunc(u.grants(privilege), func(grant config.Grant) bool { return grant.IsTable || !grant.Covers(namespace.Folded()) })
}

// errLacks is the same whether or not the table exists.
func errLacks(privilege config.Privilege, name catalog.Name) error {
	return refusal.New(refusal.Forbidden, "no scope of the caller's gives %s on %s", privilege, name)
}

// sees reports whether a namespace is one that may be listed, or leads to something that may.
func (u *use) sees(namespace catalog.Name) bool {
	return namespace == "" || slices.ContainsFunc(u.grants(config.NamespaceList), func(grant config.Grant) bool {
		return !grant.IsTable && grant.Covers(namespace.Folded()) || strings.HasPrefix(grant.Name, namespace.Folded()+".")
	})
}

// may refuses a privilege that the asker lacks on a table, and otherwise returns what policy keeps from them.
func (u *use) may(ctx context.Context, privilege config.Privilege, table catalog.Name) (policy.Limits, error) {
	if len(u.grantsOn(table, privilege)) == 0 || table.Own() && privilege == config.TableWriteData {
		return policy.Limits{}, errLacks(privilege, table)
	}
	return u.Identity.JudgeTable(ctx, u.Asker, policy.Table{Name: table.Folded(), Namespace: table.Parent().Folded(), Write: privilege == config.TableWriteData})
}

// mayOpen is may for whoever would reach the table's files, which hold every row and column.
func (u *use) mayOpen(ctx context.Context, table catalog.Name, write bool) error {
	limits, err := u.may(ctx, config.TableReadData, table)
	if err == nil && limits.None() && write {
		limits, err = u.may(ctx, config.TableWriteData, table)
	}
	switch {
	case err != nil:
		return err
	case !limits.None():
		return refusal.New(refusal.Forbidden, "policy filters or masks %s for this caller, so its files stay closed; query it with %s", table, config.RunSQL)
	case write:
		return u.findApproval(ctx, table, u.grantsOn(table, config.TableWriteData))
	}
	return nil
}

// mayBeVended holds unless some grant on the table says otherwise.
func (u *use) mayBeVended(table catalog.Name) bool {
	return !slices.ContainsFunc(u.grantsOn(table, config.TableReadData), func(grant config.Grant) bool { return grant.SignOnly })
}

// namespaces returns those directly under parent that the asker sees.
func (u *use) namespaces(ctx context.Context, parent catalog.Name) ([]catalog.Name, error) {
	names, err := u.catalogOf(parent).Namespaces(ctx, parent)
	if parent == "" && u.Settings.Catalog != nil && u.Settings.Audit != nil {
		names = append(names, config.OwnNamespace)
	}
	slices.Sort(names)
	return slices.DeleteFunc(names, func(name catalog.Name) bool { return !u.sees(name) }), err
}

// tables returns those in a namespace that the asker may list.
func (u *use) tables(ctx context.Context, namespace catalog.Name) (listed []catalog.Name, err error) {
	names, err := u.catalogOf(namespace).Tables(ctx, namespace)
	slices.Sort(names)
	for _, name := range names {
		if _, err := u.may(ctx, config.NamespaceList, name); err == nil {
			listed = append(listed, name)
		} else if !refusal.Final(err) {
			return nil, err
		}
	}
	return listed, err
}

// load returns a table with its folder.
func (l *Lake) load(ctx context.Context, name catalog.Name) (catalog.Table, storage.Location, error) {
	table, err := l.catalogOf(name).Load(ctx, name)
	if err != nil {
		return table, storage.Location{}, err
	}
	at, err := l.locate(name, table)
	return table, at, err
}

// locate refuses a table that another catalog has put over behalf's own.
func (l *Lake) locate(name catalog.Name, table catalog.Table) (storage.Location, error) {
	at, err := l.storage.Locate(table.Location())
	if err != nil || name.Own() || l.Settings.Warehouse == "" {
		return at, err
	}
	if own := l.Settings.Warehouse + "/" + config.OwnNamespace + "."; strings.HasPrefix(own, at.String()+"/") || strings.HasPrefix(at.String(), own) {
		return at, refusal.New(refusal.Forbidden, "the folder of %s overlaps that of the audit table", name)
	}
	return at, nil
}
