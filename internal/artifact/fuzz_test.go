package artifact_test

import (
	"archive/tar"
	"bytes"
	"cmp"
	"compress/gzip"
	"testing"

	"github.com/behalf/behalf/internal/artifact"
)

// FuzzUnpack checks that what List takes unpacks to just the files that it lists.
func FuzzUnpack(f *testing.F) {
	f.Add("a/b", "a/c", byte(tar.TypeReg), int64(0o755))
	f.Add("a", "a/b", byte(tar.TypeReg), int64(0o4777))
	f.Add("../a", "/b", byte(tar.TypeReg), int64(0))
	f.Add("a", "b", byte(tar.TypeSymlink), int64(0o644))
	f.Fuzz(func(t *testing.T, first, second string, kind byte, mode int64) {
		var archive bytes.Buffer
		zipped, _ := gzip.NewWriterLevel(&archive, gzip.NoCompression)
		entries := tar.NewWriter(zipped)
		err := entries.WriteHeader(&tar.Header{Name: first, Typeflag: kind, Mode: mode, Linkname: second})
		if cmp.Or(err, entries.WriteHeader(&tar.Header{Name: second}), entries.Close(), zipped.Close()) != nil {
			return
		}
		listed, err := artifact.List(archive.Bytes())
		if err != nil {
			return
		}
		dir := t.TempDir()
		unpacked := artifact.Unpack(archive.Bytes(), dir)
		found, err := artifact.Scan(dir)
		if err := cmp.Or(unpacked, err, listed.Difference(found)); err != nil {
			t.Fatal(err)
		}
	})
}
