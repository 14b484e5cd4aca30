// Package directory knows people and their rights: local accounts from the settings, and
// everyone else from the company's provider and from SCIM.
package directory

import (
	"maps"
	"slices"
	"time"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/policy"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/spelling"
	"github.com/behalf/behalf/internal/trail"
)

const (
	// claimed begins both sides of a membership that a sign-in gave.
	claimed = "claim:"
	// Deactivated begins the ban of an agent that SCIM has made inactive. Only SCIM lifts it.
	Deactivated = "inactive:"
)

func deactivation(agent string) string { return Deactivated + config.Fold(agent) }

// Consequences end what rested on rights that are lost, in the transaction that loses them.
type Consequences interface {
	// EndAll ends all that a person or an agent has.
	EndAll(tx *ledger.Tx, actor trail.Actor, by ledger.HeldBy, name, why string) error
	// Reconsider ends what a person's groups no longer cover.
	Reconsider(tx *ledger.Tx, actor trail.Actor, person string) error
}

// Directory reads the ledger each time, so no replica goes by rights that are gone.
type Directory struct {
	config *config.Config
	ledger *ledger.Ledger
	then   Consequences
}

// New returns a directory.
func New(settings *config.Config, records *ledger.Ledger, then Consequences) *Directory {
	return &Directory{settings, records, then}
}

// A Person is someone as they are now. Whoever is not active has no groups.
type Person struct {
	policy.Person
	Roles         []string
	Known, Active bool
	// Login and Subject are who they are at the provider. Subject is empty until they sign in there.
	Login, Subject string
	// Until, if StillVouchedFor has set it, is when the provider's word on them runs out.
	Until time.Time
}

// Actor is the person, acting through the given door.
func (p Person) Actor(via string) trail.Actor {
	return trail.Actor{By: p.Name, Via: via, Powers: trail.Powers{
		Admin:    slices.Contains(p.Roles, config.AdminRole),
		Auditor:  slices.Contains(p.Roles, config.AuditorRole),
		Approver: slices.Contains(p.Roles, config.ApproverRole),
	}}
}

// Local returns a local account.
func (d *Directory) Local(name string) Person {
	local, known := d.config.People[name]
	person := Person{Known: known, Active: known}
	return d.withRights(person, name, local.Groups)
}

func (d *Directory) withRights(person Person, name string, groups []string) Person {
	person.Name, person.Groups = name, groups
	person.Agents, person.Scopes, person.Roles = d.config.Rights(groups)
	return person
}

// Person returns whoever has the name. Anyone unknown has no rights.
func (d *Directory) Person(tx *ledger.Tx, name string) (Person, error) {
	person := d.Local(name)
	if person.Known {
		return person, nil
	}
	account, err := tx.Account(name)
	if ledger.IsNotFound(err) {
		return person, nil
	} else if err != nil {
		return Person{}, err
	}
	person.Known, person.Active, person.Login = true, account.Active, account.Login
	if d.config.Provider != nil && account.Issuer == d.config.Provider.Issuer {
		person.Subject = account.Subject
	}
	groups, err := d.groups(tx, account)
	return d.withRights(person, name, groups), err
}

// Active is Person, and refuses someone unknown or deactivated.
func (d *Directory) Active(tx *ledger.Tx, name string) (Person, error) {
	person, err := d.Person(tx, name)
	switch {
	case err != nil:
	case !person.Known:
		err = refusal.New(refusal.NotFound, "there is no person %.140q; %s", name, spelling.Hint(name, slices.Sorted(maps.Keys(d.config.People))))
	case !person.Active:
		err = refusal.New(refusal.Forbidden, "%s is deactivated in the company's directory", name)
	}
	return person, err
}

// InStanding is Active for someone who is not revoked either. Its refusals name nobody else.
func (d *Directory) InStanding(tx *ledger.Tx, name string) (Person, error) {
	person, err := d.Active(tx, name)
	if ledger.IsNotFound(err) {
		return person, refusal.New(refusal.Forbidden, "there is no person %.140q", name)
	} else if err != nil {
		return person, err
	}
	return person, CheckNotBanned(tx, name)
}

// CheckNotBanned refuses a person, if one is named, or an agent that is revoked as a whole.
func CheckNotBanned(tx *ledger.Tx, person string, agents ...string) error {
	var subjects []string
	if person != "" {
		subjects = append(subjects, "person:"+person)
	}
	for _, agent := range agents {
		if inactive, err := tx.Banned(deactivation(agent)); err != nil {
			return err
		} else if inactive {
			return refusal.New(refusal.Forbidden, "the agent %s is deactivated in the company's directory", agent)
		}
		if held, err := tx.Holds(agent); err != nil {
			return err
		} else if len(held) > 0 {
			return refusal.New(refusal.Forbidden, "the agent %s is %s: %s", agent, held[0].Kind, held[0].Reason)
		}
		subjects = append(subjects, "agent:"+agent)
	}
	for _, subject := range subjects {
		if banned, err := tx.Banned(subject); err != nil {
			return err
		} else if banned {
			return refusal.New(refusal.Forbidden, "%s is revoked; the administrator can undo that with `behalf reinstate %[1]s`", subject)
		}
	}
	return nil
}

// AgentState is active, revoked, deactivated, expired, unreleased, the kind of a hold, or stopped with everything else.
func (d *Directory) AgentState(tx *ledger.Tx, name string) (string, error) {
	if held, err := tx.Holds(name); err != nil {
		return "", err
	} else if len(held) > 0 {
		return string(held[0].Kind), nil
	}
	if revoked, err := tx.Banned("agent:" + name); revoked || err != nil {
		return "revoked", err
	}
	if inactive, err := tx.Banned(deactivation(name)); inactive || err != nil {
		return "deactivated", err
	}
	if manifest := d.config.Agent(name); manifest.ExpiredAt(tx.Now) {
		return "expired", nil
	} else if manifest.Name != "" && !d.config.MayAct(manifest) {
		return "unreleased", nil
	}
	if stopped, err := tx.Stopped(); stopped || err != nil {
		return "stopped", err
	}
	return "active", nil
}
