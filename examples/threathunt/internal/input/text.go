package input

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const (
	maxUnpacked = 32 << 30
	// Delivery streams compress what is already compressed.
	maxGzipLayers = 2
	headSize      = 512
)

var foreignFormats = []struct {
	offset        int
	magic, advice string
}{
	{0, "PAR1", "it is a Parquet file; deliver or export the logs as text"},
	{0, "PK\x03\x04", "it is a zip archive or a spreadsheet; unpack it, or save it as CSV"},
	{257, "ustar", "it is a tar archive; unpack it and name the folder"},
	{0, "\x28\xb5\x2f\xfd", "it is compressed with zstd; unpack it, or use gzip"},
	{0, "\xfd7zXZ", "it is compressed with xz; unpack it, or use gzip"},
	{0, "BZh", "it is compressed with bzip2; unpack it, or use gzip"},
	{0, "\xd4\xc3\xb2\xa1", "it is a packet capture; run it through Zeek first"},
	{0, "\n\r\r\n\x1c\x00", "it is a packet capture; run it through Zeek first"},
	{0, "\xff\xfe\x00\x00", "it is UTF-32 text; save it as UTF-8"},
	{0, "\x00\x00\xfe\xff", "it is UTF-32 text; save it as UTF-8"},
}

// decode gives UTF-8 with "\n" line ends. It goes by content, never by file name.
func decode(raw io.Reader, limit int64) (io.Reader, error) {
	source := bufio.NewReaderSize(raw, 32<<10)
	for layers := 0; ; layers++ {
		// An error behind the head comes back when the rows reach it.
		head, err := source.Peek(headSize)
		if len(head) == 0 && !errors.Is(err, io.EOF) {
			return nil, explain(err)
		}
		if !bytes.HasPrefix(head, []byte("\x1f\x8b")) {
			return decodeText(source, head)
		}
		if layers == maxGzipLayers {
			return nil, fmt.Errorf("it is gzipped more than %d times over; unpack it first", maxGzipLayers)
		}
		unpacked, err := gzip.NewReader(source)
		if err != nil {
			return nil, explain(err)
		}
		source = bufio.NewReaderSize(&cappedReader{source: unpacked, limit: limit}, 32<<10)
	}
}

func decodeText(source io.Reader, head []byte) (io.Reader, error) {
	for _, format := range foreignFormats {
		if len(head) > format.offset && bytes.HasPrefix(head[format.offset:], []byte(format.magic)) {
			return nil, errors.New(format.advice)
		}
	}
	if order, ok := utf16Order(head); ok {
		source = transform.NewReader(source, unicode.UTF16(order, unicode.IgnoreBOM).NewDecoder())
	} else if firstLine, _, _ := bytes.Cut(head, []byte("\n")); bytes.IndexByte(firstLine, 0) >= 0 {
		return nil, errors.New("it is binary data, not text")
	}
	return &lineEndReader{source: source}, nil
}

// utf16Order knows UTF-16 without a byte-order mark by the zero beside each ASCII letter.
func utf16Order(head []byte) (unicode.Endianness, bool) {
	var zeros [2]int
	for i, b := range head {
		if b == 0 {
			zeros[i%2]++
		}
	}
	isHighByte := func(side int) bool { return zeros[side] > len(head)/8 && zeros[side] > 8*zeros[1-side] }
	if bytes.HasPrefix(head, []byte("\xfe\xff")) || isHighByte(0) {
		return unicode.BigEndian, true
	}
	return unicode.LittleEndian, bytes.HasPrefix(head, []byte("\xff\xfe")) || isHighByte(1)
}

func explain(err error) error {
	if errors.Is(err, io.ErrUnexpectedEOF) {
		return errors.New("the gzip data is cut short")
	}
	return withoutPath(err)
}

// cappedReader stops a small archive from unpacking without end.
type cappedReader struct {
	source      io.Reader
	read, limit int64
}

func (r *cappedReader) Read(p []byte) (int, error) {
	n, err := r.source.Read(p)
	if r.read += int64(n); r.read > r.limit {
		return 0, fmt.Errorf("it unpacks to more than %d GiB; split it", r.limit>>30)
	}
	return n, err
}

// lineEndReader turns "\r\n" and "\r" into "\n". It fills p when it can, since a
// long row is searched afresh after each read.
type lineEndReader struct {
	source  io.Reader
	afterCR bool
}

func (r *lineEndReader) Read(p []byte) (n int, err error) {
	for n < len(p) && err == nil {
		var more int
		more, err = r.source.Read(p[n:])
		n += more
	}
	if !r.afterCR && bytes.IndexByte(p[:n], '\r') < 0 {
		return n, err
	}
	kept := p[:0]
	for _, b := range p[:n] {
		if b == '\r' {
			kept = append(kept, '\n')
		} else if b != '\n' || !r.afterCR {
			kept = append(kept, b)
		}
		r.afterCR = b == '\r'
	}
	return len(kept), err
}
