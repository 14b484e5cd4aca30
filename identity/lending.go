package identity

import (
	"slices"

	"github.com/behalf/behalf/internal/ledger"
)

// Lacks reports whether a task's call needs its approver to lend the scope.
func (s *Server) Lacks(tx *ledger.Tx, task *ledger.Task, scope string) (bool, error) {
	delegation, err := s.delegationOf(tx, task)
	if err != nil {
		return false, err
	}
	scopes, err := s.scopesNow(tx, delegation)
	return !slices.Contains(scopes, scope), err
}
