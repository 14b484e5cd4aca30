// Package home knows the folder in which a server keeps everything.
package home

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"

	"github.com/gofrs/flock"

	"github.com/behalf/behalf/internal/ident"
	"github.com/behalf/behalf/internal/safefile"
)

// Variable is the environment variable that names the folder.
const Variable = "BEHALF_HOME"

// Dir is the absolute path of a home folder.
type Dir string

// Find returns the folder given, else the one that Variable names, else ~/.behalf.
func Find(given string) (Dir, error) {
	if given == "" {
		given = os.Getenv(Variable)
	}
	if given == "" {
		user, err := os.UserHomeDir()
		if err != nil {
			return "", fmt.Errorf("%w; name a folder with --home", err)
		}
		given = filepath.Join(user, ".behalf")
	}
	path, err := filepath.Abs(given)
	return Dir(path), err
}

// The names of what the folder holds.
const (
	Ledger   = "ledger.db"
	Trail    = "trail.db"
	Temporal = "temporal.db"
	Log      = "log"
	Keys     = "keys.json"
	Login    = "login.json"
	Scratch  = "scratch"
	Compiled = "compiled"
	Releases = "releases"

	// Outside ends the name of an empty file which says that an outside engine has taken over.
	Outside = ".outside"
	moved   = ".moved"

	id        = "id"
	endpoints = "endpoints.json"
	lock      = "lock"
	socket    = "behalf.sock"
)

// Path returns the path of something in the folder.
func (d Dir) Path(name string) string { return filepath.Join(string(d), name) }

// Has reports whether the folder holds something of that name. In doubt it says yes.
func (d Dir) Has(name string) bool {
	_, err := os.Stat(d.Path(name))
	return !errors.Is(err, fs.ErrNotExist)
}

// MarkMoved renames an embedded engine's data, and SQLite's journal if a crash has left one.
func (d Dir) MarkMoved(name string) error {
	if err := os.RemoveAll(d.Path(name + moved)); err != nil {
		return err
	}
	if err := os.Rename(d.Path(name), d.Path(name+moved)); err != nil || !d.Has(name+"-wal") {
		return err
	}
	return errors.Join(os.Rename(d.Path(name+"-wal"), d.Path(name+moved+"-wal")), remove(d.Path(name+"-shm")))
}

// ID tells this folder's servers from other replicas.
func (d Dir) ID() (string, error) { return ident.InFile(d.Path(id), "rep") }

// Claim creates the folder if need be, and keeps other servers out until release
// is called or the process dies. It clears away what a dead server left behind.
func (d Dir) Claim() (release func() error, err error) {
	if err := os.MkdirAll(string(d), 0o700); err != nil {
		return nil, err
	}
	claim := flock.New(d.Path(lock))
	if mine, err := claim.TryLock(); err != nil {
		return nil, err
	} else if !mine {
		return nil, fmt.Errorf("another behalf server is already running on the home folder %s; stop it, or choose another folder with --home", d)
	}
	release = func() error { return errors.Join(d.clear(), claim.Unlock()) }
	if err := errors.Join(d.clear(), os.MkdirAll(d.Path(Scratch), 0o700)); err != nil {
		return nil, errors.Join(err, release())
	}
	return release, nil
}

func (d Dir) clear() error {
	// An agent can leave what cannot be removed, which is no reason not to start.
	_ = os.RemoveAll(d.Path(Scratch))
	return errors.Join(remove(d.Path(endpoints)), remove(d.Path(socket)))
}

func remove(path string) error {
	if err := os.Remove(path); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

// Endpoints are a running server's addresses.
type Endpoints struct {
	URL        string `json:"url"`
	Issuer     string `json:"issuer"`
	MCP        string `json:"mcp"`
	Temporal   string `json:"temporal"`
	TemporalUI string `json:"temporal_ui"`
}

// Announce writes endpoints.json, which says that the server is ready.
func (d Dir) Announce(addresses Endpoints) error {
	encoded, err := json.MarshalIndent(addresses, "", "  ")
	if err != nil {
		return err
	}
	return safefile.Write(d.Path(endpoints), append(encoded, '\n'))
}

// Listen opens the owner-only socket. It is made in a private folder and moved
// into place, so that it is never open to others, whatever the umask.
func (d Dir) Listen(ctx context.Context) (listener net.Listener, err error) {
	err = withShortPath(d.Path(Scratch), func(dir string) error {
		listener, err = new(net.ListenConfig).Listen(ctx, "unix", filepath.Join(dir, socket))
		return err
	})
	if err != nil {
		return nil, err
	}
	listener.(*net.UnixListener).SetUnlinkOnClose(false)
	draft := filepath.Join(d.Path(Scratch), socket)
	if err = os.Chmod(draft, 0o600); err == nil {
		err = os.Rename(draft, d.Path(socket))
	}
	if err != nil {
		return nil, errors.Join(err, listener.Close())
	}
	return listener, nil
}

// Dial connects to the socket.
func (d Dir) Dial(ctx context.Context) (conn net.Conn, err error) {
	err = withShortPath(string(d), func(dir string) error {
		conn, err = new(net.Dialer).DialContext(ctx, "unix", filepath.Join(dir, socket))
		return err
	})
	return conn, err
}

// withShortPath reaches a deep folder through a link, because the path of a socket
// may have only about a hundred bytes.
func withShortPath(dir string, use func(dir string) error) error {
	if len(dir)+len(socket) < 100 {
		return use(dir)
	}
	private, err := os.MkdirTemp("/tmp", "behalf-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(private)
	link := filepath.Join(private, "home")
	if err := os.Symlink(dir, link); err != nil {
		return err
	}
	return use(link)
}
