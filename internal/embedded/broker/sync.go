package broker

import (
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/twmb/franz-go/pkg/kfake"

	"github.com/behalf/behalf/internal/trail"
)

// A syncer puts the log on disk before the broker answers anyone. kfake can sync too, but
// acknowledges a write even if that fails. Its index files need no sync: it does without them.
type syncer struct {
	// dir is the folder of the one partition.
	dir   string
	fsync func(*os.File) error

	mu sync.Mutex
	// segment is the newest file that has been met, and base its first offset.
	segment *os.File
	base    int64
	// synced is how much of it is on disk, and doubtful what followed that when a sync failed.
	synced   int64
	doubtful []byte
	warned   time.Time
}

func newSyncer(log string, fsync func(*os.File) error) *syncer {
	return &syncer{dir: filepath.Join(log, "partitions", trail.Topic+"-0"), fsync: fsync, base: -1}
}

// settle returns nil only if all that the broker has written so far is on disk.
func (s *syncer) settle() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.forgetDeleted()
	// Listing comes first, because a segment is complete once the next exists.
	newer, err := s.newerSegments()
	if err == nil && s.segment != nil {
		err = s.syncSegment()
	}
	for i := 0; err == nil && i < len(newer); i++ {
		if err = s.open(newer[i]); err == nil {
			err = s.syncSegment()
		}
	}
	if err != nil && !errors.Is(err, os.ErrClosed) && time.Since(s.warned) > time.Minute {
		s.warned = time.Now()
		slog.Error("cannot sync the event log, so it acknowledges nothing", "error", err)
	}
	return err
}

// forgetDeleted starts over if the broker has deleted the segment, perhaps with its topic.
func (s *syncer) forgetDeleted() {
	held, err := s.segment.Stat()
	if err != nil {
		return
	}
	if named, err := os.Stat(s.segment.Name()); errors.Is(err, fs.ErrNotExist) || err == nil && !os.SameFile(held, named) {
		s.segment.Close()
		s.segment, s.base, s.doubtful = nil, -1, nil
	}
}

type segmentName struct {
	base int64
	file string
}

func (s *syncer) newerSegments() (newer []segmentName, err error) {
	entries, err := os.ReadDir(s.dir)
	if errors.Is(err, fs.ErrNotExist) && s.segment == nil {
		return nil, nil
	}
	for _, entry := range entries {
		number, isSegment := strings.CutSuffix(entry.Name(), ".dat")
		if base, err := strconv.ParseInt(number, 10, 64); isSegment && err == nil && base > s.base {
			newer = append(newer, segmentName{base, entry.Name()})
		}
	}
	slices.SortFunc(newer, func(a, b segmentName) int { return int(a.base - b.base) })
	return newer, err
}

// open moves on to a segment, once the folders that lead to it are on disk.
func (s *syncer) open(name segmentName) error {
	for _, dir := range []string{s.dir, filepath.Dir(s.dir), filepath.Dir(filepath.Dir(s.dir))} {
		folder, err := os.Open(dir)
		if err != nil {
			return err
		}
		if err := errors.Join(s.fsync(folder), folder.Close()); err != nil {
			return err
		}
	}
	file, err := os.OpenFile(filepath.Join(s.dir, name.file), os.O_RDWR, 0)
	if err != nil {
		return err
	}
	s.segment.Close()
	s.segment, s.base, s.synced = file, name.base, 0
	return nil
}

// syncSegment writes again what an earlier attempt left in doubt. After a failure the kernel takes
// those pages for clean, so a second sync alone would succeed and store nothing.
func (s *syncer) syncSegment() error {
	info, err := s.segment.Stat()
	if err != nil || info.Size() == s.synced && len(s.doubtful) == 0 {
		return err
	}
	// kfake cuts off a write that failed halfway.
	s.synced = min(s.synced, info.Size())
	s.doubtful = s.doubtful[:min(int64(len(s.doubtful)), info.Size()-s.synced)]
	if _, err := s.segment.WriteAt(s.doubtful, s.synced); err != nil {
		return err
	}
	if err := s.fsync(s.segment); err != nil {
		more := make([]byte, info.Size()-s.synced-int64(len(s.doubtful)))
		n, _ := s.segment.ReadAt(more, s.synced+int64(len(s.doubtful)))
		s.doubtful = append(s.doubtful, more[:n]...)
		return err
	}
	s.synced, s.doubtful = info.Size(), nil
	return nil
}

func (s *syncer) close() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.segment.Close()
}

// A syncedListener gives the broker connections that carry no answer until the log is on disk.
type syncedListener struct {
	net.Listener
	log *syncer
}

func (l syncedListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return syncedConn{conn, l.log}, nil
}

type syncedConn struct {
	net.Conn
	log *syncer
}

// Write fails if the sync does. The broker then hangs up, which its client takes for a failed write.
func (c syncedConn) Write(answer []byte) (int, error) {
	if err := c.log.settle(); err != nil {
		return 0, err
	}
	return c.Conn.Write(answer)
}

// failedWrites logs why kfake could not write, of which its clients hear only "unknown server error".
type failedWrites struct{}

func (failedWrites) Logf(level kfake.LogLevel, format string, args ...any) {
	if level == kfake.LogLevelWarn && strings.HasPrefix(format, "persist") {
		slog.Warn("cannot write to the event log", "error", fmt.Sprintf(format, args...))
	}
}
