package directory

import (
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/refusal"
)

// StillVouchedFor is InStanding for a sign-in that leaves the provider out. The company may
// have let the person go since, so it counts only while SCIM would have told us, or for as
// long as the provider's last word does.
func (d *Directory) StillVouchedFor(tx *ledger.Tx, name string) (Person, error) {
	person, err := d.InStanding(tx, name)
	if err != nil || d.Local(name).Known {
		return person, err
	}
	account, err := tx.Account(name)
	if err != nil {
		return person, err
	}
	if person.Subject != "" {
		if account.Resource != "" {
			return person, nil
		}
		person.Until = account.SignedIn.Add(d.config.Provider.ClaimsLast)
		if tx.Now.Before(person.Until) && !d.config.Provider.ProvisionedOnly {
			return person, nil
		}
	}
	return person, refusal.New(refusal.Unauthenticated, "the company has not vouched for %s lately; sign in once with your company account, and the passkey works again", name)
}
