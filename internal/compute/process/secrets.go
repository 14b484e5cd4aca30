package process

import (
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/home"
)

// credentialFiles are the variables by which the server's libraries find theirs.
var credentialFiles = []string{"GOOGLE_APPLICATION_CREDENTIALS", "PGPASSFILE", "PGSERVICEFILE", "PGSSLKEY"}

// secretPaths lists what no agent may read, as it is now.
func (b Backend) secretPaths() []string {
	dir, settings := filepath.Split(b.Settings.Path)
	paths := []string{b.Settings.Path, string(b.Home)}
	// An editor's copies, the history, and the variables that the settings read.
	paths = append(paths, entries(dir, func(entry fs.DirEntry) bool {
		name := entry.Name()
		// A folder named .env is a venv.
		return strings.HasPrefix(strings.TrimLeft(name, ".#"), settings) || name == ".git" || strings.HasPrefix(name, ".env") && !entry.IsDir()
	})...)
	// These stay hidden when a manifest lies in the home folder, or run.read points into it.
	paths = append(paths, entries(string(b.Home), func(entry fs.DirEntry) bool {
		return slices.ContainsFunc([]string{home.Keys, home.Ledger, home.Trail, home.Temporal, home.Log, home.Scratch, home.Releases}, func(data string) bool {
			return entry.Name() == data || strings.HasPrefix(entry.Name(), data+".") || strings.HasPrefix(entry.Name(), data+"-")
		})
	})...)

	// A credential in the settings may be the name of a file that holds it.
	named := append(b.Settings.Secrets(), keyFiles(b.Settings)...)
	for _, variable := range credentialFiles {
		named = append(named, os.Getenv(variable))
	}
	for _, name := range named {
		fromHere, _ := filepath.Abs(name)
		for _, path := range []string{fromHere, filepath.Join(dir, name)} {
			if info, err := os.Stat(path); err == nil && !info.IsDir() {
				paths = append(paths, path)
			}
		}
	}
	return paths
}

func keyFiles(settings *config.Config) (paths []string) {
	all := []*config.TLS{settings.Listen.TLS}
	if settings.Temporal != nil {
		all = append(all, settings.Temporal.TLS)
	}
	if settings.Kafka != nil {
		all = append(all, settings.Kafka.TLS)
	}
	for _, server := range settings.Servers {
		if server.Credential != nil && server.Credential.Vault != nil {
			all = append(all, server.Credential.Vault.TLS)
		}
	}
	for _, tls := range all {
		if tls != nil {
			paths = append(paths, tls.Key)
		}
	}
	if database, err := url.Parse(settings.Database); err == nil {
		paths = append(paths, database.Query().Get("sslkey"), database.Query().Get("passfile"), database.Query().Get("servicefile"))
	}
	return paths
}

func entries(dir string, secret func(fs.DirEntry) bool) (paths []string) {
	all, _ := os.ReadDir(dir)
	for _, entry := range all {
		if secret(entry) {
			paths = append(paths, filepath.Join(dir, entry.Name()))
		}
	}
	return paths
}
