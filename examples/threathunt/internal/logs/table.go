package logs

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/behalf/behalf/examples/threathunt/internal/input"
)

type column int

const (
	timeColumn column = iota
	sourceColumn
	destinationColumn
	packetSourceColumn
	packetDestinationColumn
	sourcePortColumn
	destinationPortColumn
	protocolColumn
	bytesColumn
	statusColumn
	nameColumn
	answersColumn
	columnCount
)

// columnNames holds AWS's names and Zeek's, as columnName spells them.
var columnNames = map[string]column{
	"start": timeColumn, "ts": timeColumn,
	"srcaddr": sourceColumn, "id-orig-h": sourceColumn,
	"dstaddr": destinationColumn, "id-resp-h": destinationColumn,
	"pkt-srcaddr": packetSourceColumn, "pkt-dstaddr": packetDestinationColumn,
	"srcport": sourcePortColumn, "id-orig-p": sourcePortColumn,
	"dstport": destinationPortColumn, "id-resp-p": destinationPortColumn,
	"protocol": protocolColumn, "proto": protocolColumn,
	"bytes": bytesColumn, "orig-bytes": bytesColumn,
	"log-status": statusColumn, "query": nameColumn, "answers": answersColumn,
}

// connColumns tell Zeek's conn log from its many others, which share the rest.
var connColumns = []string{"conn-state", "orig-bytes", "resp-bytes", "orig-pkts", "history"}

var nameSpelling = strings.NewReplacer("_", "-", ".", "-", " ", "-")

func columnName(cell string) string {
	return nameSpelling.Replace(strings.ToLower(strings.Trim(cell, "${}")))
}

// table is the layout that a header gives to the lines below it.
type table struct {
	kind      Kind
	separator byte
	width     int
	// position counts from 1, so that 0 is a column that is absent.
	position [columnCount]int
	// unusable says why the lines cannot be read.
	unusable error
}

var awsDefault = newTable(strings.Fields(
	"version account-id interface-id srcaddr dstaddr srcport dstport protocol packets bytes start end action log-status"), ' ')

func newTable(header []string, separator byte) *table {
	t := &table{kind: Flow, separator: separator, width: len(header)}
	var isZeek, isConn bool
	for i, cell := range header {
		name := columnName(cell)
		if column, ok := columnNames[name]; ok {
			t.position[column] = i + 1
		}
		isZeek = isZeek || name == "ts"
		isConn = isConn || slices.Contains(connColumns, name)
	}
	has := func(c column) bool { return t.position[c] > 0 }
	if has(nameColumn) {
		t.kind = DNS
	}
	switch {
	case t.kind == Flow && isZeek && !isConn:
		t.unusable = errOtherZeekLog
	case !has(timeColumn):
		t.unusable = errors.New("the header has no time column (start or ts)")
	case !has(sourceColumn) && !has(packetSourceColumn):
		t.unusable = errors.New("the header has no source column (srcaddr or id.orig_h)")
	case t.kind == Flow && !has(destinationColumn) && !has(packetDestinationColumn):
		t.unusable = errors.New("the header has no destination column (dstaddr or id.resp_h)")
	case t.kind == DNS && !has(answersColumn):
		t.unusable = errors.New("the header has no answers column")
	}
	return t
}

func (p *Parser) parseLine(line string) (Record, error) {
	if isComment(line) {
		return p.parseComment(line), nil
	}
	record, err := p.parseData(line)
	if err == nil {
		return record, nil
	}
	// A header can come anywhere, since files get concatenated.
	if header, ok := p.parseHeader(line, input.Separator(line)); ok {
		return header, nil
	}
	if headerless, ok := p.parseAWSDefault(line); ok {
		return awsDefault.record(headerless)
	}
	return record, err
}

// spreadsheetErrors open a damaged row, which must not pass for a comment.
var spreadsheetErrors = []string{"#DIV/0!", "#N/A", "#NAME?", "#NUM!", "#REF!", "#VALUE!"}

func isComment(line string) bool {
	line = strings.TrimPrefix(line, `"`)
	if !strings.HasPrefix(line, "#") {
		return strings.HasPrefix(line, "sep=")
	}
	return !slices.ContainsFunc(spreadsheetErrors, func(mark string) bool { return strings.HasPrefix(line, mark) })
}

func (p *Parser) parseComment(line string) Record {
	if spelled, ok := strings.CutPrefix(line, "#separator "); ok {
		if separator, err := strconv.Unquote(`"` + strings.TrimSpace(spelled) + `"`); err == nil && len(separator) == 1 {
			p.zeekSeparator = separator[0]
		}
		return Record{}
	}
	const fieldsMark = "#fields"
	names := strings.TrimLeft(line, "# ")
	separator := input.Separator(line)
	if at := strings.Index(strings.ToLower(line[:min(len(line), len(fieldsMark)+1)]), fieldsMark); at >= 0 {
		if p.zeekSeparator != 0 && strings.IndexByte(line, p.zeekSeparator) >= 0 {
			separator = p.zeekSeparator
		}
		names = strings.TrimLeft(strings.TrimPrefix(line[at+len(fieldsMark):], `"`), " "+string(separator))
	} else if !strings.Contains(strings.ToLower(names), "srcaddr") {
		return Record{}
	}
	header, _ := p.parseHeader(names, separator)
	return header
}

func (p *Parser) parseHeader(line string, separator byte) (Record, bool) {
	p.cells, _ = input.Fields(p.cells[:0], line, separator)
	known := 0
	for _, cell := range p.cells {
		if _, ok := columnNames[columnName(cell)]; ok {
			known++
		}
	}
	if known < 2 {
		return Record{}, false
	}
	if p.table = newTable(withoutEmptyTail(p.cells, 0), separator); p.table.unusable != nil {
		return Record{}, true
	}
	return Record{Kind: Empty}, true
}

func (p *Parser) parseData(line string) (Record, error) {
	if p.table == nil {
		if cells, ok := p.parseAWSDefault(line); ok {
			return awsDefault.record(cells)
		}
		if strings.Contains(line, " eni-") {
			return Record{}, fmt.Errorf("%d fields where AWS's default format has %d; a custom format needs a first line of field names",
				len(p.cells), awsDefault.width)
		}
		return Record{}, ErrUnknownRow
	}
	if p.table.unusable != nil {
		return Record{}, p.table.unusable
	}
	p.cells, _ = input.Fields(p.cells[:0], line, p.table.separator)
	cells := withoutEmptyTail(p.cells, p.table.width)
	if len(cells) != p.table.width {
		return Record{}, fmt.Errorf("%d fields where the header has %d", len(cells), p.table.width)
	}
	return p.table.record(cells)
}

// parseAWSDefault takes a line without a header, as CloudWatch keeps it. An export
// from there puts a time before each.
func (p *Parser) parseAWSDefault(line string) ([]string, bool) {
	p.cells, _ = input.Fields(p.cells[:0], line, ' ')
	cells := p.cells
	if len(cells) == awsDefault.width+1 && strings.Contains(cells[0], ":") {
		cells = cells[1:]
	}
	return cells, len(cells) == awsDefault.width && cells[0] == "2"
}

func withoutEmptyTail(cells []string, keep int) []string {
	for len(cells) > keep && cells[len(cells)-1] == "" {
		cells = cells[:len(cells)-1]
	}
	return cells
}

func (t *table) record(cells []string) (Record, error) {
	get := func(c column) string {
		if at := t.position[c]; at > 0 && cells[at-1] != "-" && cells[at-1] != "(empty)" {
			return cells[at-1]
		}
		return ""
	}
	row := fields{
		time: get(timeColumn),
		// Behind NAT, only the packet's own addresses name the true ends.
		source:          cmp.Or(get(packetSourceColumn), get(sourceColumn)),
		destination:     cmp.Or(get(packetDestinationColumn), get(destinationColumn)),
		sourcePort:      get(sourcePortColumn),
		destinationPort: get(destinationPortColumn),
		protocol:        get(protocolColumn),
		bytes:           get(bytesColumn),
		name:            get(nameColumn),
	}
	switch status := get(statusColumn); {
	case strings.EqualFold(status, "SKIPDATA"):
		return Record{Kind: Lost}, nil
	case strings.EqualFold(status, "NODATA"):
		return Record{Kind: Empty}, nil
	case t.kind == DNS:
		row.answers = strings.Split(get(answersColumn), ",")
	case t.position[statusColumn] == 0 && row.source == "" && row.destination == "":
		// NODATA or SKIPDATA, in a format that leaves out which.
		return Record{Kind: Empty}, nil
	}
	return row.record(t.kind)
}
