// Package confine runs a program on Linux with no network, none of the server's files
// but those it needs, and limits on its whole tree of processes.
package confine

import (
	"errors"
	"io"
	"net"

	"github.com/behalf/behalf/internal/confine/pid1"
)

// Scratch is where a confined program finds an empty folder of its own.
const Scratch = pid1.Scratch

// ErrSetup marks an error as this system's fault rather than the program's.
var ErrSetup = errors.New("cannot confine a process")

// Spec describes a sandbox.
type Spec struct {
	Command []string
	// Dir is where Command runs. It can read that folder, and those in Read.
	Dir  string
	Read []string
	// Hidden paths are left out of every folder that is shown. A path inside a hidden
	// folder is shown only if it is asked for itself.
	Hidden []string
	// Env is the whole environment, but for BEHALF_URL.
	Env []string
	// Proxy adds the variables that name BEHALF_URL as the HTTP proxy.
	Proxy bool

	Memory    int64
	Processes int

	Stdout, Stderr io.Writer
	// Serve is given the listener behind BEHALF_URL. It must not block, and must close it.
	Serve func(net.Listener)
}
