package lake

import (
	"bytes"
	"cmp"
	"compress/flate"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"sync"

	iceio "github.com/apache/iceberg-go/io"
	"github.com/twmb/avro"
	"github.com/twmb/avro/ocf"

	"github.com/behalf/behalf/internal/refusal"
)

// The most that one request reads of a table's manifests.
const (
	maxEntries  = 200_000
	maxUnpacked = 128 << 20
)

var errManifests = refusal.New(refusal.TooLarge, "the table's manifests are over the limit of %d entries or %d MiB; narrow the scan, or let the client plan it", maxEntries, maxUnpacked>>20)

// manifests weighs each file before Iceberg's library may read it. A table's writer chooses
// what is in them, and the library keeps all that it finds.
type manifests struct {
	iceio.IO

	// mu has one file unpacked at a time.
	mu                sync.Mutex
	entries, unpacked int
}

func (m *manifests) Open(name string) (iceio.File, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	file, err := m.IO.Open(name)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	// It is read once, so that the library gets what was weighed.
	content, err := io.ReadAll(io.LimitReader(file, int64(maxUnpacked-m.unpacked)+1))
	m.unpacked += len(content)
	if err == nil {
		err = m.weigh(content)
	}
	if m.over() {
		return nil, errManifests
	}
	info, statErr := file.Stat()
	return weighed{bytes.NewReader(content), info}, cmp.Or(err, statErr)
}

func (m *manifests) over() bool { return m.entries > maxEntries || m.unpacked > maxUnpacked }

func (m *manifests) weigh(content []byte) error {
	var codecs []ocf.ReaderOpt
	for _, codec := range []ocf.Codec{ocf.DeflateCodec(flate.DefaultCompression), ocf.SnappyCodec(), ocf.MustZstdCodec(nil, nil)} {
		codecs = append(codecs, ocf.WithCodec(countingCodec{codec, &m.unpacked}))
	}
	records, err := ocf.NewReader(bytes.NewReader(content), append(codecs, ocf.WithReaderSchemaFunc(noFields))...)
	if err != nil {
		return err
	}
	defer records.Close()
	for ; !m.over(); m.entries++ {
		if err := records.Decode(&struct{}{}); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return err
		}
	}
	return nil
}

// noFields has each record skipped, which takes no memory.
func noFields(records *ocf.Reader) (*avro.Schema, error) {
	return avro.Parse(fmt.Sprintf(`{"type":"record","name":%q,"fields":[]}`, records.Schema().Root().Name))
}

type countingCodec struct {
	ocf.Codec
	unpacked *int
}

func (c countingCodec) DecompressBounded(packed []byte, most int64) ([]byte, error) {
	block, err := c.Codec.(ocf.BoundedDecompressor).DecompressBounded(packed, most)
	*c.unpacked += len(block)
	return block, err
}

type weighed struct {
	*bytes.Reader
	info fs.FileInfo
}

func (w weighed) Stat() (fs.FileInfo, error) { return w.info, nil }
func (weighed) Close() error                 { return nil }
