package terraform

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestNestingIsBoundedHoweverItIsWritten(t *testing.T) {
	for name, text := range map[string]string{
		"negations.tf":   "a = " + strings.Repeat("!", 100_000) + "b",
		"conditions.tf":  "a = " + strings.Repeat("b?c:", 20_000) + "d",
		"directives.tf":  `a = "` + strings.Repeat("%{if b}", 20_000) + `"`,
		"strings.tf":     "a = " + strings.Repeat(`["]",`, 1000),
		"comments.tf":    "a = " + strings.Repeat(`(/*)*/`, 1000),
		"values.tf.json": strings.Repeat(`["]",`, 1000),
	} {
		path := filepath.Join(t.TempDir(), name)
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		if _, _, err := read(path); !errors.Is(err, errTooDeep) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}
