package doctor

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/home"
	"github.com/behalf/behalf/internal/policy"
	"github.com/behalf/behalf/internal/screen"
)

// writeAndSearch is W_OK|X_OK, which asks without writing.
const writeAndSearch = 0o3

func (d doctor) summary(context.Context) findings {
	return fine("%s, %s, %s", screen.Count(len(d.settings.People), "person", "people"),
		screen.Count(len(d.settings.Agents), "agent", "agents"), screen.Count(len(d.settings.Servers), "MCP server", "MCP servers"))
}

func (d doctor) policies(ctx context.Context) findings {
	engine, err := policy.Open(ctx, d.settings)
	switch {
	case err != nil:
		return wrong("%v", err).mend("correct the Rego; docs/policies.md has examples")
	case d.settings.Policies == "" && len(engine.Status().Agents) == 0:
		return fine("the built-in rules only")
	default:
		return fine("version %s", engine.Version())
	}
}

func (d doctor) home(context.Context) findings {
	const another = "name another folder with --home"
	nearest := string(d.Home)
	info, err := os.Stat(nearest)
	for errors.Is(err, fs.ErrNotExist) && nearest != filepath.Dir(nearest) {
		nearest = filepath.Dir(nearest)
		info, err = os.Stat(nearest)
	}
	switch {
	case err != nil:
		return wrong("%v", err).mend(another)
	case !info.IsDir():
		return wrong("%s is not a folder", nearest).mend(another)
	case syscall.Access(nearest, writeAndSearch) != nil:
		return wrong("this user cannot write in %s", nearest).mend("give it to the user that runs behalf, or " + another)
	case nearest != string(d.Home):
		return fine("%s will be created", d.Home)
	case info.Mode().Perm()&0o077 != 0:
		return warning("%s is open to other users", d.Home).mend("run chmod 700 on it")
	default:
		return fine("%s", d.Home)
	}
}

// embedded judges an engine whose setting is left out, and whose data has the given name.
func (d doctor) embedded(setting, name string) findings {
	// A folder that cannot be read has its own finding, and is no sign of a move.
	if _, err := os.Stat(d.Home.Path(name + home.Outside)); err == nil {
		return wrong("embedded, but this home folder's %s was moved to an outside engine", name).mend("set %s again, or use a new folder", setting)
	}
	return fine("embedded")
}

func (d doctor) keys(context.Context) findings {
	switch keys := len(d.settings.EncryptionKeys); {
	case keys > 0:
		return fine("%s", screen.Count(keys, "encryption key", "encryption keys"))
	case d.settings.Database == "":
		return fine("in the home folder")
	default:
		return warning("there is a database and no encryption_keys, so each replica signs with a key of its own").
			mend(`give all replicas the same encryption_keys: ["${NAME}"]; make one with: openssl rand -base64 32`)
	}
}

// program finds nothing if the command can start.
func program(dir string, command []string, setting string) findings {
	err := config.FindProgram(dir, command)
	switch {
	case err == nil:
		return nil
	case errors.Is(err, fs.ErrPermission):
		return wrong("%s may not be run", command[0]).mend("run chmod +x on it")
	default:
		return wrong("there is no program %s", command[0]).mend("install it, or correct %s", setting)
	}
}
