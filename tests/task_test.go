package tests

import (
	"encoding/json"
	"slices"
	"strings"
	"time"
)

// The types here spell out what users' scripts read, so a renamed field fails a test.

type task struct {
	w          *world
	ID         string `json:"task"`
	Delegation string `json:"delegation"`
}

type shownTask struct {
	ID       string          `json:"id"`
	Status   string          `json:"status"`
	Launches int             `json:"launches"`
	Result   json.RawMessage `json:"result"`
	Error    string          `json:"error"`
}

type approval struct {
	ID        string          `json:"id"`
	Task      string          `json:"task"`
	Tool      string          `json:"tool"`
	Arguments json.RawMessage `json:"arguments"`
	Digest    string          `json:"digest"`
	Expires   time.Time       `json:"expires"`
}

type event struct {
	ID            string          `json:"id"`
	SQL           string          `json:"sql"`
	Rows          *int            `json:"rows"`
	Task          string          `json:"task"`
	Seq           int             `json:"seq"`
	Time          time.Time       `json:"time"`
	Type          string          `json:"type"`
	Epoch         int             `json:"epoch"`
	Sub           string          `json:"sub"`
	Act           []string        `json:"act"`
	Delegation    string          `json:"delegation"`
	TokenID       string          `json:"token_id"`
	CapabilityID  string          `json:"capability_id"`
	Call          string          `json:"call"`
	Tool          string          `json:"tool"`
	Arguments     json.RawMessage `json:"arguments"`
	PolicyVersion string          `json:"policy_version"`
	Approval      string          `json:"approval"`
	Digest        string          `json:"digest"`
	Approver      string          `json:"approver"`
	Expires       time.Time       `json:"expires"`
	Started       time.Time       `json:"started"`
	ClientID      string          `json:"client_id"`
	SPIFFEID      string          `json:"spiffe_id"`
	Error         string          `json:"error"`
	Via           string          `json:"via"`
}

// run starts a task of triage for ana. Later flags override that.
func (w *world) run(flags ...string) task {
	w.t.Helper()
	started := decode[task](w.t, w.behalf(append([]string{"run", "triage", "--json", "--as", "ana"}, flags...)...))
	started.w = w
	return started
}

// begin starts a task, and waits for its first launch.
func (w *world) begin(flags ...string) (task, *launch) {
	w.t.Helper()
	return w.run(flags...), w.launch()
}

func (w *world) delegate(flags ...string) string {
	w.t.Helper()
	return decode[struct{ ID string }](w.t, w.behalf(append([]string{"delegate", "triage", "--json", "--as", "ana"}, flags...)...)).ID
}

func (w *world) approvals() []approval {
	w.t.Helper()
	return decode[[]approval](w.t, w.behalf("approvals", "list", "--json"))
}

func (k task) show() shownTask {
	k.w.t.Helper()
	return decode[shownTask](k.w.t, k.w.behalf("task", "show", k.ID, "--json"))
}

// reaches waits for a status, and fails at once if the task ends with another.
func (k task) reaches(status string) (shown shownTask) {
	k.w.t.Helper()
	eventually(k.w.t, "the task is "+status, func() bool {
		shown = k.show()
		return shown.Status == status || slices.Contains([]string{"completed", "failed", "revoked", "cancelled"}, shown.Status)
	})
	same(k.w.t, "the status, with the error "+shown.Error, shown.Status, status)
	return shown
}

// events returns the task's events of the given types, or with none all.
func (k task) events(types ...string) (events []event) {
	k.w.t.Helper()
	for line := range strings.Lines(k.w.behalf("trail", "list", "--json", "--task", k.ID)) {
		if e := decode[event](k.w.t, line); len(types) == 0 || slices.Contains(types, e.Type) {
			events = append(events, e)
		}
	}
	return events
}

func typesOf(events []event) (types []string) {
	for _, e := range events {
		types = append(types, e.Type)
	}
	return types
}
