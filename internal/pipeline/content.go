package pipeline

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/behalf/behalf/internal/artifact"
	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/policy"
	"github.com/behalf/behalf/internal/refusal"
)

const maxPurpose = 2000

var (
	imageDigest  = regexp.MustCompile(`^sha256:[0-9a-f]{64}$`)
	plainVersion = regexp.MustCompile(`^[!-~]{1,100}$`)
)

// checkContent holds a release to the settings.
func (d *Door) checkContent(ctx context.Context, r *ledger.Release) (config.Agent, error) {
	// No path can name this folder, or climb out of it and arrive anywhere.
	nowhere := strings.Repeat("/"+rand.Text(), 32)
	manifest, err := d.config.CheckManifest("manifest", []byte(r.Manifest), nowhere)
	switch {
	case err != nil:
	case manifest.Name != r.Agent || manifest.Version != r.Version:
		err = errors.New("the manifest is of another agent or version than the statement")
	case manifest.Run.Attached && !d.config.Agents[r.Agent].Run.Attached:
		err = fmt.Errorf("a release can be attached only if the settings' own manifest of %s is", r.Agent)
	case !manifest.Run.Attached && d.config.Agents[r.Agent].Run.Attached:
		err = fmt.Errorf("the settings' own manifest of %s is attached, so its releases must be too", r.Agent)
	case len(r.Policies.V) > 0 && manifest.Policies == "":
		err = errors.New("it has policies, and its manifest names no folder of them")
	default:
		err = cmp.Or(checkComplete(manifest), checkPaths(manifest, d.config.Releases.Read), policy.Check(ctx, r.Policies.V))
	}
	return manifest, err
}

func checkComplete(manifest config.Agent) error {
	// Both go into the owner's question, and the version into each event of the release.
	switch {
	case manifest.Version == "" || manifest.Owner == "":
		return errors.New("a released manifest needs a version, and an owner who will attest it")
	case !plainVersion.MatchString(manifest.Version):
		return errors.New("a released manifest's version is up to 100 ASCII characters, with no space")
	case len(manifest.Purpose) > maxPurpose:
		return fmt.Errorf("a released manifest's purpose is limited to %d bytes", maxPurpose)
	}
	return nil
}

func within(path, dir string) bool {
	inside, err := filepath.Rel(dir, path)
	return err == nil && filepath.IsLocal(inside)
}

// checkPaths keeps a manifest from naming files that were not signed, but for those that the operator offers.
func checkPaths(manifest config.Agent, offered []string) error {
	outside := func(path string, offered ...string) bool {
		if !filepath.IsAbs(path) {
			path = filepath.Join(manifest.Dir, path)
		}
		return !within(path, manifest.Dir) && !slices.ContainsFunc(offered, func(dir string) bool { return within(path, dir) })
	}
	if outside(manifest.Policies) || outside(manifest.Run.Wasm) {
		return errors.New("policies and run.wasm must be in the manifest's folder")
	}
	for _, list := range []struct {
		key   string
		paths []string
	}{{"run.command", manifest.Run.Command}, {"run.read", manifest.Run.Read}} {
		if i := slices.IndexFunc(list.paths, func(path string) bool { return outside(path, offered...) }); i >= 0 {
			return fmt.Errorf("item %d of %s leads out of the manifest's folder, and not into one that releases.read lists in the server's settings", i+1, list.key)
		}
	}
	return nil
}

func checkArtifact(e *entry, archive []byte) error {
	var err error
	switch run := e.manifest.Run; {
	case len(archive) > artifact.MaxPacked:
		return refusal.New(refusal.TooLarge, "the artifact is refused: %v", artifact.ErrTooLarge)
	case e.manifest.Run.HasFiles():
		err = checkFiles(e, archive)
	case len(archive) > 0 || run.CloudRun == "" && e.Artifact != "":
		err = errors.New("only an agent with run.command or run.wasm has files")
	case run.CloudRun != "" && !imageDigest.MatchString(e.Artifact):
		err = errors.New("for Cloud Run it must be the image's digest")
	}
	if err != nil {
		return refusal.New(refusal.Invalid, "the artifact is refused: %v", err)
	}
	return nil
}

func checkFiles(e *entry, archive []byte) error {
	index, err := artifact.List(archive)
	if err != nil {
		return err
	}
	if index.Digest() != e.Artifact {
		return errors.New("its files are not what was signed")
	}
	return checkProgram(e.manifest, index)
}

// checkProgram finds now what the first launch would.
func checkProgram(manifest config.Agent, index artifact.Index) error {
	program := manifest.Run.Wasm
	if program == "" {
		program = manifest.Run.Command[0]
	}
	if !within(program, manifest.Dir) {
		return nil
	}
	name, _ := filepath.Rel(manifest.Dir, program)
	if file, packed := index[filepath.ToSlash(name)]; !packed {
		return fmt.Errorf("the program %.140q is not among its files; build it first, and neither hide it nor list it in %s", name, artifact.IgnoreFile)
	} else if manifest.Run.Wasm == "" && !file.Executable {
		return fmt.Errorf("the program %.140q is not executable", name)
	}
	return nil
}
