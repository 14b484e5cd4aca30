package step

import "time"

// The names of a release's workflow, whose id is the release's, and of its activities.
const (
	ReleaseWorkflow = "AgentRelease"

	AskOwner         = "AskOwner"
	CheckAttestation = "CheckAttestation"
	JudgeCanary      = "JudgeCanary"
)

// A Stage is the ledger's view of a release.
type Stage struct {
	Agent   string `json:"agent"`
	Version string `json:"version"`
	State   string `json:"state"`
	// Says is how things stand, in a sentence.
	Says string `json:"says"`
	// Next is the activity to run at a signal or at Until. It is empty once the release is decided.
	Next  string    `json:"next,omitempty"`
	Until time.Time `json:"until,omitzero"`
}
