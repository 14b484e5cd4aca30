// Package artifact packs an agent's folder, and tells whether a folder is the one that was packed.
//
// The digest is that of a list of the files, and not of the archive that carries them. So it
// depends on no time, owner, order or compression, and a folder can be held to it in place.
package artifact

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"slices"
	"strings"
	"unicode"
)

// The limits of one artifact.
const (
	// MaxPacked is in bytes.
	MaxPacked = 100 << 20
	maxSize   = 256 << 20
	maxFiles  = 20_000
	maxPath   = 512
)

// ErrTooLarge is for an archive of more than MaxPacked.
var ErrTooLarge = fmt.Errorf("its files are over the limit of %d MiB when packed", MaxPacked>>20)

var (
	errTooMany = errors.New("it is over the limit of 20,000 files, or of as many folders")
	errTooMuch = fmt.Errorf("its files are over the limit of %d MiB", maxSize>>20)
)

// An Index has each file by its path, which has slashes.
type Index map[string]File

// A File is all that counts of one.
type File struct {
	Executable bool
	Sum        [sha256.Size]byte
}

func (f File) mode() fs.FileMode {
	if f.Executable {
		return 0o755
	}
	return 0o644
}

// Digest hashes the lines "MODE SHA256 PATH", in the order of the paths' bytes.
func (index Index) Digest() string {
	hash := sha256.New()
	for _, path := range slices.Sorted(maps.Keys(index)) {
		fmt.Fprintf(hash, "%o %x %s\n", index[path].mode(), index[path].Sum, path)
	}
	return fmt.Sprintf("sha256:%x", hash.Sum(nil))
}

// Difference names the first file in which found differs, or is nil.
func (index Index) Difference(found Index) error {
	both := maps.Clone(index)
	maps.Copy(both, found)
	for _, path := range slices.Sorted(maps.Keys(both)) {
		want, wanted := index[path]
		switch got, there := found[path]; {
		case !there:
			return fmt.Errorf("%q is missing", path)
		case !wanted:
			return fmt.Errorf("%q was added", path)
		case got != want:
			return fmt.Errorf("%q was altered", path)
		}
	}
	return nil
}

// Scan hashes all that is in a folder, hidden or not. What no archive can hold, such as a link
// or an empty folder, is listed as a file that matches none.
func Scan(dir string) (Index, error) {
	root, index, buffer := os.DirFS(dir), Index{}, make([]byte, 64<<10)
	return index, fs.WalkDir(root, ".", func(path string, entry fs.DirEntry, err error) error {
		if err != nil || path == "." {
			return err
		}
		delete(index, path[:max(0, strings.LastIndex(path, "/"))])
		// A name with a line break could pass for two lines of the list.
		if index[path] = (File{}); !entry.Type().IsRegular() || checkPath(path) != nil {
			return nil
		}
		file, err := root.Open(path)
		if err != nil {
			return err
		}
		defer file.Close()
		info, statErr := file.Stat()
		hash := sha256.New()
		_, err = io.CopyBuffer(hash, io.LimitReader(file, maxSize+1), buffer)
		if err = cmp.Or(statErr, err); err == nil {
			index[path] = File{info.Mode()&0o100 != 0, [sha256.Size]byte(hash.Sum(nil))}
		}
		return err
	})
}

func checkPath(path string) error {
	switch {
	case len(path) > maxPath:
		return fmt.Errorf("the path %.80q… is over the limit of %d bytes", path, maxPath)
	case !fs.ValidPath(path) || path == "." || strings.ContainsFunc(path, unicode.IsControl):
		return fmt.Errorf("%q is not a path inside the folder, in UTF-8 with no control character", path)
	case slices.ContainsFunc(strings.Split(path, "/"), func(name string) bool { return len(name) > 255 }):
		return fmt.Errorf("a name in %.80q… is over the limit of 255 bytes", path)
	}
	return nil
}

// A tally holds files to the limits.
type tally struct {
	files int
	size  int64
}

func (t *tally) add(path string, size int64) error {
	if t.files++; t.files > maxFiles {
		return errTooMany
	}
	if size > maxSize-t.size {
		return errTooMuch
	}
	t.size += size
	return checkPath(path)
}
