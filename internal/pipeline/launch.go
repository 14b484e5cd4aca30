package pipeline

import (
	"bytes"
	"context"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"log/slog"
	"sync"

	"github.com/behalf/behalf/internal/compute"
	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/home"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/seal"
	"github.com/behalf/behalf/internal/statement"
	"github.com/behalf/behalf/internal/trail"
	"github.com/behalf/behalf/internal/wire"
)

// Checked is a back end that launches a released agent only as it was signed and attested.
type Checked struct {
	Next   compute.Backend
	Config *config.Config
	Ledger *ledger.Ledger
	Ring   seal.Ring
	Home   home.Dir

	// locks has a *sync.RWMutex for each release's folder.
	locks sync.Map
}

// A flaw is in the release, where any other error is a passing trouble of the server's.
type flaw struct{ error }

func flawf(format string, args ...any) error { return flaw{fmt.Errorf(format, args...)} }

// Run implements compute.Backend.
func (c *Checked) Run(ctx context.Context, spec compute.Spec) (exit wire.Exit) {
	if spec.Agent.Release == "" {
		return c.Next.Run(ctx, spec)
	}
	switch signed, err := c.check(ctx, spec); {
	case err == nil:
		exit = c.Next.Run(ctx, signed)
	case errors.As(err, new(flaw)):
		exit = compute.Refusal(err.Error())
	default:
		slog.WarnContext(ctx, "cannot check a release", "release", spec.Agent.Release, "error", err)
		return wire.Interruption("its release cannot be checked now; the server's log has the cause")
	}
	if exit.Reason == compute.Refused {
		exit.Detail = fmt.Sprintf("%s %s is not launched: %s", spec.Agent.Name, spec.Agent.Version, exit.Detail)
		c.record(ctx, spec, exit.Detail)
	}
	return exit
}

func (c *Checked) record(ctx context.Context, spec compute.Spec, why string) {
	err := c.Ledger.UpdateTask(context.WithoutCancel(ctx), spec.Task, func(tx *ledger.Tx) error {
		task, err := tx.Task(spec.Task)
		if err != nil {
			return err
		}
		event := task.Event(trail.LaunchRefused, tx.Now)
		event.Target, event.Release, event.AgentVersion, event.Text = "agent:"+task.Agent, spec.Agent.Release, spec.Agent.Version, why
		tx.Record(event)
		return nil
	})
	slog.ErrorContext(ctx, "a launch is refused", "task", spec.Task, "error", errors.Join(errors.New(why), err))
}

// check returns the spec with the manifest that was signed, and its files in place.
func (c *Checked) check(ctx context.Context, spec compute.Spec) (compute.Spec, error) {
	var (
		release *ledger.Release
		signer  *ledger.Signer
	)
	err := c.Ledger.View(ctx, func(tx *ledger.Tx) (err error) {
		if release, err = tx.Release(spec.Agent.Release); err == nil {
			signer, err = tx.Signer(release.ID)
		}
		return err
	})
	switch {
	case ledger.IsNotFound(err):
		return spec, flawf("no pipeline has signed it")
	case err != nil:
		return spec, err
	case release.AttestedBy == "":
		return spec, flawf("its owner has not attested it")
	case release.Agent != spec.Agent.Name:
		return spec, flawf("its release is one of %.70q", release.Agent)
	}
	if err := c.verify(ctx, release, signer); err != nil {
		return spec, flaw{err}
	}
	manifest, err := config.ParseManifest("manifest", []byte(release.Manifest), c.folder(release.ID))
	if err == nil {
		// The settings may offer less than they did.
		err = checkPaths(manifest, c.Config.Releases.Read)
	}
	if err != nil {
		return spec, flaw{err}
	}
	manifest.Release, manifest.Scopes = release.ID, spec.Agent.Scopes
	if spec.Agent = manifest; manifest.Run.HasFiles() {
		return spec, c.provide(ctx, release, signer.Archive)
	}
	spec.Image = release.Artifact
	return spec, nil
}

// verify trusts the SVID for its seal. The authority that issued it is gone within weeks, and
// whoever could put a certificate in the ledger could put an authority there too.
func (c *Checked) verify(ctx context.Context, release *ledger.Release, signer *ledger.Signer) error {
	sealed, err := c.Ring.Open(signer.Purpose(), signer.Seal)
	if errors.Is(err, seal.ErrOtherKey) {
		return fmt.Errorf("its signature cannot be checked: %w", err)
	}
	block, _ := pem.Decode([]byte(signer.Certificates))
	if err != nil || block == nil || !bytes.Equal(sealed, accepted(release, signer)) {
		return errors.New("its signature is not the one that it was submitted with")
	}
	svid, err := x509.ParseCertificate(block.Bytes)
	if err != nil {
		return err
	}
	return statement.Verify(ctx, release, svid.PublicKey)
}
