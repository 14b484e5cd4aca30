package policy

import (
	"hash/maphash"
	"time"

	"github.com/behalf/behalf/internal/canonical"
	"github.com/behalf/behalf/internal/config"
)

// A Matter is a call, or with no Tool the start of a task.
type Matter struct {
	Time time.Time `json:"time"`
	Task string    `json:"task"`
	// Seq is the number of its event in the task's trail, if it was read there.
	Seq  int64    `json:"seq,omitempty"`
	Call string   `json:"call,omitempty"`
	Tool string   `json:"tool,omitempty"`
	Sub  string   `json:"sub"`
	Act  []string `json:"act"`
}

// A Hearing is all that it takes to decide a matter again.
type Hearing struct {
	Matter
	// Questions has one, or one for each child or for each version that a new task could get.
	// With none, the matter never reached policy.
	Questions []Input `json:"questions,omitempty"`
	// Dispatch is set if this is an approved call going out. It has a question for each
	// approver, and Questions are those of the time when approval was Requested.
	Dispatch  []Input   `json:"dispatch,omitempty"`
	Requested time.Time `json:"requested,omitzero"`
	// ToolApproval is what the tool's settings ask for.
	ToolApproval *config.Approval `json:"tool_approval,omitempty"`
	// Hidden are the paths in the input whose values are not known, and Gap says why.
	// With a Gap and no Questions, nothing is known.
	Hidden []string `json:"hidden,omitempty"`
	Gap    Gap      `json:"gap,omitempty"`
	// Tables says that the lake went on to ask about tables, which no hearing has.
	Tables bool `json:"tables,omitempty"`
}

// A Gap is why something cannot be decided again.
type Gap string

// The gaps.
const (
	// Masked is an argument that the trail leaves out.
	Masked Gap = "masked_arguments"
	// Outlined is a request to a model, of which the trail has an outline.
	Outlined Gap = "model_request"
	// Unrecorded is a refused start from before the trail kept their inputs.
	Unrecorded Gap = "refused_input"
	// Overtaken is what the settings or the ledger of today stop before policy is asked.
	Overtaken Gap = "settings_changed"
	// Outside is an outside client's use of the lake, which belongs to no task.
	Outside Gap = "outside_client"
	// OnTables is what the lake's rules say of a call's tables.
	OnTables Gap = "tables"
	// TooSlow is a decision that ran out of time.
	TooSlow Gap = "too_slow"
)

// key is the same for all hearings of one decision.
func (h Hearing) key() string {
	switch {
	case h.Dispatch != nil:
		return h.Call + " dispatch"
	case h.Call != "":
		return h.Call
	case len(h.Questions) > 0 && h.Questions[0].Task != nil:
		// A refused start leaves its id free for another.
		return canonical.Digest(h.Task, h.Sub, h.Questions[0].Agent.Name, string(h.Questions[0].Task.Input))
	default:
		return h.Task
	}
}

// remembered is the least number of the latest decisions that a recent knows.
const remembered = 250_000

// recent is a set of keys that forgets the oldest, so that its size has a bound.
type recent struct {
	newer, older map[uint64]struct{}
}

var recentSeed = maphash.MakeSeed()

func (r *recent) add(key string) (isNew bool) {
	hash := maphash.String(recentSeed, key)
	_, isNewer := r.newer[hash]
	_, isOlder := r.older[hash]
	if r.newer == nil || len(r.newer) >= remembered {
		r.newer, r.older = map[uint64]struct{}{}, r.newer
	}
	r.newer[hash] = struct{}{}
	return !isNewer && !isOlder
}
