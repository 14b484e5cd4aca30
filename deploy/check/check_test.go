// Package check tests the deployment files with no Docker engine and no cluster.
package check

import (
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/behalf/behalf/internal/config"
)

const root = "../.."

func ok(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func read(t *testing.T, path string) []byte {
	t.Helper()
	content, err := os.ReadFile(path)
	ok(t, err)
	return content
}

func write(t *testing.T, path string, content []byte) {
	t.Helper()
	ok(t, os.MkdirAll(filepath.Dir(path), 0o700))
	ok(t, os.WriteFile(path, content, 0o600))
}

// loadSettings reads behalf.yaml as a container with that environment would.
func loadSettings(t *testing.T, path string, env map[string]string) *config.Config {
	t.Helper()
	for name, value := range env {
		t.Setenv(name, value)
	}
	settings, err := config.Load(path)
	ok(t, err)
	if unset := slices.DeleteFunc(slices.Clone(settings.Variables), func(name string) bool { return env[name] != "" }); len(unset) > 0 {
		t.Errorf("the container lacks %v", unset)
	}
	if settings.Temporal == nil || settings.Kafka == nil || settings.Database == "" || settings.ClickHouse == "" {
		t.Fatal("an engine is left embedded")
	}
	if len(settings.EncryptionKeys) == 0 || settings.Listen.Address != "0.0.0.0" {
		t.Error("a container needs encryption_keys, and must listen beyond loopback")
	}
	return settings
}
