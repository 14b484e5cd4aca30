package spill

import (
	"encoding/binary"
	"net/netip"
	"time"
)

// Record builds a record field by field. Records sort by their first field, then by
// their second, and so on.
type Record []byte

// Uint appends a number, in as few bytes as it needs.
func (r Record) Uint(n uint64) Record {
	var digits [8]byte
	binary.BigEndian.PutUint64(digits[:], n)
	significant := digits[:]
	for len(significant) > 0 && significant[0] == 0 {
		significant = significant[1:]
	}
	return append(append(r, byte(len(significant))), significant...)
}

// Time appends a time to the microsecond. Any time before 1970 is taken as its start.
func (r Record) Time(at time.Time) Record { return r.Uint(uint64(max(at.UnixMicro(), 0))) }

// Text appends a string. Shorter strings sort first.
func (r Record) Text(text string) Record { return append(r.Uint(uint64(len(text))), text...) }

// Addr appends an address, which may be the zero Addr.
func (r Record) Addr(addr netip.Addr) Record {
	raw := addr.AsSlice()
	return append(append(r, byte(len(raw))), raw...)
}

// Fields takes a Record apart, in the order in which it was built.
type Fields []byte

func (f *Fields) take(n int) []byte {
	taken := (*f)[:n]
	*f = (*f)[n:]
	return taken
}

func (f *Fields) takeCounted() []byte { return f.take(int(f.take(1)[0])) }

// Uint takes a number.
func (f *Fields) Uint() (n uint64) {
	for _, digit := range f.takeCounted() {
		n = n<<8 | uint64(digit)
	}
	return n
}

// Time takes a time.
func (f *Fields) Time() time.Time { return time.UnixMicro(int64(f.Uint())).UTC() }

// Text takes a string.
func (f *Fields) Text() string { return string(f.take(int(f.Uint()))) }

// Addr takes an address.
func (f *Fields) Addr() netip.Addr {
	addr, _ := netip.AddrFromSlice(f.takeCounted())
	return addr
}
