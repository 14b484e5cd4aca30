package stack

import (
	"crypto/rand"
	"encoding/json"
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/behalf/behalf/internal/safefile"
)

// settings are chosen once for a folder, and kept in it.
type settings struct {
	Ports                                               ports
	PostgresPassword, KafkaPassword, ClickHousePassword string
}

// loadSettings reads the folder's settings, or makes them and the certificates.
func (s *Stack) loadSettings() error {
	path := filepath.Join(s.dir, "stack.json")
	data, err := os.ReadFile(path)
	if err == nil {
		return json.Unmarshal(data, &s.settings)
	}
	if !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	s.settings = settings{PostgresPassword: rand.Text(), KafkaPassword: rand.Text(), ClickHousePassword: rand.Text()}
	if err := errors.Join(s.settings.Ports.pick(), s.writeCertificates()); err != nil {
		return err
	}
	if data, err = json.MarshalIndent(s.settings, "", "  "); err != nil {
		return err
	}
	// This file comes last and whole, so a crash before it leaves a folder that counts as new.
	return safefile.Write(path, data)
}
