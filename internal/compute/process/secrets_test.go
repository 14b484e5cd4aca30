package process

import (
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/home"
)

func TestTheFilesThatTheSettingsNameAreSecret(t *testing.T) {
	dir := t.TempDir()
	in := func(name string) string { return filepath.Join(dir, name) }
	files := map[string]bool{
		"behalf.yaml": true, "behalf.yaml.bak": true, ".behalf.yaml.swp": true, ".env.prod": true, ".git": true,
		"listen.key": true, "temporal.key": true, "kafka.key": true, "vault.key": true, "pg.key": true, "pgpass": true, "google.json": true, "token.txt": true,
		"home/keys.json": true, "home/ledger.db-wal": true, "home/trail.db.moved": true, "home/log/0": false, "home/logs/flows": false,
		"listen.crt": false, "agent.py": false, ".env/pyvenv.cfg": false,
	}
	for name := range files {
		if err := os.MkdirAll(filepath.Dir(in(name)), 0o700); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(in(name), nil, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	files["home"], files["home/log"], files["home/logs"], files[".env"] = true, true, false, false
	t.Setenv("GOOGLE_APPLICATION_CREDENTIALS", in("google.json"))

	secret := Backend{Home: home.Dir(in("home")), Settings: &config.Config{
		Path:     in("behalf.yaml"),
		Listen:   config.Listen{TLS: &config.TLS{Cert: in("listen.crt"), Key: in("listen.key")}},
		Temporal: &config.Temporal{TLS: &config.TLS{Key: in("temporal.key")}},
		Kafka:    &config.Kafka{TLS: &config.TLS{Key: in("kafka.key")}},
		Database: "postgres://db/behalf?sslkey=" + in("pg.key") + "&passfile=" + in("pgpass"),
		Servers: map[string]config.Server{
			"net": {Secrets: []string{"token.txt", "no file has this name"}},
			"db":  {Credential: &config.Credential{Vault: &config.Vault{TLS: &config.TLS{Key: in("vault.key")}}}},
		},
	}}.secretPaths()

	for name, want := range files {
		if got := slices.Contains(secret, in(name)); got != want {
			t.Errorf("%s is secret: %t, want %t", name, got, want)
		}
	}
}
