package broker

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/behalf/behalf/internal/trail"
)

// A faultyDisk holds what was synced. While it fails, it drops the rest, as a kernel may.
type faultyDisk struct {
	mu      sync.Mutex
	failing bool
	stored  map[string][]byte
}

func (d *faultyDisk) fail(failing bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.failing = failing
}

func (d *faultyDisk) fsync(file *os.File) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if filepath.Ext(file.Name()) != ".dat" {
		return nil
	}
	if d.failing {
		return syscall.EIO
	}
	var err error
	d.stored[file.Name()], err = os.ReadFile(file.Name())
	return err
}

// dropCache puts zeros in place of all that was never synced.
func (d *faultyDisk) dropCache() (err error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	for name, stored := range d.stored {
		info, failed := os.Stat(name)
		if failed != nil {
			return failed
		}
		err = errors.Join(err, os.WriteFile(name, append(stored, make([]byte, int(info.Size())-len(stored))...), 0o600))
	}
	return err
}

func (d *faultyDisk) has(id string) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, stored := range d.stored {
		if strings.Contains(string(stored), id) {
			return true
		}
	}
	return false
}

func TestAWriteIsAcknowledgedOnlyOnceItIsSynced(t *testing.T) {
	t.Parallel()
	disk := &faultyDisk{stored: map[string][]byte{}}
	b, err := start(t.TempDir(), disk.fsync)
	if err != nil {
		t.Fatal(err)
	}
	defer b.Close()
	log := trail.NewLog(b.Cluster())
	defer log.Close()
	thought := func(size int) trail.Event {
		event := trail.New(trail.Thought, time.Now())
		event.Text = strings.Repeat("x", size)
		return event
	}
	acknowledged := func(size int) {
		t.Helper()
		event := thought(size)
		if err := log.Post(event).Wait(t.Context()); err != nil || !disk.has(event.ID) {
			t.Fatalf("the write gave %v, and is on disk: %t", err, disk.has(event.ID))
		}
	}
	for range 12 {
		acknowledged(segmentBytes / 10)
	}
	if len(disk.stored) != 2 {
		t.Fatalf("%d segments were synced, want 2", len(disk.stored))
	}

	disk.fail(true)
	refused := thought(10)
	if log.Offer(refused).Wait(t.Context()) == nil {
		t.Fatal("a write was acknowledged whose sync failed")
	}
	b.disk.mu.Lock()
	err = disk.dropCache()
	b.disk.mu.Unlock()
	if err != nil {
		t.Fatal(err)
	}
	disk.fail(false)

	acknowledged(10)
	if !disk.has(refused.ID) {
		t.Error("the log has a hole, at which a restart would cut off acknowledged events")
	}
}
