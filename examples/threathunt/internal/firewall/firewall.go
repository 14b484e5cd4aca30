// Package firewall keeps a rule file with one line, "deny ADDRESS # reason", for
// each quarantined host.
package firewall

import (
	"errors"
	"fmt"
	"io"
	"net/netip"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"sync"
)

const maxReason = 1000

// Rules is a rule file. One process at a time may write it.
type Rules struct {
	Path string
	mu   sync.Mutex
}

// Deny adds a rule for one host unless it has one, and reports whether it did.
// The rule is on the disk when Deny returns.
func (r *Rules) Deny(address, reason string) (added bool, err error) {
	host, err := netip.ParseAddr(address)
	if host = host.Unmap(); err != nil || host.Zone() != "" || !host.IsGlobalUnicast() && !host.IsLinkLocalUnicast() {
		return false, fmt.Errorf("%.60q is not the address of one host on the network", address)
	}
	if strings.TrimSpace(reason) == "" || len(reason) > maxReason {
		return false, fmt.Errorf("give a reason of 1 to %d bytes", maxReason)
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if added, err = r.appendOnce(host, reason); err != nil {
		return false, fmt.Errorf("write the firewall's rules: %w", err)
	}
	return added, nil
}

func (r *Rules) appendOnce(host netip.Addr, reason string) (bool, error) {
	if err := os.MkdirAll(filepath.Dir(r.Path), 0o700); err != nil {
		return false, err
	}
	file, err := os.OpenFile(r.Path, os.O_RDWR|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return false, err
	}
	defer file.Close()
	existing, err := io.ReadAll(file)
	if err != nil {
		return false, err
	}
	isNew := !denies(string(existing), host)
	if isNew {
		// Quoting keeps a reason from starting a rule of its own.
		rule := fmt.Sprintf("deny %s # %s\n", host, strconv.Quote(reason))
		if len(existing) > 0 && existing[len(existing)-1] != '\n' {
			rule = "\n" + rule
		}
		if _, err := file.WriteString(rule); err != nil {
			return false, err
		}
	}
	// A rule that is already there may be one that a crash left unsynced.
	return isNew, errors.Join(file.Sync(), syncFolder(filepath.Dir(r.Path)))
}

func denies(rules string, host netip.Addr) bool {
	for line := range strings.Lines(strings.TrimPrefix(rules, "\ufeff")) {
		if words := strings.Fields(line); len(words) >= 2 && words[0] == "deny" {
			if addr, err := netip.ParseAddr(words[1]); err == nil && addr.Unmap() == host {
				return true
			}
		}
	}
	return false
}

func syncFolder(path string) error {
	if runtime.GOOS == "windows" {
		return nil // Folders cannot be synced there.
	}
	folder, err := os.Open(path)
	if err != nil {
		return err
	}
	defer folder.Close()
	return folder.Sync()
}
