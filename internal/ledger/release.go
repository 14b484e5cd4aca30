package ledger

import (
	"strings"
	"time"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/trail"
)

// ReleaseQueue holds the releases whose workflows are to start, or to look again.
const ReleaseQueue = "release"

// ReleaseState says how far a release has got.
type ReleaseState string

// The states of a release. In the first two it is open.
const (
	AwaitingOwner ReleaseState = "awaiting_owner"
	InCanary      ReleaseState = "canary"
	Live          ReleaseState = "live"
	Superseded    ReleaseState = "superseded"
	Rejected      ReleaseState = "rejected"
	RolledBack    ReleaseState = "rolled_back"
)

// A Release is one signed version of an agent, and what became of it.
type Release struct {
	ID      string       `db:"id"`
	Agent   string       `db:"agent"`
	Version string       `db:"version"`
	State   ReleaseState `db:"state"`
	// Reason says why it is in that state, which it has been since Changed.
	Reason  string    `db:"reason"`
	Created time.Time `db:"created"`
	Changed time.Time `db:"changed"`

	// Manifest is its text, and Policies that of each file of Rego by its path.
	Manifest string                  `db:"manifest"`
	Policies JSON[map[string]string] `db:"policies"`
	// Artifact is the digest of what runs, and Envelope the signed statement about all three.
	Artifact string       `db:"artifact"`
	Envelope string       `db:"envelope"`
	Origin   JSON[Origin] `db:"origin"`

	// Request is the one that asks Owner to attest it.
	Owner      string `db:"owner"`
	Request    string `db:"request"`
	AttestedBy string `db:"attested_by"`
	// Replaces is the release that was live before this one, if any.
	Replaces   string           `db:"replaces"`
	Comparison JSON[Comparison] `db:"comparison"`
}

// Origin is where a release was built, as its CI provider says.
type Origin struct {
	Pipeline   string `json:"pipeline"`
	SPIFFEID   string `json:"spiffe_id"`
	Repository string `json:"repository"`
	Branch     string `json:"branch"`
	Commit     string `json:"commit"`
	Run        string `json:"run"`
}

// Open reports whether the release is still on its way.
func (r *Release) Open() bool { return r.State == AwaitingOwner || r.State == InCanary }

// Event returns an event about the release.
func (r *Release) Event(eventType trail.Type, now time.Time) trail.Event {
	event := trail.New(eventType, now)
	event.Act, event.Target, event.Release, event.AgentVersion, event.Digest = []string{r.Agent}, "agent:"+r.Agent, r.ID, r.Version, r.Artifact
	return event
}

var releases = newTable[Release]("release")

// Release returns the release with the given id.
func (tx *Tx) Release(id string) (*Release, error) { return releases.get(tx, id) }

// Releases returns the newest, without their manifests and policies: an agent's, or with no name those of all.
func (tx *Tx) Releases(agent string, limit int) ([]*Release, error) {
	brief := releases
	brief.query = strings.Replace(brief.query, "manifest, policies, ", "", 1)
	return brief.where(tx, `? IN ('', agent) ORDER BY created DESC LIMIT ?`, agent, limit)
}

// OpenReleases returns an agent's, or with no name those of all.
func (tx *Tx) OpenReleases(agent string) ([]*Release, error) {
	return releases.where(tx, `? IN ('', agent) AND state IN (?, ?)`, agent, AwaitingOwner, InCanary)
}

// HasVersion reports whether a version of an agent has ever been attested.
func (tx *Tx) HasVersion(agent, version string) (bool, error) {
	return tx.exists(`releases WHERE agent = ? AND version = ? AND attested_by <> ''`, agent, version)
}

// PutRelease stores r.
func (tx *Tx) PutRelease(r *Release) error {
	r.Reason = storable(r.Reason)
	return releases.put(tx, r)
}

// Versions returns the release of each agent of [Task.Act], or [config.Unreleased].
func (t *Task) Versions() []string {
	versions := append([]string{}, t.Releases...)
	for len(versions) <= len(t.Above) {
		versions = append(versions, config.Unreleased)
	}
	return versions
}

// Release is that of the task's own agent.
func (t *Task) Release() string { return t.Versions()[0] }

// Version returns the release of the agent at a place in [Delegation.Act].
func (d *Delegation) Version(place int) string {
	if d.Versions == nil {
		return config.InForce
	}
	return d.Versions[place]
}
