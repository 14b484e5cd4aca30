package directory

import (
	"cmp"
	"context"
	"time"

	"github.com/behalf/behalf/identity/internal/provider"
	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/pattern"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/trail"
)

const maxClaimedGroups = 1000

var printable = pattern.UpTo(256, `^\PC+$`)

// SignIn returns the person whom the provider vouches for, and takes their groups from it.
// The transaction must keep out all other writers.
func (d *Directory) SignIn(tx *ledger.Tx, who provider.Identity) (Person, error) {
	if !printable.MatchString(who.Name) || !printable.MatchString(who.Subject) || len(who.Groups) > maxClaimedGroups {
		return Person{}, refusal.New(refusal.Forbidden, "a sign-in can have a name and a subject of up to 256 printable characters, and up to %d groups", maxClaimedGroups)
	}
	account, err := d.accountOf(tx, who)
	if err != nil {
		return Person{}, err
	}
	if err := d.checkNotLocal(account.ID, account.Login); err != nil {
		return Person{}, err
	}
	if d.config.Provider.ProvisionedOnly && account.Resource == "" {
		return Person{}, refusal.New(refusal.Forbidden, "the company's directory has not given %s to behalf", who.Name)
	}
	err = d.regroup(tx, trail.Actor{By: account.ID, Via: "provider"}, account, func() error {
		if account.Issuer, account.Subject = who.Issuer, who.Subject; who.GroupsElsewhere {
			return tx.PutAccount(account)
		}
		account.SignedIn = tx.Now
		return cmp.Or(tx.PutAccount(account), claim(tx, account, who.Groups))
	})
	if err != nil {
		return Person{}, err
	}
	return d.InStanding(tx, account.ID)
}

// accountOf goes by the subject, which the provider never gives to another. A name counts
// only at the first sign-in.
func (d *Directory) accountOf(tx *ledger.Tx, who provider.Identity) (*ledger.Account, error) {
	if account, err := tx.AccountOfSubject(who.Issuer, who.Subject); account != nil || err != nil {
		return account, err
	}
	login := config.Fold(who.Name)
	account, err := tx.AccountOfLogin(login)
	if ledger.IsNotFound(err) {
		return d.newAccount(tx, login)
	}
	if err == nil && account.Subject != "" {
		return nil, refusal.New(refusal.Forbidden, "someone else has signed in as %s before; if that was you, the administrator can run `behalf person unlink %s`", login, account.ID)
	}
	return account, err
}

func claim(tx *ledger.Tx, account *ledger.Account, groups []string) error {
	member, now := claimed+account.ID, map[string]bool{}
	for _, group := range groups {
		if printable.MatchString(group) {
			now[claimed+config.Fold(group)] = true
		}
	}
	before, err := tx.TeamsOf(member)
	if err != nil {
		return err
	}
	for _, team := range before {
		if now[team] {
			delete(now, team)
		} else if err := tx.Part(team, member); err != nil {
			return err
		}
	}
	for team := range now {
		if err := tx.Join(team, member); err != nil {
			return err
		}
	}
	return nil
}

// Unlink lets the next who signs in with an account's login have it. All that the one before had ends.
func (d *Directory) Unlink(ctx context.Context, actor trail.Actor, name string) error {
	if err := actor.CheckAdministers("unlink a person"); err != nil {
		return err
	}
	return d.ledger.Update(ctx, func(tx *ledger.Tx) error {
		account, err := tx.Account(name)
		if err != nil {
			return err
		}
		event := trail.New(trail.AccountChanged, tx.Now)
		event.Actor, event.Sub, event.Reason = actor, name, "unlinked"
		tx.Record(event)
		account.Issuer, account.Subject, account.SignedIn = "", "", time.Time{}
		if err := tx.PutAccount(account); err != nil {
			return err
		}
		return d.then.EndAll(tx, actor, ledger.ByPerson, name, name+" was unlinked from the provider")
	})
}
