package artifact_test

import (
	"archive/tar"
	"bytes"
	"cmp"
	"compress/gzip"
	"crypto/rand"
	"crypto/sha256"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/behalf/behalf/internal/artifact"
)

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// folder makes files. A content that begins with "-> " makes a link, and one with "#!" a program.
func folder(t testing.TB, files map[string]string) string {
	dir := t.TempDir()
	for name, content := range files {
		path, mode := filepath.Join(dir, name), os.FileMode(0o600)
		check(t, os.MkdirAll(filepath.Dir(path), 0o700))
		if strings.HasPrefix(content, "#!") {
			mode = 0o700
		}
		if target, isLink := strings.CutPrefix(content, "-> "); isLink {
			check(t, os.Symlink(target, path))
		} else {
			check(t, os.WriteFile(path, []byte(content), mode))
		}
	}
	return dir
}

func TestAFolderComesBackAsItWasPackedWheneverThatWas(t *testing.T) {
	long := strings.Repeat("é", 100)
	dir := folder(t, map[string]string{"run": "#!/bin/sh", "lib/a b.py": "a", "lib64": "-> lib", long: ""})
	archive, index, err := artifact.Pack(dir)
	check(t, err)
	sum := func(text string) [32]byte { return sha256.Sum256([]byte(text)) }
	list := fmt.Sprintf("644 %x lib/a b.py\n644 %[1]x lib64/a b.py\n755 %x run\n644 %x %s\n", sum("a"), sum("#!/bin/sh"), sum(""), long)
	want := fmt.Sprintf("sha256:%x", sum(list))

	copied := t.TempDir()
	listed, listErr := artifact.List(archive)
	check(t, cmp.Or(listErr, artifact.Unpack(archive, copied)))
	found, err := artifact.Scan(copied)
	check(t, err)
	if got := []string{index.Digest(), listed.Digest(), found.Digest()}; !slices.Equal(got, []string{want, want, want}) {
		t.Errorf("packed, listed and unpacked, it is %v; want %s", got, want)
	}
	check(t, os.Chtimes(filepath.Join(copied, "run"), time.Time{}, time.Unix(1, 0)))
	if again, _, err := artifact.Pack(copied); err != nil || !bytes.Equal(again, archive) {
		t.Errorf("the copy packs differently: %v", err)
	}
}

func TestWhatIsHiddenOrIgnoredIsLeftOut(t *testing.T) {
	const ignore = "# notes\n*.md\n/build\ntests/\n./lib/*.tmp\n"
	utf16 := "\xff\xfe" + strings.Join(strings.Split(ignore, ""), "\x00") + "\x00"
	for _, saved := range []string{ignore, "\ufeff" + strings.ReplaceAll(ignore, "\n", " \r\n"), utf16} {
		files := map[string]string{artifact.IgnoreFile: saved, ".venv": "-> /"}
		kept := []string{"agent.py", "lib/build", "lib/deep/a.tmp", "lib/tests"}
		for _, name := range append(kept, ".env", ".git/config", "lib/__pycache__/a.pyc", "lib/README.md", "build/a", "tests/a", "lib/a.tmp") {
			files[name] = "x"
		}
		_, index, err := artifact.Pack(folder(t, files))
		if got := slices.Sorted(maps.Keys(index)); !slices.Equal(got, kept) {
			t.Errorf("%q leaves %v, %v", saved, got, err)
		}
	}
}

func TestAFolderThatCannotBePackedAsMeantIsRefused(t *testing.T) {
	outside := folder(t, map[string]string{"key": "secret"})
	for says, files := range map[string]map[string]string{
		`"key" leads out`:                 {"key": "-> " + outside + "/key"},
		`"lib/up" leads out`:              {"lib/up": "-> ../.."},
		`".env", which is left out`:       {".env": "secret", "settings": "-> .env"},
		`".git/config", which is left ou`: {".git/config": "secret", "settings": "-> .git/config"},
		"leads in a circle":               {"a/b": "-> ../b", "b/a": "-> ../a"},
		"no such file":                    {"link": "-> gone"},
		"no control character":            {"a\nb": ""},
		"limit of 512 bytes":              {strings.Repeat("folder/", 80) + "a": ""},
		`.behalfignore:2: "!keep" is no`:  {artifact.IgnoreFile: "*\n!keep"},
	} {
		if _, _, err := artifact.Pack(folder(t, files)); !strings.Contains(fmt.Sprint(err), says) {
			t.Errorf("got %v; want %s", err, says)
		}
	}
}

func TestAnArchiveThatPackWouldNotMakeIsRefused(t *testing.T) {
	many := make([]tar.Header, 20_001)
	for i := range many {
		many[i].Name = fmt.Sprint(i)
	}
	for says, headers := range map[string][]tar.Header{
		`"../a" is not a path inside`: {{Name: "../a"}},
		`"/a" is not a path inside`:   {{Name: "/a"}},
		"not a plain file":            {{Name: "a", Typeflag: tar.TypeSymlink, Linkname: "b"}},
		`place of "a" is taken`:       {{Name: "a"}, {Name: "a"}},
		`place of "a/b" is taken`:     {{Name: "a"}, {Name: "a/b"}},
		`place of "b" is taken`:       {{Name: "b/a"}, {Name: "b"}},
		"limit of 256 MiB":            {{Name: "a", Size: 256<<20 + 1}},
		"unexpected EOF":              {{Name: "a", Size: 1}},
		"limit of 20,000 files":       many,
	} {
		var archive bytes.Buffer
		zipped := gzip.NewWriter(&archive)
		entries := tar.NewWriter(zipped)
		for _, header := range headers {
			check(t, entries.WriteHeader(&header))
		}
		check(t, zipped.Close())
		if _, err := artifact.List(archive.Bytes()); !strings.Contains(fmt.Sprint(err), says) {
			t.Errorf("got %v; want %s", err, says)
		}
	}
}

// BenchmarkScan is what each launch pays for 1,000 files of 10 MiB in all.
func BenchmarkScan(b *testing.B) {
	files := map[string]string{}
	for i := range 1000 {
		files[fmt.Sprintf("lib/%d/%d.py", i%50, i)] = strings.Repeat(rand.Text(), 404)
	}
	for dir := folder(b, files); b.Loop(); {
		_, err := artifact.Scan(dir)
		check(b, err)
	}
}
