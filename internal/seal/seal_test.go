package seal_test

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"testing"

	"github.com/behalf/behalf/internal/seal"
)

func ring(t *testing.T, letters string) seal.Ring {
	t.Helper()
	var keys [][]byte
	for _, letter := range []byte(letters) {
		keys = append(keys, bytes.Repeat([]byte{letter}, 32))
	}
	r, err := seal.NewRing(keys)
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func TestOnlyTheSameKeyAndPurposeOpenAnUnchangedValue(t *testing.T) {
	t.Parallel()
	sealed := ring(t, "a").Seal("test", []byte("secret"))
	if got, err := ring(t, "ba").Open("test", sealed); err != nil || string(got) != "secret" || bytes.Contains(sealed, got) {
		t.Errorf("after a rotation: got %q, %v", got, err)
	}
	if _, err := ring(t, "b").Open("test", sealed); !errors.Is(err, seal.ErrOtherKey) {
		t.Errorf("with another key: got %v", err)
	}
	if _, err := ring(t, "a").Open("other", sealed); err == nil {
		t.Error("it opened for another purpose")
	}
	for i := range sealed {
		changed := bytes.Clone(sealed)
		changed[i] ^= 1
		for _, damaged := range [][]byte{changed, sealed[:i]} {
			if _, err := ring(t, "a").Open("test", damaged); err == nil {
				t.Errorf("it opened though damaged at byte %d", i)
			}
		}
	}
}

func TestAKeyFileIsMadeOnceAndNeverReplaced(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), "keys.json")
	first, err := seal.OpenFile(path)
	second, again := seal.OpenFile(path)
	if err != nil || again != nil {
		t.Fatal(err, again)
	}
	if _, err := second.Open("test", first.Seal("test", nil)); err != nil {
		t.Error(err)
	}
	for _, damaged := range []string{"", `{"version":1,"key":"AAAA"}`, `{"version":2}`} {
		if err := os.WriteFile(path, []byte(damaged), 0o600); err != nil {
			t.Fatal(err)
		}
		_, err := seal.OpenFile(path)
		if left, _ := os.ReadFile(path); err == nil || string(left) != damaged {
			t.Errorf("%q: got %v, and the file is now %q", damaged, err, left)
		}
	}
}
