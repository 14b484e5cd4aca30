package identity

import (
	"encoding/json"

	"github.com/behalf/behalf/internal/egress"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/policy"
	"github.com/behalf/behalf/internal/wire"
)

// EgressQuestion is Question for a connection to a host. The rights are those to dial it with.
func (s *Server) EgressQuestion(tx *ledger.Tx, task *ledger.Task, arguments json.RawMessage) (policy.Input, egress.Rights, error) {
	delegation, err := s.delegationOf(tx, task)
	if err != nil {
		return policy.Input{}, egress.Rights{}, err
	}
	rights := s.config.EgressRights(s.manifests(delegation)...)
	if err := rights.CheckCall(arguments); err != nil {
		return policy.Input{}, rights, err
	}
	question, err := s.questionAbout(tx, delegation, policy.Call{Tool: wire.EgressTool, Builtin: true, Arguments: arguments})
	return question, rights, err
}
