package ledger

import "strconv"

// shortID is how much of a delegation's id names it in a list. The other 90 bits stay secret.
const shortID = len("dlg_") + 8

// ShortID tells the delegation from others, and starts no task.
func (d *Delegation) ShortID() string { return d.ID[:min(len(d.ID), shortID)] }

// A DelegationQuery asks for a page of the delegations that people made, the last to expire first.
type DelegationQuery struct {
	Person, Agent string
	// Ended adds those that are no longer in force.
	Ended bool
	// After has a delegation's expiry and short id.
	After Bookmark
	Limit int
}

// Delegations answers a query.
func (tx *Tx) Delegations(q DelegationQuery) ([]*Delegation, error) {
	condition, args := Reach{Person: q.Person, Agent: q.Agent}.on("id")
	if !q.Ended {
		condition, args = condition+` AND `+inForce, append(args, tx.Now)
	}
	short := `substr(id, 1, ` + strconv.Itoa(shortID) + `)`
	if q.After.ID != "" {
		condition += ` AND (expires < ? OR expires = ? AND ` + short + ` < ?)`
		args = append(args, q.After.Time, q.After.Time, q.After.ID)
	}
	return delegations.where(tx, condition+` AND above = '' ORDER BY expires DESC, `+short+` DESC LIMIT ?`, append(args, q.Limit)...)
}

// A Use is what rests on a delegation now.
type Use struct {
	// Live counts its tasks that have not ended.
	Live int
	// Secret says that an outside agent was given its secret.
	Secret bool
	// Clients have a live consent to it.
	Clients []string
}

// UsesOf returns the uses of some delegations, by id.
func (tx *Tx) UsesOf(some []*Delegation) (map[string]Use, error) {
	if len(some) == 0 {
		return nil, nil
	}
	ids := make([]string, len(some))
	for i, d := range some {
		ids[i] = d.ID
	}
	in, args := among(ids)
	var live, held []string
	if err := tx.list(&live, `SELECT delegation FROM tasks WHERE outcome = '' AND delegation`+in, args...); err != nil {
		return nil, err
	}
	if err := tx.list(&held, `SELECT delegation FROM holders WHERE delegation`+in, args...); err != nil {
		return nil, err
	}
	consents, err := credentials.where(tx, `delegation`+in+` AND kind = ? AND NOT ended AND expires > ?`, append(args, Family, tx.Now)...)
	uses := map[string]Use{}
	for _, id := range live {
		uses[id] = Use{Live: uses[id].Live + 1}
	}
	for _, id := range held {
		uses[id] = Use{Live: uses[id].Live, Secret: true}
	}
	for _, consent := range consents {
		use := uses[consent.Delegation]
		use.Clients = append(use.Clients, consent.Client)
		uses[consent.Delegation] = use
	}
	return uses, err
}
