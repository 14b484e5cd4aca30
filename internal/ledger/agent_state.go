package ledger

// An AgentState says which of an agent's releases new tasks get, and which scopes none of its tasks has.
type AgentState struct {
	ID      string `db:"id"`
	Serial  int64  `db:"serial"`
	Live    string `db:"live"`
	Canary  string `db:"canary"`
	Trimmed Words  `db:"trimmed"`
}

var agentStates = newTable[AgentState]("agent_state")

const agentsKey = "agents"

// AgentState returns an agent's, which is empty at first.
func (tx *Tx) AgentState(agent string) (*AgentState, error) {
	state, err := agentStates.get(tx, agent)
	if IsNotFound(err) {
		return &AgentState{ID: agent}, nil
	}
	return state, err
}

// AgentStates returns all that were ever stored.
func (tx *Tx) AgentStates() ([]*AgentState, error) { return agentStates.where(tx, `TRUE`) }

// PutAgentState stores s, in a transaction from [Ledger.Update].
func (tx *Tx) PutAgentState(s *AgentState) error {
	s.Serial++
	tx.changed = append(tx.changed, agentsKey)
	return agentStates.put(tx, s)
}

// WatchAgents tells of changes to any agent's state, until stop is called.
func (l *Ledger) WatchAgents() (changed <-chan struct{}, stop func()) {
	return l.changes.Watch(agentsKey)
}
