package policy

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	strict "github.com/go-json-experiment/json"
	"github.com/open-policy-agent/opa/v1/ast"

	"github.com/behalf/behalf/internal/spelling"
)

// The package that is asked about each table, and its rules beside deny.
const (
	lakePackage = "behalf.lake"
	rowFilter   = "row_filter"
	columnMask  = "column_mask"
)

const maxFilterValues = 10_000

// Table is the one that a caller would use. Its names are in lower case. Rules are not told
// how it would be read, so that none can filter one way and forget another.
type Table struct {
	Name      string `json:"name"`
	Namespace string `json:"namespace"`
	Write     bool   `json:"write"`
}

// A RowFilter keeps the rows whose column meets all of it. Values are JSON texts, numbers or booleans.
type RowFilter struct {
	Column string            `json:"column"`
	In     []json.RawMessage `json:"in,omitzero"`
	NotIn  []json.RawMessage `json:"not_in,omitzero"`
	Min    json.RawMessage   `json:"min,omitzero"`
	Max    json.RawMessage   `json:"max,omitzero"`
}

// A Masking is what stands in place of a column's values.
type Masking string

// Each shows less than the one before it.
const (
	LastFour Masking = "last4"
	Redact   Masking = "redact"
	Null     Masking = "null"
	Hide     Masking = "hide"
)

var maskings = []Masking{LastFour, Redact, Null, Hide}

// A ColumnMask changes a column before a query sees it.
type ColumnMask struct {
	Column string  `json:"column"`
	With   Masking `json:"with"`
}

// Limits are what a caller may not see of a table.
type Limits struct {
	Filters []RowFilter
	Masks   []ColumnMask
}

// None reports whether the caller may see all of it.
func (l Limits) None() bool { return len(l.Filters)+len(l.Masks) == 0 }

// Columns returns each that a filter or a mask names.
func (l Limits) Columns() (names []string) {
	for _, filter := range l.Filters {
		names = append(names, filter.Column)
	}
	for _, mask := range l.Masks {
		names = append(names, mask.Column)
	}
	return names
}

// MaskOf returns the strictest mask of a column, or "".
func (l Limits) MaskOf(column string) (strictest Masking) {
	for _, mask := range l.Masks {
		if strings.EqualFold(mask.Column, column) && slices.Index(maskings, mask.With) > slices.Index(maskings, strictest) {
			strictest = mask.With
		}
	}
	return strictest
}

var (
	errRowFilter  = errors.New(`"row_filter" must be a set of objects with a "column" and some of "in", "not_in", "min" and "max", as in: row_filter contains {"column": "region", "in": ["EMEA"]} if { ... }`)
	errColumnMask = errors.New(`"column_mask" must be a set of objects with a "column" and "with", which is "last4", "redact", "null" or "hide", as in: column_mask contains {"column": "email", "with": "redact"} if { ... }`)
	tableShapes   = map[string]error{deny: shapes[deny], rowFilter: errRowFilter, columnMask: errColumnMask}
)

func (l *Limits) add(name string, member any) error {
	encoded, err := json.Marshal(member)
	if err != nil {
		return err
	}
	if name == columnMask {
		var mask ColumnMask
		if strict.Unmarshal(encoded, &mask, strict.RejectUnknownMembers(true)) != nil || mask.Column == "" || !slices.Contains(maskings, mask.With) {
			return errColumnMask
		}
		l.Masks = append(l.Masks, mask)
		return nil
	}
	var filter RowFilter
	if strict.Unmarshal(encoded, &filter, strict.RejectUnknownMembers(true)) != nil || filter.Column == "" ||
		filter.In == nil && filter.NotIn == nil && filter.Min == nil && filter.Max == nil {
		return errRowFilter
	}
	// A null would be read as no condition, and let more rows through.
	fields, _ := member.(map[string]any)
	if slices.Contains(slices.Collect(maps.Values(fields)), nil) {
		return errRowFilter
	}
	values := slices.Concat(filter.In, filter.NotIn, []json.RawMessage{filter.Min, filter.Max})
	if len(filter.In)+len(filter.NotIn) > maxFilterValues {
		return fmt.Errorf("a row_filter is over the limit of %d values", maxFilterValues)
	}
	if slices.ContainsFunc(values, func(value json.RawMessage) bool { return len(value) > 0 && strings.ContainsRune("[{n", rune(value[0])) }) {
		return errors.New("the values of a row_filter are texts, numbers or booleans")
	}
	l.Filters = append(l.Filters, filter)
	return nil
}

// decidesOnTables is decides for the lake's package and its rules. A filter that is never
// asked would show every row, so a slip in either name is refused.
func (r *rules) decidesOnTables(rule *ast.Rule) (bool, error) {
	s := setOf(rule)
	isSet := rule.Head.RuleKind() == ast.MultiValue && len(rule.Head.Ref()) == 1
	slip := slices.ContainsFunc([]string{rowFilter, columnMask}, func(name string) bool { return spelling.Distance(strings.ToLower(s.name), name) <= 2 })
	switch shape := tableShapes[s.name]; {
	case tableShapes[lastName(rule)] != nil && len(rule.Head.Ref()) > 1 && !r.isRead(rule):
		return false, errorAt(rule.Location, "%v", tableShapes[lastName(rule)])
	case s.pkg != lakePackage:
		return false, errorAt(rule.Location, "%q is asked only in the package %s", s.name, lakePackage)
	case shape != nil && !isSet:
		return false, errorAt(rule.Location, "%v", shape)
	case shape == nil && (isSet || slip || s.name == "allow") && !r.isRead(rule):
		return false, errorAt(rule.Location, "%q is never asked; %s", s.name, spelling.Hint(s.name, []string{deny, rowFilter, columnMask}))
	default:
		return shape != nil, nil
	}
}

func (r *rules) isAboutTables(rule *ast.Rule) bool {
	s := setOf(rule)
	limits := func(name string) bool { return name == rowFilter || name == columnMask }
	return s.pkg == lakePackage || (limits(s.name) || s.inBehalf() && limits(lastName(rule))) && !r.isRead(rule)
}
