package trail_test

import (
	"os"
	"testing"

	"github.com/behalf/behalf/internal/embedded/broker"
	"github.com/behalf/behalf/internal/trail"
)

// The embedded broker imports trail, so only this outside package can hand it to the tests.
func TestMain(m *testing.M) {
	os.Exit(trail.RunTests(m, func(dir string) (trail.Broker, error) { return broker.Start(dir) }))
}
