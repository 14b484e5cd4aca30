package ledger

import (
	"database/sql/driver"
	"encoding/json"
	"fmt"
	"strings"
	"time"

	"github.com/behalf/behalf/internal/httpjson"
)

// Words are stored as OAuth writes scopes, with spaces between.
type Words []string

// Value implements driver.Valuer.
func (s Words) Value() (driver.Value, error) { return strings.Join(s, " "), nil }

// Scan implements sql.Scanner.
func (s *Words) Scan(stored any) error {
	text, ok := stored.(string)
	if !ok {
		return fmt.Errorf("words are stored as text, not %T", stored)
	}
	*s = strings.Fields(text)
	return nil
}

// JSON is a value that is stored as JSON.
type JSON[T any] struct{ V T }

// Value implements driver.Valuer.
func (j JSON[T]) Value() (driver.Value, error) {
	encoded, err := httpjson.Marshal(j.V)
	return string(encoded), err
}

// Scan implements sql.Scanner.
func (j *JSON[T]) Scan(stored any) error {
	text, ok := stored.(string)
	if !ok {
		return fmt.Errorf("JSON is stored as text, not %T", stored)
	}
	return json.Unmarshal([]byte(text), &j.V)
}

// among returns "IN (?, ?)" and its arguments. There must be some values.
func among(values []string) (string, []any) {
	args := make([]any, len(values))
	for i, value := range values {
		args[i] = value
	}
	return " IN (?" + strings.Repeat(", ?", len(values)-1) + ")", args
}

// A Moment is a time that a query has computed, which SQLite hands over as text.
type Moment struct{ time.Time }

// Scan implements sql.Scanner.
func (m *Moment) Scan(computed any) (err error) {
	switch computed := computed.(type) {
	case time.Time:
		m.Time = computed
	case string:
		m.Time, err = time.Parse("2006-01-02 15:04:05.999999999-07:00", computed)
	default:
		err = fmt.Errorf("a time cannot be read from a %T", computed)
	}
	m.Time = m.UTC()
	return err
}
