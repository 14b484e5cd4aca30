package trail

import "github.com/behalf/behalf/internal/refusal"

// Administrator is the owner of the home folder. No person's name has a colon.
const Administrator = "behalf:administrator"

// Actor is who asked for an act, and through which door.
type Actor struct {
	// By is a person's name, or Administrator.
	By  string `json:"by,omitempty"`
	Via string `json:"via,omitempty"`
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
	if a.By == Administrator || a.By == person {
		return nil
	}
	return refusal.New(refusal.Forbidden, "%s did not delegate this; it takes the person who did, or the administrator (leave out --as)", a.By)
}
