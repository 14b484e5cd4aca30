package feeds

import (
	"cmp"
	"errors"
	"net/netip"
	"regexp"
	"slices"
	"strings"

	"github.com/behalf/behalf/examples/threathunt/internal/input"
)

// ErrNotApplicable marks a sound entry that a hunt cannot use, such as a file's
// hash or a revoked indicator.
var ErrNotApplicable = errors.New("the entry names no usable address or domain")

// A Parser reads the rows of one feed, in order. Its zero value is ready.
type Parser struct {
	separator byte
	// columns are the CSV columns that hold indicators.
	columns []int
	// inQuote lasts while a quoted CSV field runs over further lines.
	inQuote bool
}

// Parse returns the indicators in one row. Some may come with an error about the rest.
func (p *Parser) Parse(row input.Row) ([]Indicator, error) {
	if row.Err != nil {
		return nil, row.Err
	}
	line := strings.TrimSpace(string(row.Text))
	if p.inQuote {
		return p.parseContinuation(line)
	}
	switch {
	case row.IsJSON():
		return parseSTIX(row.Text)
	case line == "", strings.HasPrefix(line, "sep="), strings.HasPrefix(line, "!"), strings.HasPrefix(line, "//"):
		return nil, nil
	case line[0] == '#', line[0] == ';' && p.separator != ';':
		// abuse.ch puts the column names in a comment.
		if names := strings.TrimLeft(line, "#; "); input.Separator(names) != ' ' {
			p.parseHeader(names)
		}
		return nil, nil
	case p.parseHeader(line):
		return nil, nil
	case p.columns != nil && strings.IndexByte(line, p.separator) >= 0:
		return p.parseCSV(string(row.Text))
	default:
		return parseListLine(line)
	}
}

// Sniff says why a file is not a feed, or nil if it is one. A log can pass for a feed,
// since it too holds addresses: rule that out first.
func Sniff(file input.File) error {
	var parser Parser
	return file.Sniff(func(row input.Row) (bool, error) {
		found, err := parser.Parse(row)
		return len(found) > 0 || errors.Is(err, ErrNotApplicable), err
	})
}

// indicatorColumns has the telling names first. A file that has one of them may use
// the others for something else, such as a link to the report.
var indicatorColumns = [][]string{
	{"iocvalue", "ioc", "indicator", "indicatorvalue", "observable"},
	{"domain", "domainname", "fqdn", "host", "hostname", "url", "ip", "ipaddress", "dstip", "address", "cidr", "network"},
	{"value"},
}

var columnSpelling = strings.NewReplacer("_", "", "-", "", " ", "")

func (p *Parser) parseHeader(line string) bool {
	if strings.Contains(line, ".") {
		return false
	}
	separator := input.Separator(line)
	if separator == ' ' {
		separator = ','
	}
	names, _ := input.Fields(nil, strings.ToLower(line), separator)
	if slices.ContainsFunc(names, isData) {
		return false
	}
	for _, wanted := range indicatorColumns {
		var columns []int
		for i, name := range names {
			if slices.Contains(wanted, columnSpelling.Replace(name)) {
				columns = append(columns, i)
			}
		}
		if columns != nil {
			p.separator, p.columns = separator, columns
			return true
		}
	}
	return false
}

// isData tells a row that has "ip" or "domain" as its type from a header.
func isData(cell string) bool { return strings.Contains(cell, ":") || hashForm.MatchString(cell) }

var hashForm = regexp.MustCompile(`^[0-9a-fA-F]{32,128}$`)

func (p *Parser) parseCSV(line string) (found []Indicator, failure error) {
	var cells []string
	cells, p.inQuote = input.Fields(nil, line, p.separator)
	for _, column := range p.columns {
		if column >= len(cells) || cells[column] == "" || cells[column] == "-" {
			continue
		}
		indicator, err := parseValue(cells[column])
		if err == nil {
			found = append(found, indicator)
		}
		failure = cmp.Or(failure, err)
	}
	if found != nil {
		return found, nil
	}
	return nil, cmp.Or(failure, errors.New("the indicator's column is empty"))
}

// parseContinuation passes over the rest of a quoted note, whose words are not
// indicators, unless the line is plainly a row and the quote was a stray one.
func (p *Parser) parseContinuation(line string) ([]Indicator, error) {
	if strings.Count(line, `"`)%2 == 1 {
		p.inQuote = false
		return nil, nil
	}
	if strings.IndexByte(line, p.separator) >= 0 {
		if found, err := p.parseCSV(line); err == nil {
			return found, nil
		}
	}
	p.inQuote = true
	return nil, nil
}

func parseValue(value string) (Indicator, error) {
	if hashForm.MatchString(strings.Trim(value, `"`)) {
		return Indicator{}, ErrNotApplicable
	}
	return parseIndicator(value)
}

// parseListLine reads a line of a list, a hosts file or a CSV file without a header.
// Of those, only a hosts file has more than one indicator on a line.
func parseListLine(line string) ([]Indicator, error) {
	line, _, _ = strings.Cut(line, "#")
	if words := strings.Fields(line); len(words) > 1 && isHostsEntry(words[0], words[1]) {
		return parseHostNames(words[1:])
	}
	var first error
	for cell := range strings.FieldsFuncSeq(line, func(r rune) bool { return r == ',' || r == ';' || r == '\t' }) {
		word, _, _ := strings.Cut(strings.TrimSpace(cell), " ")
		indicator, err := parseValue(word)
		if err == nil {
			return []Indicator{indicator}, nil
		}
		if errors.Is(err, ErrNotApplicable) {
			return nil, err
		}
		first = cmp.Or(first, err)
	}
	return nil, first
}

func isHostsEntry(first, second string) bool {
	addr, err := netip.ParseAddr(first)
	return err == nil && (!addr.IsGlobalUnicast() || domainForm.MatchString(input.Domain(second)))
}

// parseHostNames reads what follows the sink address in a hosts file.
func parseHostNames(names []string) (found []Indicator, failure error) {
	for _, name := range names {
		if strings.HasPrefix(name, ";") {
			break
		}
		if lower := strings.ToLower(name); slices.Contains(ownNames, lower) || strings.HasPrefix(lower, "ip6-") {
			continue
		}
		indicator, err := parseIndicator(name)
		if indicator.Domain != "" {
			found = append(found, indicator)
		}
		failure = cmp.Or(failure, err)
	}
	return found, failure
}

var ownNames = []string{"localhost", "localhost.localdomain", "local", "broadcasthost"}
