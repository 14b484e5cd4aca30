package oauth

import (
	"time"

	"github.com/behalf/behalf/internal/ident"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/terms"
)

// ownClient is who asks in behalf's own requests. No client can have this id, or redeem them.
const ownClient = "behalf:governance"

// Ask opens a CIBA request of behalf's own, and returns its id. It refuses a person who cannot answer.
func (s *Server) Ask(tx *ledger.Tx, person string, question ledger.OwnQuestion, life time.Duration) (string, error) {
	if _, err := s.People.InStanding(tx, person); err != nil {
		return "", err
	}
	question.Words.Client, question.Words.ClientName = ownClient, "behalf"
	request := &ledger.Request{
		ID: ident.New("req"), Grant: cibaGrant, Client: ownClient, Person: person, State: ledger.Pending, Created: tx.Now, Expires: tx.Now.Add(life),
	}
	request.Asked.V.Own = &question
	return request.ID, s.push(tx, request)
}

func (s *Server) offerOwn(tx *ledger.Tx, request string, words terms.Words, person string) (o *Offer, err error) {
	if _, err := s.People.InStanding(tx, person); err != nil {
		return nil, err
	}
	o = &Offer{Words: words}
	o.Digest, err = words.Digest(request)
	return o, err
}
