// Package logs reads flow and DNS logs from AWS, GCP and Zeek. Each row is known by
// its content, so formats can share a folder or a file.
package logs

import (
	"errors"
	"fmt"
	"net/netip"
	"time"

	"github.com/behalf/behalf/examples/threathunt/internal/input"
)

// Kind says what a row holds.
type Kind int

// The kinds of row.
const (
	// Comment is a row that says nothing about the file's format.
	Comment Kind = iota
	// Empty is a header, or a flow log's note that nothing happened.
	Empty
	// Lost is a flow log's note that it dropped records.
	Lost
	Flow
	DNS
)

// Record is one row of a log.
type Record struct {
	Kind Kind
	Time time.Time
	// Source sent the flow or asked the DNS question.
	Source netip.Addr

	Destination                 netip.Addr
	SourcePort, DestinationPort uint16
	Protocol                    uint8
	Bytes                       uint64

	// Name is in lower case, without a trailing dot.
	Name string
	// Answers holds the addresses among the answers.
	Answers []netip.Addr
}

var errOtherZeekLog = errors.New("a Zeek log other than conn and dns")

// ErrUnknownRow is a row in no format that a Parser knows.
var ErrUnknownRow = errors.New("not a row of an AWS or GCP flow log, a Route 53 Resolver log, or a Zeek conn or dns log")

// A Parser reads the rows of one file, in order. Its zero value is ready.
type Parser struct {
	table         *table
	zeekSeparator byte
	cells         []string
}

// Parse reads one row. With an error, Kind still says what the row looked like.
func (p *Parser) Parse(row input.Row) (Record, error) {
	switch {
	case row.Err != nil:
		return Record{}, row.Err
	case row.IsJSON():
		return parseJSON(row.Text)
	default:
		return p.parseLine(string(row.Text))
	}
}

// Sniff says why a Parser cannot read a file, or nil if it can. IsLog reports signs
// of a log, which an empty file lacks and a Zeek log of another kind has.
func Sniff(file input.File) (isLog bool, err error) {
	var parser Parser
	err = file.Sniff(func(row input.Row) (bool, error) {
		record, err := parser.Parse(row)
		isLog = isLog || record.Kind != Comment || errors.Is(err, errOtherZeekLog)
		return record.Kind != Comment, err
	})
	return isLog, err
}

func fieldError(field string, err error) error {
	return fmt.Errorf("%s: %w", field, err)
}
