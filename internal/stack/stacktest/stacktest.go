// Package stacktest gives a test real engines of its own.
package stacktest

import (
	"os"
	"testing"

	"github.com/behalf/behalf/internal/stack"
)

// ForTest returns a stack in a temporary folder, and stops it when the test ends. The caller
// starts the engines that it needs. The test is skipped unless BEHALF_TOOLS is set.
func ForTest(t testing.TB) *stack.Stack {
	t.Helper()
	s, err := stack.New(Tools(t), t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(s.Stop)
	return s
}

// Tools returns the folder of installed tools, or skips the test.
func Tools(t testing.TB) string {
	t.Helper()
	tools := os.Getenv("BEHALF_TOOLS")
	if tools == "" {
		t.Skip("BEHALF_TOOLS is not set; run `make test`")
	}
	return tools
}
