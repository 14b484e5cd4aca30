package tests

import (
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/behalf/behalf/tests/internal/manual"
)

var manualPages = sync.OnceValues(func() ([]*manual.Page, error) { return manual.Read("..") })

// manualPage takes a path from the repository's root.
func manualPage(t testing.TB, path string) *manual.Page {
	t.Helper()
	pages, err := manualPages()
	check(t, err)
	at := slices.IndexFunc(pages, func(p *manual.Page) bool { return p.Path == path })
	same(t, "whether there is a page "+path, at >= 0, true)
	return pages[at]
}

// demoOn returns the arguments of a page's `behalf demo`, with the given placeholders filled in.
func demoOn(t testing.TB, path string, swaps ...string) []string {
	t.Helper()
	for _, command := range manualPage(t, path).Commands {
		if typed, _, _ := strings.Cut(command.Text, "#"); strings.HasPrefix(typed, "behalf demo") {
			return strings.Fields(strings.NewReplacer(swaps...).Replace(typed))[1:]
		}
	}
	t.Fatalf("%s does not run the demo", path)
	return nil
}
