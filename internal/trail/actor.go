package trail

import "github.com/behalf/behalf/internal/refusal"

// Administrator is the owner of the home folder. No person's name has a colon.
const Administrator = "behalf:administrator"

// Actor is who asked for an act, and through which door.
type Actor struct {
	// By is a person's name, or Administrator.
	By  string `json:"by,omitempty"`
	Via string `json:"via,omitempty"`
	// Powers come from the person's roles, and stay out of the trail.
	Powers Powers `json:"-"`
}

// Powers are what an actor may do beyond their own tasks.
type Powers struct {
	// Admin may do all that the administrator may.
	Admin bool
	// Auditor may read everything, and Approver decide others' calls.
	Auditor, Approver bool
	// Owner can read the home folder, and so any task and the trail.
	Owner bool
}

// Administers reports whether the actor is the administrator, or has that role.
func (a Actor) Administers() bool { return a.By == Administrator || a.Powers.Admin }

// Audits reports whether the actor's lists hold what is other people's.
func (a Actor) Audits() bool { return a.Administers() || a.Powers.Auditor }

// Lists is the person whose things the actor's lists hold, or "" if they hold everyone's.
func (a Actor) Lists() string {
	if a.Audits() {
		return ""
	}
	return a.By
}

// CheckAdministers refuses anyone else the act that is named.
func (a Actor) CheckAdministers(act string) error {
	if a.Administers() {
		return nil
	}
	return refusal.New(refusal.Forbidden, "only the administrator can %s: %s", act, a.wayToAdminister())
}

func (a Actor) wayToAdminister() string {
	if a.Powers.Owner {
		return "leave out --as"
	}
	return "it takes the role admin"
}

// CheckReads refuses an actor who may not read what is a person's, or with no name everyone's.
func (a Actor) CheckReads(person string) error {
	if a.Audits() || a.Powers.Owner || a.By == person {
		return nil
	}
	return refusal.New(refusal.Forbidden, "reading what is other people's takes the role auditor or admin, which %s lacks", a.By)
}

// Name is how a sentence refers to the actor.
func (a Actor) Name() string {
	if a.By == Administrator {
		return "the administrator"
	}
	return a.By
}

// CheckOwns refuses anyone but the administrator and the person who delegated.
func (a Actor) CheckOwns(person string) error {
	if a.Administers() || a.By == person {
		return nil
	}
	return refusal.New(refusal.Forbidden, "%s did not delegate this; it takes the person who did, or the administrator (%s)", a.By, a.wayToAdminister())
}
