package tests

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"
)

// patience bounds each wait. Only a failing test uses it up.
const patience = 90 * time.Second

// The programs under test, built once for the whole run.
var behalfBinary, puppetBinary string

func TestMain(m *testing.M) {
	if err := runBuilt(m); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func runBuilt(m *testing.M) error {
	dir, err := os.MkdirTemp("", "behalf-tests-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)

	puppetBinary = filepath.Join(dir, "puppet")
	if err := build(puppetBinary, "./internal/puppet"); err != nil {
		return err
	}
	if behalfBinary = os.Getenv("BEHALF_BINARY"); behalfBinary == "" {
		behalfBinary = filepath.Join(dir, "behalf")
		if err := build(behalfBinary, "../cmd/behalf"); err != nil {
			return err
		}
	}

	// The Temporal server links cloud SDKs, which must never look for real credentials.
	metadata := httptest.NewServer(http.NotFoundHandler())
	defer metadata.Close()
	os.Setenv("GCE_METADATA_HOST", metadata.Listener.Addr().String())
	os.Setenv("AWS_EC2_METADATA_DISABLED", "true")
	os.Unsetenv("BEHALF_HOME")

	shared.dir = filepath.Join(dir, "stack")
	m.Run()
	if shared.stack != nil {
		shared.stack.Stop()
	}
	return nil
}

func build(output, source string) error {
	if said, err := exec.CommandContext(context.Background(), "go", "build", "-ldflags=-s -w", "-o", output, source).CombinedOutput(); err != nil {
		return fmt.Errorf("build %s: %w\n%s", source, err, said)
	}
	return nil
}

// outsideTools returns the folder of programs that `make test` installs.
func outsideTools(t testing.TB) string {
	dir := os.Getenv("BEHALF_TOOLS")
	if dir == "" {
		t.Skip("needs the programs that `make test` installs")
	}
	return dir
}
