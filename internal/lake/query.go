package lake

import (
	"cmp"
	"context"
	"strings"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/lake/catalog"
	"github.com/behalf/behalf/internal/lake/engine"
	"github.com/behalf/behalf/internal/lake/storage"
	"github.com/behalf/behalf/internal/refusal"
)

const (
	maxSQL = 64 << 10
	// maxNames bounds the names in one query that the catalog is asked about.
	maxNames = 64
)

type query struct {
	SQL string `json:"sql"`
}

// runSQL reads the text only to learn which views to make. The engine's reader has rights on
// nothing else, so a name that is missed or misread here can only make the query fail.
func (u *use) runSQL(ctx context.Context) (any, int, error) {
	var asked query
	if err := u.read(&asked, `{"sql": TEXT}`); err != nil {
		return nil, 0, err
	}
	if asked.SQL == "" || len(asked.SQL) > maxSQL {
		return nil, 0, refusal.New(refusal.Invalid, "a query has from 1 byte to %d KiB", maxSQL>>10)
	}
	var (
		views []engine.View
		tried = map[catalog.Name]error{}
		// unmet is why the first name that looks like a table's has no view.
		unmet, fault error
	)
	view := func(name catalog.Name) error {
		if _, seen := tried[name]; !seen && len(tried) >= maxNames {
			fault = refusal.New(refusal.TooLarge, "a query names up to %d tables", maxNames)
		} else if !seen && fault == nil {
			made, err := u.viewOf(ctx, name)
			if tried[name] = err; err == nil {
				views = append(views, made)
			} else if !refusal.Final(err) {
				fault = err
			}
		}
		return tried[name]
	}
	statement := engine.QuoteNames(asked.SQL, func(levels []string) int {
		name, err := catalog.Join(levels...)
		if err != nil || !u.isRoot(levels[0]) {
			return 0
		}
		whole := view(name)
		// The rest may name a column.
		for part := name; len(part.Levels()) > 1; part = part.Parent() {
			if view(part) == nil {
				return len(part.Levels())
			}
		}
		unmet = cmp.Or(unmet, whole)
		return 0
	})
	if fault != nil {
		return nil, 0, fault
	}
	result, err := u.engine.Query(ctx, views, statement)
	if unmet != nil && refusal.Final(err) {
		return nil, 0, unmet
	}
	return result, len(result.Rows), err
}

// isRoot reports whether the settings have a top namespace of that name.
func (u *use) isRoot(level string) bool {
	for _, grants := range u.Settings.Grants {
		for _, grant := range grants {
			if root, _, _ := strings.Cut(grant.Name, "."); strings.EqualFold(root, level) {
				return true
			}
		}
	}
	return level == config.OwnNamespace
}

func (u *use) viewOf(ctx context.Context, name catalog.Name) (view engine.View, err error) {
	if view.Limits, err = u.may(ctx, config.ViewSQL, name); err != nil {
		return view, err
	}
	table, at, err := u.load(ctx, name)
	if err != nil {
		return view, err
	}
	metadata, err := at.File(table.File)
	if err != nil {
		return view, err
	}
	if err := u.checkFiles(ctx, name, table, at); err != nil {
		return view, err
	}
	view.Name, view.Metadata = string(name), strings.TrimPrefix(metadata.Key, at.Key+"/")
	for _, field := range table.CurrentSchema().Fields() {
		view.Columns = append(view.Columns, field.Name)
	}
	view.Address, view.Secrets, err = u.storage.ForEngine(ctx, at, u.holder())
	return view, err
}

// checkFiles refuses a table whose writer has named another table's files as its own, which
// the engine would read past that table's filters. A vended credential could not reach them.
func (u *use) checkFiles(ctx context.Context, name catalog.Name, table catalog.Table, at storage.Location) error {
	if table.CurrentSnapshot() == nil || at.Scheme == "s3" && u.storage.Vends(at) {
		return nil
	}
	files, err := u.storage.Inside(ctx, at)
	if err != nil {
		return err
	}
	// Only the list is held whole.
	listed, err := table.CurrentSnapshot().Manifests(&manifests{IO: files})
	if err != nil {
		return err
	}
	for _, manifest := range listed {
		for entry, err := range manifest.Entries(files, true) {
			if err == nil {
				_, err = at.File(entry.DataFile().FilePath())
			}
			if refusal.Is(err) {
				return refusal.New(refusal.Forbidden, "%s names files outside its folder, so it cannot be queried", name)
			} else if err != nil {
				return err
			}
		}
	}
	return nil
}
