package certify

import (
	"cmp"
	"fmt"
	"time"

	"github.com/behalf/behalf/internal/terms"
)

// An expiryStep is taken once for each time that a manifest names, so a replica whose
// settings are older cannot end an agent again after its renewal.
type expiryStep struct {
	key  string
	take func() error
}

func (f *file) readExpiry() error {
	expires := f.manifest.Expires
	var step expiryStep
	switch settings := f.Config.Certification; {
	case expires.IsZero() || f.decommissioned():
		return nil
	case f.manifest.ExpiredAt(f.tx.Now):
		step = expiryStep{"end", f.expire}
	case settings.On() && expires.Sub(f.tx.Now) <= settings.Within && len(f.deciders) > 0:
		step = expiryStep{"warn", f.warn}
	default:
		return nil
	}
	step.key = fmt.Sprint(step.key, " ", f.agent, " ", expires.UnixMicro())
	done, err := f.tx.ExpiryStepDone(step.key)
	if !done {
		f.expiry = step
	}
	return err
}

func (f *file) takeExpiryStep() error {
	return cmp.Or(f.expiry.take(), f.tx.NoteExpiryStep(f.expiry.key))
}

func (f *file) expire() error {
	return f.Identity.Expire(f.tx, f.agent, fmt.Sprintf("the agent %s expired at %s", f.agent, f.manifest.Expires.Format(time.RFC3339)))
}

// warn takes the form of a question, since that is what reaches a person's phone and inbox.
func (f *file) warn() error {
	when := moment(f.manifest.Expires)
	words := terms.Words{Question: f.agent + " expires at " + when + ". Have you seen this?", Lasts: "until " + when, Facts: []string{
		"Its tasks, delegations and tokens end then. To keep it, put a later `expires` in its manifest.",
		"This is only a notice: neither approving nor denying changes anything.",
	}}
	for _, person := range f.whomToAsk() {
		if _, err := f.put(person, words, f.manifest.Expires.Sub(f.tx.Now)); err != nil {
			return err
		}
	}
	return nil
}
