package lake

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/apache/iceberg-go"
	strict "github.com/go-json-experiment/json"

	"github.com/behalf/behalf/identity"
	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/lake/catalog"
	"github.com/behalf/behalf/internal/policy"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/terms"
	"github.com/behalf/behalf/internal/wire"
)

const (
	maxListed     = 10_000
	maxNamespaces = 1000
)

var definitions = map[string]string{
	config.ListTables: `"description": "List the lakehouse's tables, and say which of them you can query.",
		"inputSchema": {"type": "object", "additionalProperties": false, "properties": {"namespace": {"type": "string", "description": "Only those under it, such as analytics.gold."}}}`,
	config.DescribeTable: `"description": "Give a table's columns, as you would see them in a query.",
		"inputSchema": {"type": "object", "required": ["table"], "additionalProperties": false, "properties": {"table": {"type": "string", "description": "Its full name, such as analytics.gold.revenue."}}}`,
	config.RunSQL: `"description": "Run one SELECT in ClickHouse's SQL. Name each table in full, as list_tables does. Policy may leave out rows and mask columns.",
		"inputSchema": {"type": "object", "required": ["sql"], "additionalProperties": false, "properties": {"sql": {"type": "string"}}}`,
}

// Definition returns a tool's, as MCP lists it, under the given name.
func Definition(tool, name string) json.RawMessage {
	return httpjson.Encode(json.RawMessage(fmt.Sprintf(`{"name": %q, %s, "annotations": {"readOnlyHint": true}}`, name, definitions[tool])))
}

// An Answer is how a call of one of the tools went.
type Answer struct {
	// Result is an MCP result. If it is an error, Problem has the same words.
	Result  json.RawMessage
	Problem string
	Rows    *int64
}

// Call answers a call that is on the record already. Its only error is a refusal that denies it.
func (l *Lake) Call(ctx context.Context, asker identity.Asker, call terms.Call) (Answer, error) {
	u := &use{Lake: l, Asker: asker, call: call}
	result, rows, err := map[string]func(context.Context) (any, int, error){
		config.ListTables: u.listTables, config.DescribeTable: u.describeTable, config.RunSQL: u.runSQL,
	}[call.Tool](ctx)
	if refusal.CodeOf(err) == refusal.Forbidden {
		return Answer{}, err
	} else if err != nil {
		problem := explain(ctx, err)
		return Answer{Result: wire.ErrorResult(problem), Problem: problem}, nil
	}
	encoded := httpjson.Encode(result)
	return Answer{Rows: new(int64(rows)), Result: httpjson.Encode(struct {
		Content    []wire.TextContent `json:"content"`
		Structured json.RawMessage    `json:"structuredContent"`
	}{[]wire.TextContent{{Type: "text", Text: string(encoded)}}, encoded})}, nil
}

// read takes each name in one spelling, so that policy, the trail and the tool see the same.
func (u *use) read(into any, shape string) error {
	if strict.Unmarshal(u.call.Arguments, into, strict.RejectUnknownMembers(true)) != nil {
		return refusal.New(refusal.Invalid, "the arguments are %s", shape)
	}
	return nil
}

type listedTable struct {
	Name catalog.Name `json:"name"`
	// Queryable is false for one that can only be listed.
	Queryable bool `json:"queryable"`
}

func (u *use) listTables(ctx context.Context) (_ any, _ int, err error) {
	var asked struct {
		Namespace string `json:"namespace"`
	}
	if err := u.read(&asked, `{}, or {"namespace": NAME}`); err != nil {
		return nil, 0, err
	}
	pending, listed := []catalog.Name{""}, []listedTable{}
	if asked.Namespace != "" {
		if pending[0], err = catalog.Parse(asked.Namespace); err != nil {
			return nil, 0, err
		} else if !u.sees(pending[0]) {
			return nil, 0, errLacks(config.NamespaceList, pending[0])
		}
	}
	for walked := 0; walked < len(pending); walked++ {
		inner, err := u.namespaces(ctx, pending[walked])
		var tables []catalog.Name
		if err == nil && pending[walked] != "" {
			tables, err = u.tables(ctx, pending[walked])
		}
		if err != nil {
			return nil, 0, err
		}
		for _, table := range tables {
			listed = append(listed, listedTable{table, len(u.grantsOn(table, config.ViewSQL)) > 0})
		}
		if pending = append(pending, inner...); len(pending) > maxNamespaces || len(listed) > maxListed {
			return nil, 0, refusal.New(refusal.TooLarge, "there are over %d namespaces or %d tables; name a namespace", maxNamespaces, maxListed)
		}
	}
	return map[string][]listedTable{"tables": listed}, len(listed), nil
}

type describedColumn struct {
	Name string         `json:"name"`
	Type string         `json:"type"`
	Doc  string         `json:"doc,omitempty"`
	Mask policy.Masking `json:"mask,omitempty"`
}

func (u *use) describeTable(ctx context.Context) (any, int, error) {
	var asked struct {
		Table string `json:"table"`
	}
	if err := u.read(&asked, `{"table": NAME}`); err != nil {
		return nil, 0, err
	}
	name, err := catalog.Parse(asked.Table)
	if err != nil {
		return nil, 0, err
	}
	limits, err := u.may(ctx, config.ViewSQL, name)
	if err != nil {
		return nil, 0, err
	}
	table, err := u.catalogOf(name).Load(ctx, name)
	if err != nil {
		return nil, 0, err
	}
	fields := table.CurrentSchema().Fields()
	for _, name := range limits.Columns() {
		// It may have been renamed, and a hidden one would show under its new name.
		if !slices.ContainsFunc(fields, func(field iceberg.NestedField) bool { return strings.EqualFold(field.Name, name) }) {
			return nil, 0, refusal.New(refusal.Forbidden, "policy filters or masks a column that %s does not have, so the table is closed until the two agree", asked.Table)
		}
	}
	var columns []describedColumn
	for _, field := range fields {
		column := describedColumn{field.Name, field.Type.String(), field.Doc, limits.MaskOf(field.Name)}
		if column.Mask == policy.Redact || column.Mask == policy.LastFour {
			column.Type = "string"
		}
		if column.Mask != policy.Hide {
			columns = append(columns, column)
		}
	}
	return struct {
		Table    catalog.Name      `json:"table"`
		Columns  []describedColumn `json:"columns"`
		Filtered bool              `json:"rows_filtered"`
	}{name, columns, len(limits.Filters) > 0}, len(columns), nil
}
