package firewall

import (
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"
)

func TestOneRuleForEachHost(t *testing.T) {
	rules := &Rules{Path: filepath.Join(t.TempDir(), "rules")}
	if err := os.WriteFile(rules.Path, []byte("deny 10.0.0.15"), 0o600); err != nil {
		t.Fatal(err)
	}
	var calls sync.WaitGroup
	var additions atomic.Int32
	for _, address := range []string{"10.0.0.1", "::ffff:10.0.0.1", "10.0.0.1", "10.0.0.15"} {
		calls.Go(func() {
			added, err := rules.Deny(address, "first\ndeny 10.0.0.2")
			if err != nil {
				t.Error(err)
			}
			if added {
				additions.Add(1)
			}
		})
	}
	calls.Wait()
	got, err := os.ReadFile(rules.Path)
	if want := "deny 10.0.0.15\n" + `deny 10.0.0.1 # "first\ndeny 10.0.0.2"` + "\n"; string(got) != want || additions.Load() != 1 {
		t.Errorf("%d additions made %q, error %v", additions.Load(), got, err)
	}
}

func TestOnlyOneHostCanBeDenied(t *testing.T) {
	rules := &Rules{Path: filepath.Join(t.TempDir(), "rules")}
	for _, address := range []string{"", "0.0.0.0", "10.0.0.0/8", "127.0.0.1", "224.0.0.1", "host.example", "fe80::1%\ndeny all"} {
		if added, err := rules.Deny(address, "a reason"); added || err == nil {
			t.Errorf("%q was taken", address)
		}
	}
}
