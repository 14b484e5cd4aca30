package pipeline

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
	"syscall"

	"github.com/behalf/behalf/internal/artifact"
	"github.com/behalf/behalf/internal/home"
	"github.com/behalf/behalf/internal/ledger"
)

func (c *Checked) folder(release string) string {
	return filepath.Join(c.Home.Path(home.Releases), release)
}

func (c *Checked) lock(release string) *sync.RWMutex {
	lock, _ := c.locks.LoadOrStore(release, new(sync.RWMutex))
	return lock.(*sync.RWMutex)
}

// provide sees to it that the release's folder holds the signed files, and no others.
func (c *Checked) provide(ctx context.Context, release *ledger.Release, archiveID string) error {
	dir, lock := c.folder(release.ID), c.lock(release.ID)
	lock.RLock()
	found, err := artifact.Scan(dir)
	lock.RUnlock()
	if err == nil && found.Digest() == release.Artifact {
		return nil
	}

	lock.Lock()
	defer lock.Unlock()
	// Another launch may have seen to it meanwhile.
	found, scanErr := artifact.Scan(dir)
	if scanErr == nil && found.Digest() == release.Artifact {
		return nil
	}
	if archiveID == "" {
		return flawf("its files were deleted, since it had been out of use for a week; submit it as a new version")
	}
	archive, err := c.Ledger.Archive(ctx, archiveID)
	if err != nil {
		return err
	}
	signed, err := artifact.List(archive)
	if err != nil || signed.Digest() != release.Artifact {
		return flawf("its files in the ledger are not what was signed")
	}
	if _, err := os.Lstat(dir); errors.Is(err, fs.ErrNotExist) {
		if err := c.unpack(archive, dir); err != nil {
			return err
		}
		// A file system can fold two names into one.
		found, scanErr = artifact.Scan(dir)
	}
	if scanErr == nil {
		scanErr = signed.Difference(found)
	}
	// A lack of descriptors says nothing of the copy, from which other launches may be running.
	if errno, ok := errors.AsType[syscall.Errno](scanErr); scanErr == nil || ok && errno.Temporary() {
		return scanErr
	}
	if err := c.discard(dir); err != nil {
		return flawf("in this worker's copy of its files, %w; and the copy cannot be thrown away: %w", scanErr, err)
	}
	return flawf("in this worker's copy of its files, %w; the copy is thrown away", scanErr)
}

// unpack syncs nothing. A copy that a power cut has torn costs one launch.
func (c *Checked) unpack(archive []byte, dir string) error {
	draft, err := os.MkdirTemp(c.Home.Path(home.Scratch), "release-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(draft)
	if err := cmp.Or(artifact.Unpack(archive, draft), os.MkdirAll(filepath.Dir(dir), 0o700)); err != nil {
		return err
	}
	return os.Rename(draft, dir)
}

// discard moves the folder first, since an agent can leave in it what cannot be removed.
func (c *Checked) discard(dir string) error {
	bin, err := os.MkdirTemp(c.Home.Path(home.Scratch), "spoiled-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(bin)
	return os.Rename(dir, filepath.Join(bin, "files"))
}

// Tidy deletes this worker's copies of the files that the ledger has deleted, until ctx ends.
func (c *Checked) Tidy(ctx context.Context) {
	keepTidy(ctx, func() error {
		copies, _ := os.ReadDir(c.Home.Path(home.Releases))
		var errs error
		for _, entry := range copies {
			var signer *ledger.Signer
			err := c.Ledger.View(ctx, func(tx *ledger.Tx) (err error) {
				signer, err = tx.Signer(entry.Name())
				return err
			})
			if ledger.IsNotFound(err) || err == nil && signer.Archive == "" {
				err = c.discard(c.folder(entry.Name()))
			}
			errs = errors.Join(errs, err)
		}
		return errs
	})
}
