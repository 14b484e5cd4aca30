package logs

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"github.com/behalf/behalf/examples/threathunt/internal/input"
)

const (
	// A name has 255 bytes at most, and logs may spell each as four.
	maxName             = 1020
	firstYear, lastYear = 1970, 2200
	netBIOSPort         = "137"
)

// fields are a row's values as written, whichever format they came in.
type fields struct {
	time, source, destination                    string
	sourcePort, destinationPort, protocol, bytes string
	name                                         string
	answers                                      []string
}

func (f *fields) record(kind Kind) (Record, error) {
	record := Record{Kind: kind}
	var err error
	if record.Time, err = logTime(f.time); err != nil {
		return record, fieldError("time", err)
	}
	if record.Source, err = address(f.source); err != nil {
		return record, fieldError("source", err)
	}
	if kind == DNS {
		err = f.fillDNS(&record)
	} else {
		err = f.fillFlow(&record)
	}
	return record, err
}

func (f *fields) fillDNS(record *Record) error {
	if len(f.name) > maxName {
		return fmt.Errorf("the name has %d bytes, more than DNS allows", len(f.name))
	}
	if record.Name = input.Domain(f.name); record.Name == "" || f.isLocalDiscovery() {
		return nil
	}
	for _, answer := range f.answers {
		answer = strings.TrimSpace(answer)
		if addr, err := netip.ParseAddr(answer); err == nil {
			record.Answers = append(record.Answers, addr.WithZone("").Unmap())
		} else if strings.Contains(answer, ".") && strings.Trim(answer, "0123456789.") == "" && answer != "." {
			return fmt.Errorf("answer: %s is not an IP address", input.Quote(answer))
		}
	}
	return nil
}

// isLocalDiscovery spots mDNS, LLMNR and NetBIOS, which Zeek logs as DNS. There a
// host lists its own addresses, public and internal alike.
func (f *fields) isLocalDiscovery() bool {
	if f.destination == "" {
		return false
	}
	server, _ := netip.ParseAddr(f.destination)
	return server.IsMulticast() || f.destinationPort == netBIOSPort
}

func (f *fields) fillFlow(record *Record) (err error) {
	if record.Destination, err = address(f.destination); err != nil {
		return fieldError("destination", err)
	}
	sourcePort, sourceErr := number("source port", f.sourcePort, 16)
	destinationPort, destinationErr := number("destination port", f.destinationPort, 16)
	protocol, protocolErr := protocolNumber(f.protocol)
	size, sizeErr := number("bytes", f.bytes, 64)
	record.SourcePort, record.DestinationPort = uint16(sourcePort), uint16(destinationPort)
	record.Protocol, record.Bytes = uint8(protocol), size
	return cmp.Or(sourceErr, destinationErr, protocolErr, sizeErr)
}

var errMissing = errors.New("missing")

func logTime(value string) (time.Time, error) {
	if value == "" {
		return time.Time{}, errMissing
	}
	at, err := input.Time(value)
	if err == nil && (at.Year() < firstYear || at.Year() > lastYear) {
		err = fmt.Errorf("%s is outside the years %d to %d", input.Quote(value), firstYear, lastYear)
	}
	return at, err
}

func address(value string) (netip.Addr, error) {
	if value == "" {
		return netip.Addr{}, errMissing
	}
	addr, err := netip.ParseAddr(value)
	if err != nil {
		return addr, fmt.Errorf("%s is not an IP address", input.Quote(value))
	}
	return addr.WithZone("").Unmap(), nil
}

func number(field, value string, bits int) (uint64, error) {
	if value == "" {
		return 0, nil
	}
	// Data frames write whole numbers as 443.0 once a column has a hole in it.
	n, err := strconv.ParseUint(strings.TrimSuffix(value, ".0"), 10, bits)
	if err != nil {
		return 0, fmt.Errorf("%s: %s is not a whole number in range", field, input.Quote(value))
	}
	return n, nil
}

var protocols = map[string]uint8{"unknown_transport": 0, "icmp": 1, "tcp": 6, "udp": 17}

func protocolNumber(value string) (uint64, error) {
	if n, ok := protocols[strings.ToLower(value)]; ok {
		return uint64(n), nil
	}
	return number("protocol", value, 8)
}

// ProtocolName is the usual word for an IP protocol, or else its number.
func ProtocolName(protocol uint8) string {
	for name, n := range protocols {
		if n == protocol && n != 0 {
			return name
		}
	}
	return strconv.Itoa(int(protocol))
}
