package passkey

import (
	"context"

	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/proof"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/trail"
)

// GrantPath is the page on which a grant is confirmed, once its pipeline's name is added.
const GrantPath = "/account/pipelines/"

func confirmation(tx *ledger.Tx, pipeline *ledger.Pipeline, actor trail.Actor) (granted trail.Event, challenge []byte, err error) {
	granted = pipeline.Event(trail.PipelineGranted, tx.Now, actor, "confirmed")
	challenge, err = proof.OfGrant(&granted)
	return granted, challenge, err
}

// GrantOptions is DecisionOptions for confirming a pipeline's grant.
func (k *Keys) GrantOptions(tx *ledger.Tx, pipeline *ledger.Pipeline, actor trail.Actor) (string, error) {
	keys, err := k.Usable(tx, actor.By)
	if len(keys) == 0 || err != nil {
		return "", err
	}
	_, challenge, err := confirmation(tx, pipeline, actor)
	if err != nil {
		return "", err
	}
	return k.requestOptions(challenge, keys)
}

// ConfirmGrant puts the pending grant with the given name and id in force, if an admin's passkey has signed it.
func (k *Keys) ConfirmGrant(ctx context.Context, actor trail.Actor, name, id string, assertion []byte) error {
	if err := actor.CheckAdministers("confirm a pipeline"); err != nil {
		return err
	}
	if len(assertion) == 0 {
		return refusal.New(refusal.Forbidden, "a pipeline is confirmed only with a passkey")
	}
	answer, err := k.read(assertion)
	if err != nil {
		return err
	}
	return k.ledger.Update(ctx, func(tx *ledger.Tx) error {
		pipeline, err := tx.Pipeline(name)
		switch {
		case err != nil:
			return err
		case pipeline.ID != id:
			return refusal.New(refusal.Conflict, "this grant was replaced after you had opened it; read it again")
		case pipeline.State(tx.Now) != "pending":
			return refusal.New(refusal.Conflict, "this grant is already %s", pipeline.State(tx.Now))
		}
		granted, challenge, err := confirmation(tx, pipeline, actor)
		if err != nil {
			return err
		}
		if err := acceptFrom(tx, actor.By, answer, challenge); err != nil {
			return err
		}
		pipeline.ConfirmedBy, granted.Approver, granted.Proof = actor.By, actor.By, &answer.Proof
		tx.Record(granted)
		return tx.PutPipeline(pipeline)
	})
}
