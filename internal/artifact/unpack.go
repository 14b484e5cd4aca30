package artifact

import (
	"archive/tar"
	"bytes"
	"cmp"
	"compress/gzip"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"os"
	"path"
)

// List returns what an archive holds, or refuses one that Pack would not have made.
func List(archive []byte) (Index, error) {
	return read(archive, func(_ string, _ File, content io.Reader) error {
		_, err := io.Copy(io.Discard, content)
		return err
	})
}

// Unpack writes an archive's files into an empty folder.
func Unpack(archive []byte, dir string) error {
	root, err := os.OpenRoot(dir)
	if err != nil {
		return err
	}
	defer root.Close()
	_, err = read(archive, func(name string, file File, content io.Reader) error {
		if err := root.MkdirAll(path.Dir(name), 0o755); err != nil {
			return err
		}
		out, err := root.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, file.mode())
		if err != nil {
			return err
		}
		_, err = io.Copy(out, content)
		return cmp.Or(err, out.Close())
	})
	return err
}

func read(archive []byte, take func(name string, file File, content io.Reader) error) (Index, error) {
	zipped, err := gzip.NewReader(bytes.NewReader(archive))
	if err != nil {
		return nil, errors.New("it is not a gzipped tar")
	}
	// Headers count for no file's size, and could go on for ever.
	unzipped := &io.LimitedReader{R: zipped, N: maxSize + maxFiles*4096}
	entries := tar.NewReader(unzipped)
	var files tally
	index, folders := Index{}, map[string]bool{}
	for {
		header, err := entries.Next()
		switch {
		case unzipped.N == 0:
			return nil, errTooMuch
		case errors.Is(err, io.EOF):
			return index, nil
		case err != nil:
			return nil, err
		}
		name := header.Name
		if err := files.add(name, header.Size); err != nil {
			return nil, err
		}
		_, twice := index[name]
		for parent := range parents(name) {
			_, isFile := index[parent]
			twice, folders[parent] = twice || isFile, true
		}
		switch {
		case header.Typeflag != tar.TypeReg:
			return nil, fmt.Errorf("%q is not a plain file", name)
		case twice || folders[name]:
			return nil, fmt.Errorf("the place of %q is taken", name)
		case len(folders) > maxFiles:
			return nil, errTooMany
		}
		file, hash := File{Executable: header.Mode&0o100 != 0}, sha256.New()
		if err := take(name, file, io.TeeReader(entries, hash)); err != nil {
			return nil, err
		}
		file.Sum = [sha256.Size]byte(hash.Sum(nil))
		index[name] = file
	}
}
