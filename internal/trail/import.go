package trail

import (
	"context"

	"github.com/behalf/behalf/internal/sqlite"
)

// imported begins the source of the events that Import has copied. Their offsets are their positions.
const imported = "import"

// Import copies the SQLite store at path into this one, with the sink's places and
// what it set aside. Repeating it changes nothing.
func (s *Store) Import(ctx context.Context, path string) error {
	db, err := sqlite.Open(ctx, path, migrations)
	if err != nil {
		return err
	}
	defer db.Close()
	from := onSQLite{db}
	source, err := from.source(ctx)
	if err != nil {
		return err
	}
	var after Cursor
	for {
		page, err := from.page(ctx, after)
		if err != nil {
			return err
		}
		if len(page) == 0 {
			break
		}
		l := &load{}
		for _, after.last = range page {
			event, err := after.last.event()
			if err != nil {
				return err
			}
			l.records = append(l.records, record{Event: event, body: after.last.Body, source: source, offset: after.last.Position})
		}
		if err := s.db.write(ctx, l); err != nil {
			return err
		}
	}

	rest, size := &load{}, 0
	err = from.rejects(ctx, func(r reject) error {
		if rest.rejects, size = append(rest.rejects, r), size+len(r.data); size < batchBytes {
			return nil
		}
		full := rest
		rest, size = &load{}, 0
		return s.db.write(ctx, full)
	})
	if err != nil {
		return err
	}
	if rest.parts, err = from.partsWhere(ctx, `TRUE`); err != nil {
		return err
	}
	if rest.places, err = from.places(ctx); err != nil {
		return err
	}
	rest.places[source] = place{next: after.last.Position + 1}
	return s.db.write(ctx, rest)
}
