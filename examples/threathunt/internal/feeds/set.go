package feeds

import (
	"bytes"
	"net/netip"
	"strings"
	"time"

	"github.com/behalf/behalf/examples/threathunt/internal/input"
	"github.com/behalf/behalf/examples/threathunt/internal/spill"
)

// Match is an indicator that applies, and the row that gave it. File is a number
// that the caller gives meaning to.
type Match struct {
	Indicator  string
	File, Line int
}

// A Set holds indicators on disk, since feeds run to millions. Add them all, call
// Seal, and then look things up.
type Set struct {
	table *spill.Table
	// prefixLengths spares a look-up for each length that no network has.
	prefixLengths [129]bool
}

// NewSet returns an empty Set, which the caller must close.
func NewSet() *Set { return &Set{table: spill.New(spill.DefaultBuffer)} }

// Add takes an indicator from a row of a feed.
func (s *Set) Add(indicator Indicator, file, line int) error {
	if indicator.Network.IsValid() {
		s.prefixLengths[indicator.Network.Bits()] = true
	}
	until := indicator.Until
	if until.IsZero() {
		until = time.Date(9999, time.January, 1, 0, 0, 0, 0, time.UTC)
	}
	return s.table.Add(spill.Record{}.Text(indicator.String()).Time(until).Uint(uint64(file)).Uint(uint64(line)))
}

// Seal ends the adding.
func (s *Set) Seal() error { return s.table.Seal() }

// Close frees the temporary file.
func (s *Set) Close() { s.table.Close() }

// Domain finds the narrowest indicator, still valid at the given time, for a name
// or a domain that it is under. It returns nil if there is none.
func (s *Set) Domain(name string, at time.Time) (*Match, error) {
	name = input.Domain(name)
	for more := true; more; _, name, more = strings.Cut(name, ".") {
		// An address is not a domain, though both are kept as text.
		if !domainForm.MatchString(name) {
			continue
		}
		if match, err := s.find(name, at); match != nil || err != nil {
			return match, err
		}
	}
	return nil, nil
}

// Address is like Domain for an address and the networks that hold it.
func (s *Set) Address(addr netip.Addr, at time.Time) (*Match, error) {
	addr = addr.WithZone("").Unmap()
	for bits := addr.BitLen(); bits >= 0; bits-- {
		if !s.prefixLengths[bits] {
			continue
		}
		network := Indicator{Network: netip.PrefixFrom(addr, bits).Masked()}
		if match, err := s.find(network.String(), at); match != nil || err != nil {
			return match, err
		}
	}
	return nil, nil
}

func (s *Set) find(indicator string, at time.Time) (match *Match, err error) {
	key := spill.Record{}.Text(indicator)
	err = s.table.Scan(key.Time(at.Add(time.Microsecond)), func(record []byte) bool {
		if rest, ok := bytes.CutPrefix(record, key); ok {
			f := spill.Fields(rest)
			f.Time()
			match = &Match{indicator, int(f.Uint()), int(f.Uint())}
		}
		return false
	})
	return match, err
}
