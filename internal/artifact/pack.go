package artifact

import (
	"archive/tar"
	"bytes"
	"cmp"
	"compress/gzip"
	"crypto/sha256"
	"fmt"
	"io"
	"io/fs"
	"iter"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
)

// Pack returns a folder's files as a gzipped tar. It leaves out what is hidden, __pycache__,
// and what IgnoreFile names. A link is packed as what it leads to, which must be packed too.
func Pack(dir string) (archive []byte, index Index, err error) {
	p := packing{index: Index{}}
	if p.root, err = filepath.Abs(dir); err == nil {
		p.root, err = filepath.EvalSymlinks(p.root)
	}
	if err == nil {
		p.ignored, err = readIgnored(dir)
	}
	if err != nil {
		return nil, nil, err
	}
	zipped := gzip.NewWriter(&p.archive)
	p.tar = tar.NewWriter(zipped)
	if err := cmp.Or(p.folder("", []string{p.root}), p.tar.Close(), zipped.Close(), p.checkSize()); err != nil {
		return nil, nil, fmt.Errorf("cannot pack the folder %s: %w; name what to leave out in %s", dir, err, filepath.Join(dir, IgnoreFile))
	}
	return p.archive.Bytes(), p.index, nil
}

type packing struct {
	root    string
	ignored patterns
	archive bytes.Buffer
	tar     *tar.Writer
	index   Index
	// Folders count apart, since links can multiply them with no file in any.
	files, folders tally
}

// folder packs the last of the real folders in way, under the given name.
func (p *packing) folder(name string, way []string) error {
	dir := way[len(way)-1]
	entries, err := os.ReadDir(dir)
	for i := 0; err == nil && i < len(entries); i++ {
		err = p.entry(path.Join(name, entries[i].Name()), filepath.Join(dir, entries[i].Name()), way)
	}
	return err
}

func (p *packing) entry(name, source string, way []string) error {
	info, err := os.Stat(source)
	if p.ignored.match(name, err == nil && info.IsDir()) {
		return nil
	} else if err != nil {
		return err
	}
	if source, err = filepath.EvalSymlinks(source); err != nil {
		return err
	}
	switch inside, _ := filepath.Rel(p.root, source); {
	case !filepath.IsLocal(inside):
		return fmt.Errorf("the link %q leads out of it", name)
	case slices.Contains(way, source):
		return fmt.Errorf("the link %q leads in a circle", name)
	case p.ignored.cover(filepath.ToSlash(inside), info.IsDir()):
		return fmt.Errorf("the link %q leads to %q, which is left out", name, inside)
	case info.Mode().IsRegular():
		return p.file(name, source, info)
	case !info.IsDir():
		return fmt.Errorf("%q is neither a file nor a folder", name)
	}
	if err := p.folders.add(name, 0); err != nil {
		return err
	}
	return p.folder(name, append(way, source))
}

func (p *packing) file(name, source string, info fs.FileInfo) error {
	if err := p.files.add(name, info.Size()); err != nil {
		return err
	}
	content, err := os.Open(source)
	if err != nil {
		return err
	}
	defer content.Close()
	file, hash := File{Executable: info.Mode()&0o100 != 0}, sha256.New()
	if err := p.tar.WriteHeader(&tar.Header{Name: name, Size: info.Size(), Mode: int64(file.mode())}); err != nil {
		return err
	}
	if _, err := io.CopyN(io.MultiWriter(p.tar, hash), content, info.Size()); err != nil {
		return fmt.Errorf("read %q: %w", name, err)
	}
	file.Sum = [sha256.Size]byte(hash.Sum(nil))
	p.index[name] = file
	return p.checkSize()
}

func (p *packing) checkSize() error {
	if p.archive.Len() > MaxPacked {
		return ErrTooLarge
	}
	return nil
}

// parents yields the folders above a path, the nearest first.
func parents(name string) iter.Seq[string] {
	return func(yield func(string) bool) {
		for strings.Contains(name, "/") {
			if name = path.Dir(name); !yield(name) {
				return
			}
		}
	}
}
