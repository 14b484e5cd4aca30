package release

import (
	"cmp"
	"context"
	"strings"

	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/step"
	"github.com/behalf/behalf/internal/trail"
)

// AskOwner puts a release to its owner, once.
func (s Releases) AskOwner(ctx context.Context, id string) (step.Stage, error) {
	stage, err := s.advance(ctx, id, ledger.AwaitingOwner, s.attest)
	if stage.Next == step.JudgeCanary {
		// A run that has continued as new may have dropped a signal.
		stage.Until = s.Ledger.Now()
	}
	return stage, err
}

// CheckAttestation acts on the owner's answer, or on the lack of one.
func (s Releases) CheckAttestation(ctx context.Context, id string) (step.Stage, error) {
	return s.advance(ctx, id, ledger.AwaitingOwner, s.attest)
}

func (s Releases) attest(tx *ledger.Tx, r *ledger.Release) error {
	if _, err := s.Identity.People().InStanding(tx, r.Owner); refusal.Final(err) {
		return move(tx, r, ledger.Rejected, byItself, "its owner cannot attest it: "+err.Error())
	} else if err != nil {
		return err
	}
	if r.Request == "" {
		return s.ask(tx, r)
	}
	answer, err := tx.Answer(r.Request)
	if err != nil {
		return err
	} else if answer == nil {
		return s.checkStillAsked(tx, r)
	}
	owner := trail.Actor{By: answer.Person, Via: answer.Via}
	if answer.State != ledger.Approved {
		return move(tx, r, ledger.Rejected, owner, strings.TrimSuffix(answer.Person+" has denied it: "+answer.Comment, ": "))
	}
	if r.AttestedBy = answer.Person; s.needsCanary(tx, r) {
		return move(tx, r, ledger.InCanary, owner, answer.Person+" has attested it")
	}
	return move(tx, r, ledger.Live, owner, answer.Person+" has attested it, and no version's tasks can be compared with it")
}

func (s Releases) ask(tx *ledger.Tx, r *ledger.Release) error {
	words, err := s.words(tx, r)
	if err != nil {
		return err
	}
	r.Changed = tx.Now
	r.Request, err = s.Identity.OAuth().Ask(tx, r.Owner, ledger.OwnQuestion{Words: words, Queue: ledger.ReleaseQueue, About: r.ID}, s.Config.Releases.AttestWithin)
	return cmp.Or(err, tx.PutRelease(r))
}

func (s Releases) checkStillAsked(tx *ledger.Tx, r *ledger.Release) error {
	request, err := tx.Request(r.Request)
	switch {
	case ledger.IsNotFound(err) || err == nil && !tx.Now.Before(request.Expires):
		return move(tx, r, ledger.Rejected, byItself, r.Owner+" did not answer in time")
	case err == nil && request.State != ledger.Pending:
		return move(tx, r, ledger.Rejected, byItself, "the request to "+r.Owner+" was withdrawn")
	}
	return err
}

// needsCanary holds unless the version in force starts no tasks.
func (s Releases) needsCanary(tx *ledger.Tx, r *ledger.Release) bool {
	now := s.Config.Agent(r.Agent)
	return now.Name != "" && s.Config.MayAct(now) && !now.ExpiredAt(tx.Now) && !now.Run.Attached
}
