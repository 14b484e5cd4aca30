package archive

import (
	"encoding/json"
	"strings"
	"time"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"
	"github.com/apache/arrow-go/v18/arrow/memory"
	"github.com/apache/iceberg-go"
	"github.com/apache/iceberg-go/table"

	"github.com/behalf/behalf/internal/lake/catalog"
	"github.com/behalf/behalf/internal/trail"
	"github.com/behalf/behalf/internal/trail/merkle"
)

type row struct {
	trail.Event
	index int64
	line  []byte
}

// A column's place in columns gives its field's id, so new ones go last.
type column struct {
	name string
	kind iceberg.Type
	put  func(array.Builder, *row)
}

var columns = []column{
	number("leaf", func(r *row) *int64 { return &r.index }),
	moment("time", func(r *row) time.Time { return r.Time }),
	text("id", func(r *row) string { return r.ID }),
	text("task", func(r *row) string { return r.Task }),
	number("seq", func(r *row) *int64 { return &r.Seq }),
	text("type", func(r *row) string { return string(r.Type) }),
	number("epoch", func(r *row) *int64 { return new(int64(r.Epoch)) }),
	text("sub", func(r *row) string { return r.Sub }),
	text("agent", func(r *row) string { return append(r.Act, "")[0] }),
	text("act", func(r *row) string { return strings.Join(r.Act, " ") }),
	text("delegation", func(r *row) string { return r.Delegation }),
	text("token_id", func(r *row) string { return r.TokenID }),
	text("capability_id", func(r *row) string { return r.CapabilityID }),
	text("call", func(r *row) string { return r.Call }),
	text("tool", func(r *row) string { return r.Tool }),
	text("sql", func(r *row) string { return r.SQL }),
	text("policy_version", func(r *row) string { return r.PolicyVersion }),
	text("approver", func(r *row) string { return r.Approver }),
	moment("started", func(r *row) time.Time { return r.Started }),
	moment("ended", func(r *row) time.Time { return r.Ended }),
	number("rows", func(r *row) *int64 { return r.Rows }),
	text("error", func(r *row) string { return r.Error }),
	number("model_tokens", func(r *row) *int64 { return new(int64(r.ModelTokens)) }),
	text("event", func(r *row) string { return strings.ToValidUTF8(string(r.line), "\ufffd") }),
}

func text(name string, get func(*row) string) column {
	return column{name, iceberg.PrimitiveTypes.String, func(b array.Builder, r *row) {
		value := get(r)
		b.(*array.StringBuilder).AppendValues([]string{value}, []bool{value != ""})
	}}
}

func number(name string, get func(*row) *int64) column {
	return column{name, iceberg.PrimitiveTypes.Int64, func(b array.Builder, r *row) {
		if value := get(r); value != nil {
			b.(*array.Int64Builder).Append(*value)
		} else {
			b.AppendNull()
		}
	}}
}

func moment(name string, get func(*row) time.Time) column {
	return column{name, iceberg.PrimitiveTypes.TimestampTz, func(b array.Builder, r *row) {
		at := get(r)
		b.(*array.TimestampBuilder).AppendValues([]arrow.Timestamp{arrow.Timestamp(at.UnixMicro())}, []bool{!at.IsZero()})
	}}
}

func schema() *iceberg.Schema {
	fields := make([]iceberg.NestedField, len(columns))
	for i, c := range columns {
		fields[i] = iceberg.NestedField{ID: i + 1, Name: c.name, Type: c.kind}
	}
	return iceberg.NewSchema(0, fields...)
}

func design() catalog.Design {
	timeField, _ := schema().FindFieldByName("time")
	spec := iceberg.NewPartitionSpec(iceberg.PartitionField{SourceIDs: []int{timeField.ID}, FieldID: 1000, Name: "day", Transform: iceberg.DayTransform{}})
	return catalog.Design{Schema: schema(), Spec: &spec, Order: table.UnsortedSortOrder, Properties: iceberg.Properties{
		versionProperty: version, leavesProperty: "0", table.ManifestMergeEnabledKey: "true", table.MetadataDeleteAfterCommitEnabledKey: "true",
	}}
}

// rows are those of one commit.
type rows struct {
	*array.RecordBuilder
	count, bytes int
}

func newRows() *rows {
	// Each of the columns has a type that Arrow has too.
	shape, _ := table.SchemaToArrowSchema(schema(), nil, true, false)
	return &rows{RecordBuilder: array.NewRecordBuilder(memory.DefaultAllocator, shape)}
}

// add returns errBatchFull once it has taken the last row that fits.
func (all *rows) add(leaf merkle.Leaf) error {
	r := &row{index: leaf.Index, line: leaf.Line}
	if err := json.Unmarshal(leaf.Line, &r.Event); err != nil {
		// One bad event must not hold up the rest, and its line is kept whole.
		r.Event = trail.Event{ID: leaf.ID, Task: leaf.Task, Seq: leaf.Seq, Time: time.Now()}
	}
	for i, c := range columns {
		c.put(all.Field(i), r)
	}
	if all.count, all.bytes = all.count+1, all.bytes+len(leaf.Line); all.count >= batchEvents || all.bytes >= batchBytes {
		return errBatchFull
	}
	return nil
}

func (all *rows) reader() (array.RecordReader, error) {
	batch := all.NewRecordBatch()
	defer batch.Release()
	return array.NewRecordReader(all.Schema(), []arrow.RecordBatch{batch})
}
