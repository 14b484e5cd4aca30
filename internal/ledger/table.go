package ledger

import (
	"database/sql"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/behalf/behalf/internal/refusal"
)

// A table stores rows of R, whose db tags name its columns. Its key is id.
type table[R any] struct {
	// noun names a row in errors.
	noun  string
	query string
	// insert ends before its tuples, each of which is like tuple.
	insert, tuple string
	upsert        string
	// fields has the index in R of each column.
	fields [][]int
}

// rowsAtOnce bounds a statement about several rows, of which each length is prepared and kept.
const rowsAtOnce = 16

// loaded has the rows that a transaction has read by a key, and nil for one that it knows to be absent.
type loaded map[rowKey]any

type rowKey struct{ query, column, value string }

func newTable[R any](noun string) table[R] {
	var (
		columns, updates []string
		fields           [][]int
	)
	for _, field := range reflect.VisibleFields(reflect.TypeFor[R]()) {
		if column := field.Tag.Get("db"); column != "" {
			columns, fields = append(columns, column), append(fields, field.Index)
			if column != "id" {
				updates = append(updates, column+" = excluded."+column)
			}
		}
	}
	names, onConflict := strings.Join(columns, ", "), "NOTHING"
	if len(updates) > 0 {
		onConflict = "UPDATE SET " + strings.Join(updates, ", ")
	}
	insert, tuple := fmt.Sprintf("INSERT INTO %ss (%s) VALUES ", noun, names), "(?"+strings.Repeat(", ?", len(columns)-1)+")"
	return table[R]{
		noun: noun, query: fmt.Sprintf("SELECT %s FROM %ss WHERE ", names, noun), fields: fields,
		insert: insert, tuple: tuple, upsert: insert + tuple + " ON CONFLICT (id) DO " + onConflict,
	}
}

func (t table[R]) get(tx *Tx, id string) (*R, error) { return t.getBy(tx, "id", id) }

func (t table[R]) getBy(tx *Tx, column, value string) (*R, error) {
	key := rowKey{t.query, column, value}
	known, seen := tx.loaded[key]
	row, present := known.(R)
	if present {
		return &row, nil
	}
	err := sql.ErrNoRows
	// Otherwise an empty id would find any task between launches, and an odd one a
	// task whose lock it does not have.
	if !seen && value != "" && value == storable(value) {
		err = tx.get(&row, t.query+column+" = ?", value)
	}
	if errors.Is(err, sql.ErrNoRows) {
		return nil, refusal.New(refusal.NotFound, "there is no %s %.140q", t.noun, value)
	}
	if err != nil {
		return nil, err
	}
	if tx.loaded != nil {
		tx.loaded[key] = row
	}
	return &row, nil
}

func (t table[R]) noteAbsent(tx *Tx, id string) { tx.loaded[rowKey{t.query, "id", id}] = nil }

func (t table[R]) where(tx *Tx, condition string, args ...any) ([]*R, error) {
	var rows []*R
	err := tx.list(&rows, t.query+condition, args...)
	return rows, err
}

func (t table[R]) put(tx *Tx, row *R) error {
	_, err := tx.sql.ExecContext(tx.ctx, tx.sql.Rebind(t.upsert), t.values(row)...)
	return tx.stepped(err)
}

// add stores the rows whose ids are not taken, and returns those ids.
func (t table[R]) add(tx *Tx, rows ...*R) (added []string, err error) {
	for some := range slices.Chunk(rows, rowsAtOnce) {
		var ids []string
		statement := t.insert + t.tuple + strings.Repeat(", "+t.tuple, len(some)-1) + " ON CONFLICT (id) DO NOTHING RETURNING id"
		if err := tx.stepped(tx.sql.SelectContext(tx.ctx, &ids, tx.sql.Rebind(statement), t.values(some...)...)); err != nil {
			return nil, err
		}
		added = append(added, ids...)
	}
	return added, nil
}

func (t table[R]) values(rows ...*R) []any {
	values := make([]any, 0, len(rows)*len(t.fields))
	for _, row := range rows {
		for _, index := range t.fields {
			values = append(values, reflect.ValueOf(row).Elem().FieldByIndex(index).Interface())
		}
	}
	return values
}

func (tx *Tx) exec(statement string, args ...any) error {
	_, err := tx.sql.ExecContext(tx.ctx, tx.sql.Rebind(statement), allStorable(args)...)
	return tx.stepped(err)
}

func (tx *Tx) get(row any, query string, args ...any) error {
	return tx.stepped(tx.sql.GetContext(tx.ctx, row, tx.sql.Rebind(query), allStorable(args)...))
}

func (tx *Tx) list(rows any, query string, args ...any) error {
	return tx.stepped(tx.sql.SelectContext(tx.ctx, rows, tx.sql.Rebind(query), allStorable(args)...))
}

func (tx *Tx) stepped(err error) error {
	if tx.step != nil {
		tx.step()
	}
	return blameHang(tx.ctx, err)
}

// storable replaces what PostgreSQL refuses in a text.
func storable(text string) string {
	return strings.ReplaceAll(strings.ToValidUTF8(text, "\uFFFD"), "\x00", "\uFFFD")
}

func allStorable(args []any) []any {
	for i, arg := range args {
		if value := reflect.ValueOf(arg); value.Kind() == reflect.String {
			args[i] = storable(value.String())
		}
	}
	return args
}

func (tx *Tx) exists(rows string, args ...any) (bool, error) {
	var found bool
	err := tx.get(&found, "SELECT EXISTS (SELECT 1 FROM "+rows+")", args...)
	return found, err
}

// IsNotFound reports whether err says that a row does not exist.
func IsNotFound(err error) bool { return refusal.CodeOf(err) == refusal.NotFound }
