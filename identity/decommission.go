package identity

import (
	"cmp"
	"math"
	"slices"

	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/trail"
)

// Retired lists what the decommissioning of an agent ended. Invitations and A2A secrets have no id to show.
type Retired struct {
	Ended
	Requests    []string `json:"requests"`
	Clients     []string `json:"clients"`
	Invitations int      `json:"invitations"`
	A2ASecrets  int      `json:"a2a_secrets"`
}

// Expire ends all that an agent has, as Banish does, and leaves it free to get more once its
// manifest allows that.
func (s *Server) Expire(tx *ledger.Tx, agent, why string) error {
	return onOwnAuthority(tx, trail.Actor{By: "behalf:governance"}, "agent:"+agent, why).subject(ledger.ByAgent, agent)
}

// Retire ends all that an agent has, or could get more by, and holds it for good. The
// transaction must be one from Update, and the caller checks the actor's right.
func (s *Server) Retire(tx *ledger.Tx, actor trail.Actor, agent, why string) (retired Retired, err error) {
	if err := tx.CheckAllKnowReleases(); err != nil {
		return retired, err
	}
	if retired, err = closeWaysIn(tx, agent); err != nil {
		return retired, err
	}
	// A revocation names only families, and an agent's own token may have none.
	tokens, err := tx.LiveCredentials(ledger.ByAgent, agent, ledger.AccessToken, math.MaxInt32)
	if err != nil {
		return retired, err
	}
	r := onOwnAuthority(tx, actor, "agent:"+agent, agent+" was decommissioned")
	if err := r.subject(ledger.ByAgent, agent); err != nil {
		return retired, err
	}
	retired.Ended = r.ended
	for _, token := range tokens {
		if len(token.Sources) == 0 || !slices.Contains(r.ended.Tokens, token.Sources[0]) {
			retired.Tokens = append(retired.Tokens, token.ID)
		}
	}
	err = each(retired.Clients, func(id string) error { return s.oauth.DropClient(tx, actor, id) })
	return retired, cmp.Or(err, tx.PutHold(agent, ledger.Decommissioned, why))
}

// closeWaysIn voids an agent's invitations and open requests, and lists what ends with its delegations and clients.
func closeWaysIn(tx *ledger.Tx, agent string) (Retired, error) {
	retired := Retired{Clients: []string{}, Requests: []string{}}
	clients, err := tx.ApplicationsOf(agent)
	if err != nil {
		return retired, err
	}
	for _, client := range clients {
		retired.Clients = append(retired.Clients, client.ID)
	}
	if retired.A2ASecrets, err = tx.CountSecretsTo(agent, tx.Now.Add(-secretOutlasts)); err != nil {
		return retired, err
	}
	if retired.Invitations, err = tx.DropInvitationsFor(agent); err != nil {
		return retired, err
	}
	requests, err := tx.WithdrawOpenRequestsAbout(agent, retired.Clients)
	retired.Requests = append(retired.Requests, requests...)
	return retired, err
}
