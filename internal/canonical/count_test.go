package canonical_test

import (
	"strings"
	"testing"

	"github.com/behalf/behalf/internal/canonical"
)

func TestCheckCount(t *testing.T) {
	list := func(n int) string { return "[" + strings.Repeat("{},", n-1) + "{}]" }
	for value, refused := range map[string]bool{
		list(999_999):                             false,
		list(1_000_000):                           true,
		`{"input":` + list(1_000_000) + `}`:       false,
		`["input",` + list(1_000_000) + `]`:       true,
		`{"input":1,"a":` + list(1_000_000) + `}`: true,
	} {
		if err := canonical.CheckCount([]byte(value), "input"); (err != nil) != refused {
			t.Errorf("%.20s of %d bytes: got %v", value, len(value), err)
		}
	}
}
