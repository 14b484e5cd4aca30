package identity

import (
	"context"
	"encoding/json"
	"net/http"
	"net/url"

	"github.com/behalf/behalf/identity/internal/signer"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/policy"
	"github.com/behalf/behalf/internal/terms"
	"github.com/behalf/behalf/internal/trail"
	"github.com/behalf/behalf/internal/wire"
)

// core is the server as its OAuth part and its directory see it. Their interfaces
// explain the methods.
type core struct{ *Server }

func (c core) SigningKey(ctx context.Context) (*signer.Key, error) {
	view, err := c.keys.forOutside(ctx)
	return view.rsa, err
}

func (c core) VerifyingKeys(ctx context.Context, token string) (signer.Set, error) {
	return c.keys.forVerifying(ctx, token)
}

func (c core) LaunchGrant(r *http.Request, form url.Values) (wire.TokenResponse, error) {
	return c.serveLaunchGrant(r, form)
}

func (c core) CheckTerms(asked terms.Delegation) error { return c.checkTerms(asked) }

func (c core) Propose(tx *ledger.Tx, person string, asked terms.Delegation) (*ledger.Delegation, error) {
	return c.propose(tx, person, asked)
}

func (c core) CheckChain(tx *ledger.Tx, person string, act []string) error {
	_, err := c.checkChain(tx, person, chainOf(act...))
	return err
}

func (c core) CallQuestion(tx *ledger.Tx, under *ledger.Delegation, call terms.Call) (policy.Input, error) {
	return c.question(tx, under, call.Tool, call.Arguments)
}

func (c core) HandOverQuestion(tx *ledger.Tx, from *ledger.Delegation, to wire.Child) (policy.Input, error) {
	arguments, err := json.Marshal(to)
	if err != nil {
		return policy.Input{}, err
	}
	question, err := c.question(tx, from, wire.DelegateTool, arguments)
	if err != nil {
		return question, err
	}
	return c.ChildQuestion(question, to)
}

func (c core) ResourceQuestion(tx *ledger.Tx, under *ledger.Delegation, resource string) (policy.Input, error) {
	arguments, err := json.Marshal(map[string]string{"resource": resource})
	if err != nil {
		return policy.Input{}, err
	}
	return c.questionAbout(tx, under, policy.Call{Tool: "behalf__resource", Builtin: true, Arguments: arguments})
}

func (c core) EndCredential(tx *ledger.Tx, actor trail.Actor, held *ledger.Credential, why string) error {
	return onOwnAuthority(tx, actor, held.Event(trail.Revoked, tx.Now).TokenID, why).credential(held)
}

func (c core) EndClient(tx *ledger.Tx, actor trail.Actor, id string) error {
	return onOwnAuthority(tx, actor, id, "its client was removed").credentials(ledger.ByClient, id)
}

func (c core) EndAll(tx *ledger.Tx, actor trail.Actor, by ledger.HeldBy, name, why string) error {
	return onOwnAuthority(tx, actor, string(by)+":"+name, why).subject(by, name)
}

func (c core) Reconsider(tx *ledger.Tx, actor trail.Actor, person string) error {
	return c.reconsider(tx, actor, person)
}
