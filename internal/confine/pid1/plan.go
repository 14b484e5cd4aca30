// Package pid1 is a sandbox's first process. It builds the sandbox from inside, starts
// the agent and reaps its orphans. When it dies, the kernel kills all the others.
//
// It is the importing program run again, and takes over while packages initialise. Each
// import added here lets more of that program's packages go first, in every sandbox.
package pid1

const (
	// Variable is set in the environment of a program that is to be a first process.
	Variable = "BEHALF_PID1"
	// Nobody is the agent's user and group, as it sees them.
	Nobody = 65534
	// Scratch is the agent's own folder. It shares its space with /tmp and /dev/shm.
	Scratch = "/.scratch"
	// Control is the descriptor of the socket that takes Reports.
	Control = 3
)

// A Plan comes on standard input.
type Plan struct {
	// Entries have parents before their children.
	Entries      []Entry
	Dir, Program string
	Args, Env    []string
	Proxy        bool
	Memory       int64
	Processes    int
}

// An Entry is a path of the sandbox. Unless it is a link or an empty folder, it shows
// what the host has at the same path.
type Entry struct {
	Path  string
	Link  string `json:",omitempty"`
	Empty bool   `json:",omitempty"`
	// Tree is the descriptor of a detached mount of Path, if the server has made one.
	Tree int `json:",omitempty"`
}

// A Report is sent twice. The first says that the sandbox stands, and carries the
// descriptors of its listener, its /proc and its scratch. The second is the agent's end.
type Report struct {
	// Fault is why the sandbox could not be built, and Unstarted why the agent could not run.
	Fault, Unstarted string
	// Status is as wait(2) gives it.
	Status uint32
	// Spawned is how many processes and threads the agent made in all.
	Spawned int
}
