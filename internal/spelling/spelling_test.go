package spelling_test

import (
	"strings"
	"testing"

	"github.com/behalf/behalf/internal/spelling"
)

func TestHint(t *testing.T) {
	t.Parallel()
	tests := []struct{ name, got, known, want string }{
		{"dropped letter", "efect", "scope effect", `did you mean "effect"?`},
		{"swapped letters", "ulr", "url key", `did you mean "url"?`},
		{"case and separators", "TokenTTL", "token_ttl people", `did you mean "token_ttl"?`},
		{"accent", "jose", "josé ana", `did you mean "josé"?`},
		{"nearest wins", "analysts1", "analyst analysts", `did you mean "analysts"?`},
		{"tie goes to sort order", "net", "set get", `did you mean "get"?`},
		{"short names are not guessed", "a", "c b", `expected one of "b", "c"`},
		{"far from all", "delete", "write read write", `expected one of "read", "write"`},
		{"one known", "x", "default", `expected "default"`},
		{"none known", "x", "", "there are none to choose from"},
		{"long list", "other", "n m l k j i h g f e d c b a",
			`expected one of "a", "b", "c", "d", "e", "f", "g", "h", "i", "j", "k", "l" or 2 more`},
	}
	for _, test := range tests {
		t.Run(test.name, func(t *testing.T) {
			t.Parallel()
			if got := spelling.Hint(test.got, strings.Fields(test.known)); got != test.want {
				t.Errorf("got %s, want %s", got, test.want)
			}
		})
	}
}
