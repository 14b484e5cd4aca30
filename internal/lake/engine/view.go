package engine

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/behalf/behalf/internal/policy"
	"github.com/behalf/behalf/internal/refusal"
)

// A View is what one query may see of one table.
type View struct {
	Name string
	// Address is the table's folder, and Metadata the file in it that the catalog names.
	Address, Metadata string
	// Secrets are the key, the secret and any session token for S3.
	Secrets []string
	Columns []string
	policy.Limits
}

// barrier ends a filtered view. ClickHouse moves no condition past a LIMIT, so an error in a
// reader's expression cannot come from a row that the filter leaves out.
const barrier = " LIMIT 9223372036854775807"

// selection refuses limits that name no column, since a renamed one must not come out in clear.
func (v View) selection(table string) (string, error) {
	var columns, conditions []string
	for _, mask := range v.Masks {
		if _, err := v.column(mask.Column); err != nil {
			return "", err
		}
	}
	for _, name := range v.Columns {
		if mask := v.MaskOf(name); mask != policy.Hide {
			columns = append(columns, masked("source."+identifier(name), mask)+" AS "+identifier(name))
		}
	}
	if columns == nil {
		return "", refusal.New(refusal.Forbidden, "policy hides every column of %s", v.Name)
	}
	for _, filter := range v.Filters {
		column, err := v.column(filter.Column)
		if err != nil {
			return "", err
		}
		conditions = append(conditions, conditionsOf(identifier(column), filter)...)
	}
	if conditions == nil {
		return fmt.Sprintf("SELECT %s FROM %s AS source", strings.Join(columns, ", "), table), nil
	}
	// The filter has a level of its own, where no mask has taken its column's name.
	return fmt.Sprintf("SELECT %s FROM (SELECT * FROM %s WHERE %s%s) AS source", strings.Join(columns, ", "), table, strings.Join(conditions, " AND "), barrier), nil
}

func (v View) column(name string) (string, error) {
	at := slices.Index(v.Columns, name)
	if at < 0 {
		at = slices.IndexFunc(v.Columns, func(column string) bool { return strings.EqualFold(column, name) })
	}
	if at < 0 {
		return "", refusal.New(refusal.Forbidden, "policy filters or masks a column that %s does not have, so the table is closed until the two agree", v.Name)
	}
	return v.Columns[at], nil
}

// engine defines a table and not a table function, which a read-only query could not run.
func (v View) engine() string {
	kind, arguments := "IcebergS3", []string{literal(v.Address)}
	if strings.HasPrefix(v.Address, "/") {
		kind = "IcebergLocal"
	}
	for _, secret := range v.Secrets {
		arguments = append(arguments, literal(secret))
	}
	return fmt.Sprintf("%s(%s) SETTINGS iceberg_metadata_file_path = %s", kind, strings.Join(arguments, ", "), literal(v.Metadata))
}

func masked(column string, mask policy.Masking) string {
	switch mask {
	case policy.Null:
		return "CAST(NULL AS Nullable(String))"
	case policy.Redact:
		return "materialize('***')"
	case policy.LastFour:
		// A short value would be given away whole.
		return fmt.Sprintf("concat('***', if(lengthUTF8(toString(%s)) >= 8, rightUTF8(toString(%[1]s), 4), ''))", column)
	}
	return column
}

// conditionsOf leaves out a row whose value is NULL, whatever the filter says.
func conditionsOf(column string, filter policy.RowFilter) []string {
	conditions := []string{column + " IS NOT NULL"}
	if filter.In != nil && len(filter.In) == 0 {
		return []string{"0"}
	}
	for operator, values := range map[string][]json.RawMessage{"IN": filter.In, "NOT IN": filter.NotIn} {
		if len(values) > 0 {
			conditions = append(conditions, fmt.Sprintf("%s %s (%s)", column, operator, constants(values...)))
		}
	}
	for operator, bound := range map[string]json.RawMessage{">=": filter.Min, "<=": filter.Max} {
		if bound != nil {
			conditions = append(conditions, fmt.Sprintf("%s %s %s", column, operator, constants(bound)))
		}
	}
	slices.Sort(conditions)
	return conditions
}

// constants takes texts, numbers and booleans. SQL spells the last two as JSON does.
func constants(values ...json.RawMessage) string {
	spelled := make([]string, len(values))
	for i, value := range values {
		var text string
		if spelled[i] = string(value); json.Unmarshal(value, &text) == nil {
			spelled[i] = literal(text)
		}
	}
	return strings.Join(spelled, ", ")
}
