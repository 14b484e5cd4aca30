package ledger

import "time"

// An Account is a person whom the company's provider or directory has told us of.
type Account struct {
	// ID is the person's name in behalf. It never changes, and is never given to another account.
	ID string `db:"id"`
	// Login is their name at the company now, in lower case.
	Login string `db:"login"`
	// Issuer and Subject are whom the provider vouched for at the first sign-in.
	Issuer  string `db:"issuer"`
	Subject string `db:"subject"`
	// Resource is their SCIM user, if they have one.
	Resource string `db:"resource"`
	Active   bool   `db:"active"`
	// SignedIn is when the provider last named their groups.
	SignedIn time.Time `db:"signed_in"`
}

var accounts = newTable[Account]("account")

// Account returns the account of the person with the given name.
func (tx *Tx) Account(name string) (*Account, error) { return accounts.get(tx, name) }

// AccountOfLogin returns the account with the given login.
func (tx *Tx) AccountOfLogin(login string) (*Account, error) {
	return accounts.getBy(tx, "login", login)
}

// AccountOfResource returns the account of a SCIM user.
func (tx *Tx) AccountOfResource(id string) (*Account, error) {
	return accounts.getBy(tx, "resource", id)
}

// AccountOfSubject returns the account that has signed in as a provider's subject, or nil.
func (tx *Tx) AccountOfSubject(issuer, subject string) (*Account, error) {
	found, err := accounts.where(tx, `subject = ? AND issuer = ?`, subject, issuer)
	if len(found) == 0 {
		return nil, err
	}
	return found[0], nil
}

// Accounts returns the first accounts by name.
func (tx *Tx) Accounts(limit int) ([]*Account, error) {
	return accounts.where(tx, `TRUE ORDER BY id LIMIT ?`, limit)
}

// NameWasUsed reports whether anyone, local or not, has left anything under a name.
func (tx *Tx) NameWasUsed(name string) (bool, error) {
	return tx.exists(`accounts WHERE id = ? UNION ALL SELECT 1 FROM passwords WHERE id = ? UNION ALL SELECT 1 FROM delegations WHERE person = ?
		UNION ALL SELECT 1 FROM credentials WHERE person = ? UNION ALL SELECT 1 FROM passkeys WHERE person = ?
		UNION ALL SELECT 1 FROM votes WHERE person = ? UNION ALL SELECT 1 FROM recipients WHERE person = ?
		UNION ALL SELECT 1 FROM used_names WHERE id = ?`, name, name, name, name, name, name, name, name)
}

// PutAccount stores a.
func (tx *Tx) PutAccount(a *Account) error { return accounts.put(tx, a) }

// A Password is a local account's.
type Password struct {
	ID string `db:"id"`
	// Hash is bcrypt's, which names its own version and cost.
	Hash string `db:"hash"`
}

var passwords = newTable[Password]("password")

// Password returns that of the person with the given name.
func (tx *Tx) Password(name string) (*Password, error) { return passwords.get(tx, name) }

// PutPassword stores p.
func (tx *Tx) PutPassword(p *Password) error { return passwords.put(tx, p) }
