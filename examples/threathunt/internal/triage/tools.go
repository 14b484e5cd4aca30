package triage

import "time"

// The arguments and answers of the tools. The server uses these types too, so the
// two sides cannot drift apart. The jsonschema tags describe them to other clients.

// Progress is in every read's answer. While Reading is set, the rest is empty: ask again.
type Progress struct {
	Reading bool    `json:"still_reading,omitempty"`
	Percent float64 `json:"percent_done,omitempty"`
}

// Overview is the answer of the tool overview.
type Overview struct {
	Progress
	Coverage
}

// Coverage says what was read, and what could not be.
type Coverage struct {
	Records Records `json:"records"`
	// First and Last are the times of the oldest and the newest record.
	First time.Time `json:"first,omitzero"`
	Last  time.Time `json:"last,omitzero"`
	// Indicators counts the feeds' domains and networks, and UnusedEntries their
	// entries that do not apply, such as hashes and revoked indicators.
	Indicators    int      `json:"indicators"`
	UnusedEntries int      `json:"unused_feed_entries"`
	Unreadable    Problems `json:"unreadable"`
	// Gaps are reasons why an attack may have gone unseen.
	Gaps Problems `json:"gaps"`
}

// Records counts the data rows that were read, duplicates included.
type Records struct {
	Flows int `json:"flows"`
	DNS   int `json:"dns"`
}

// Place is a file, or a line in it.
type Place struct {
	File string `json:"file,omitempty"`
	Line int    `json:"line,omitempty"`
}

// Problem is something that could not be read or checked.
type Problem struct {
	Place
	Cause string `json:"cause"`
}

// Problems counts problems and keeps the first ones.
type Problems struct {
	Count int       `json:"count"`
	First []Problem `json:"first,omitempty"`
}

const maxListedProblems = 20

// Add counts one problem.
func (p *Problems) Add(at Place, cause string) {
	if p.Count++; len(p.First) < maxListedProblems {
		p.First = append(p.First, Problem{at, cause})
	}
}

// MaxBatch is the most rebindings in one answer, and the most items in one question.
const MaxBatch = 100

// WindowQuestion is the argument of the tool rebindings.
type WindowQuestion struct {
	From       time.Time `json:"from" jsonschema:"start of the window, RFC 3339"`
	To         time.Time `json:"to" jsonschema:"end of the window, which is not part of it"`
	GapSeconds float64   `json:"gap_seconds" jsonschema:"longest time from the public answer to the internal one"`
	Cursor     string    `json:"cursor,omitempty" jsonschema:"from the previous answer about this window"`
}

// WindowAnswer is the answer of the tool rebindings.
type WindowAnswer struct {
	Progress
	Rebindings []Rebinding `json:"rebindings,omitempty"`
	// Cursor is set if the window may hold more.
	Cursor string `json:"cursor,omitempty"`
	// Next is where the logs go on after the window, or zero at their end.
	Next time.Time `json:"next,omitzero"`
}

// Kind says what followed a public answer.
type Kind string

// The kinds of rebinding. Only the first is proof enough by itself.
const (
	KindRebinding Kind = "rebinding"
	// KindSinkhole is 0.0.0.0, :: or loopback, as an ad blocker also answers.
	KindSinkhole Kind = "sinkhole"
	// KindMixed is a public and an internal address in one reply, as a careless zone also gives.
	KindMixed Kind = "mixed"
)

// Rebinding is the first time that a name turned inward for one client.
type Rebinding struct {
	Kind     Kind   `json:"kind"`
	Client   string `json:"client"`
	Name     string `json:"name"`
	Public   Answer `json:"public"`
	Internal Answer `json:"internal"`
}

// Answer is an address that a client was given, and the row that shows it.
type Answer struct {
	Address string    `json:"address"`
	Time    time.Time `json:"time"`
	Place
}

// FeedQuestion is the argument of the tool check_feeds.
type FeedQuestion struct {
	Sightings []Sighting `json:"sightings"`
}

// Sighting is a name and an address, seen together.
type Sighting struct {
	Name    string    `json:"name,omitempty"`
	Address string    `json:"address,omitempty"`
	Time    time.Time `json:"time" jsonschema:"indicators that had expired by then do not count"`
}

// FeedAnswer is the answer of the tool check_feeds, with a verdict for each sighting.
type FeedAnswer struct {
	Progress
	Verdicts []Verdict `json:"verdicts,omitempty"`
}

// Verdict is what the feeds say about a sighting.
type Verdict struct {
	Domain  *FeedMatch `json:"domain,omitempty"`
	Address *FeedMatch `json:"address,omitempty"`
}

// FeedMatch is an indicator and the row that gave it.
type FeedMatch struct {
	Indicator string `json:"indicator"`
	Place
}

// FlowQuestion is the argument of the tool flows.
type FlowQuestion struct {
	Searches []FlowSearch `json:"searches"`
}

// FlowSearch asks what a client sent to some addresses in a span of time.
type FlowSearch struct {
	Client string    `json:"client"`
	Peers  []string  `json:"peers" jsonschema:"at most 4 addresses"`
	From   time.Time `json:"from"`
	To     time.Time `json:"to"`
}

// FlowAnswer is the answer of the tool flows, with a list for each search.
type FlowAnswer struct {
	Progress
	Flows [][]Flow `json:"flows,omitempty"`
}

// Flow is the first record of a connection from a client.
type Flow struct {
	Time        time.Time `json:"time"`
	Destination string    `json:"destination"`
	Port        int       `json:"port"`
	Protocol    string    `json:"protocol"`
	Bytes       uint64    `json:"bytes"`
	Place
}

// QuarantineRequest is the argument of the tool quarantine: what an approver reads.
type QuarantineRequest struct {
	Address string `json:"address" jsonschema:"the IP address of one host"`
	Reason  string `json:"reason" jsonschema:"why, for the approver and the rule file"`
}

// QuarantineAnswer is the answer of the tool quarantine.
type QuarantineAnswer struct {
	Address string `json:"address"`
	// Added is false if the host had a rule already.
	Added bool `json:"added"`
}
