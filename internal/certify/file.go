package certify

import (
	"slices"
	"time"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/refusal"
)

// A file is all that one transaction knows of an agent's certification.
type file struct {
	Desk
	tx       *ledger.Tx
	agent    string
	manifest config.Agent
	// state is as `behalf agent list` shows it.
	state     string
	suspended bool
	trimmed   []string

	// owner is empty unless the manifest names someone in standing. The fallback group are then the deciders.
	owner    string
	deciders []string

	// measured is set once the trail has been read to its end.
	measured bool
	scopes   []Scope

	// pending is the open certification, and last the newest that was decided. Either may be nil.
	pending, last *ledger.Certification
	// causes are those of pending, and any that have yet to join it.
	causes []ledger.Cause
	// answer is one to pending that counts, and waiting are those whose requests are open.
	answer  *ledger.Answer
	waiting []string

	expiry expiryStep
}

func (d Desk) open(tx *ledger.Tx, agent string) (*file, error) {
	f := &file{Desk: d, tx: tx, agent: agent, manifest: d.Config.Agent(agent)}
	for _, read := range []func() error{f.readState, f.readDeciders, f.readUse, f.readCertifications, f.readCauses, f.readAnswers, f.readExpiry} {
		if err := read(); err != nil {
			return nil, err
		}
	}
	return f, nil
}

func (f *file) readState() (err error) {
	if f.state, err = f.Identity.People().AgentState(f.tx, f.agent); err != nil {
		return err
	}
	held, err := f.tx.HoldOf(f.agent, ledger.Uncertified)
	f.suspended, f.trimmed = held != nil, without(f.Config.Released.State(f.agent).Trimmed, nil)
	return err
}

func (f *file) readDeciders() error {
	people := f.Identity.People()
	if f.manifest.Owner != "" {
		name, err := people.NameOf(f.tx, f.manifest.Owner)
		if err != nil {
			return err
		}
		if _, err := people.InStanding(f.tx, name); err == nil {
			f.owner, f.deciders = name, []string{name}
			return nil
		} else if !refusal.Final(err) {
			return err
		}
	}
	group := f.Config.Certification.Fallback
	if group == "" {
		return nil
	}
	candidates, err := people.Candidates(f.tx, group)
	for _, name := range candidates {
		person, err := people.InStanding(f.tx, name)
		if err != nil && !refusal.Final(err) {
			return err
		} else if err == nil && slices.Contains(person.Groups, group) {
			f.deciders = append(f.deciders, name)
		}
	}
	return err
}

func (f *file) readCertifications() (err error) {
	if f.pending, err = f.tx.LastCertification(f.agent, ledger.Pending); err == nil {
		f.last, err = f.tx.LastCertification(f.agent, ledger.Approved, ledger.Denied)
	}
	return err
}

func (f *file) decommissioned() bool { return f.state == string(ledger.Decommissioned) }

// dormant says why the agent has nothing to certify, if it has not.
func (f *file) dormant() string {
	switch {
	case f.decommissioned():
		return "is decommissioned"
	case f.manifest.Name == "":
		return "is no longer in the settings"
	case f.manifest.ExpiredAt(f.tx.Now):
		return "expired at " + f.manifest.Expires.Format(time.RFC3339)
	case !f.Config.MayAct(f.manifest):
		return "has no released version"
	}
	return ""
}

func (f *file) inForce() []string { return without(f.manifest.Scopes, nil) }

// nextStep returns nil if nothing is due. The file is spent once a step is taken.
func (f *file) nextStep() func() error {
	switch dormant := f.dormant(); {
	case f.expiry.take != nil:
		return f.takeExpiryStep
	case dormant != "" && f.pending != nil:
		return func() error { return f.withdraw(f.agent + " " + dormant) }
	case dormant != "":
		return nil
	case f.answer != nil:
		return f.takeAnswer
	case !f.Config.Certification.On() || !f.measured || len(f.causes) == 0:
		return nil
	case f.pending == nil || !slices.Equal(f.causes, f.pending.Causes.V):
		return f.joinAndAsk
	case !f.suspended && !f.tx.Now.Before(f.pending.Due):
		return f.suspend
	case f.pending.Asked != f.digest() || !slices.Equal(f.waiting, f.whomToAsk()):
		return f.ask
	}
	return nil
}
