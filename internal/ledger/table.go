package ledger

import (
	"database/sql"
	"errors"
	"fmt"
	"reflect"
	"strings"

	"github.com/behalf/behalf/internal/refusal"
)

// A table stores rows of R, whose db tags name its columns. Its key is id.
type table[R any] struct {
	// noun names a row in errors.
	noun   string
	query  string
	upsert string
}

func newTable[R any](noun string) table[R] {
	var columns, updates []string
	for _, field := range reflect.VisibleFields(reflect.TypeFor[R]()) {
		if column := field.Tag.Get("db"); column != "" {
			columns = append(columns, column)
			if column != "id" {
				updates = append(updates, column+" = excluded."+column)
			}
		}
	}
	names := strings.Join(columns, ", ")
	return table[R]{
		noun:  noun,
		query: fmt.Sprintf("SELECT %s FROM %ss WHERE ", names, noun),
		upsert: fmt.Sprintf("INSERT INTO %ss (%s) VALUES (:%s) ON CONFLICT (id) DO UPDATE SET %s",
			noun, names, strings.Join(columns, ", :"), strings.Join(updates, ", ")),
	}
}

func (t table[R]) get(tx *Tx, id string) (*R, error) { return t.getBy(tx, "id", id) }

func (t table[R]) getBy(tx *Tx, column, value string) (*R, error) {
	var row R
	err := tx.sql.GetContext(tx.ctx, &row, t.query+column+" = ?", value)
	if errors.Is(err, sql.ErrNoRows) {
		return nil, refusal.New(refusal.NotFound, "there is no %s %.140q", t.noun, value)
	}
	if err != nil {
		return nil, err
	}
	return &row, nil
}

func (t table[R]) where(tx *Tx, condition string, args ...any) ([]*R, error) {
	var rows []*R
	err := tx.sql.SelectContext(tx.ctx, &rows, t.query+condition, args...)
	return rows, err
}

func (t table[R]) put(tx *Tx, row *R) error {
	_, err := tx.sql.NamedExecContext(tx.ctx, t.upsert, row)
	return err
}

func (tx *Tx) exec(statement string, args ...any) error {
	_, err := tx.sql.ExecContext(tx.ctx, statement, args...)
	return err
}

func (tx *Tx) exists(rows string, args ...any) (bool, error) {
	var found bool
	err := tx.sql.GetContext(tx.ctx, &found, "SELECT EXISTS (SELECT 1 FROM "+rows+")", args...)
	return found, err
}

// IsNotFound reports whether err says that a row does not exist.
func IsNotFound(err error) bool { return refusal.CodeOf(err) == refusal.NotFound }
