package ledger

import "time"

// PromptQueue holds the prompts that are to be sent or polled.
const PromptQueue = "prompt"

// A Prompt asks one approver through the provider's CIBA.
type Prompt struct {
	ID       string `db:"id"`
	Approval string `db:"approval"`
	Person   string `db:"person"`
	// Handle is the provider's auth_req_id, which is worth nothing without our client secret.
	// It is empty until the provider has been asked.
	Handle string `db:"handle"`
	// Pause is how many seconds the provider wants between polls.
	Pause int `db:"pause"`
	// Sent counts how often the person was asked.
	Sent    int       `db:"sent"`
	Expires time.Time `db:"expires"`
}

var prompts = newTable[Prompt]("prompt")

// Prompt returns the prompt with the given id.
func (tx *Tx) Prompt(id string) (*Prompt, error) { return prompts.get(tx, id) }

// PutPrompt stores p.
func (tx *Tx) PutPrompt(p *Prompt) error { return prompts.put(tx, p) }

// Prompted names those who have a prompt for an approval.
func (tx *Tx) Prompted(a *Approval) (people []string, err error) {
	err = tx.list(&people, `SELECT person FROM prompts WHERE approval = ?`, a.ID)
	return people, err
}
