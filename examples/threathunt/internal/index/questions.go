package index

import (
	"encoding/base64"
	"errors"
	"fmt"
	"time"

	"github.com/behalf/behalf/examples/threathunt/internal/detect"
	"github.com/behalf/behalf/examples/threathunt/internal/feeds"
	"github.com/behalf/behalf/examples/threathunt/internal/triage"
)

const longestGap = 365 * 24 * time.Hour

var kinds = map[detect.Kind]triage.Kind{
	detect.Rebinding: triage.KindRebinding,
	detect.Sinkhole:  triage.KindSinkhole,
	detect.Mixed:     triage.KindMixed,
}

// Coverage says what was read.
func (x *Index) Coverage() triage.Coverage {
	coverage := x.coverage
	coverage.First, coverage.Last = x.activity.first, x.activity.last
	return coverage
}

// Rebindings gives those whose internal answer falls in a window.
func (x *Index) Rebindings(q triage.WindowQuestion) (answer triage.WindowAnswer, err error) {
	cursor, err := base64.RawURLEncoding.DecodeString(q.Cursor)
	switch {
	case err != nil:
		return answer, errors.New("the cursor is not one that this tool gave")
	case !q.From.Before(q.To):
		return answer, errors.New("from must be before to")
	case q.GapSeconds <= 0 || q.GapSeconds > longestGap.Seconds():
		return answer, errors.New("gap_seconds must be above 0, and a year at most")
	}
	turns, cursor, err := x.detector.Turns(detect.Query{
		From: q.From, To: q.To, Gap: time.Duration(q.GapSeconds * float64(time.Second)), Limit: triage.MaxBatch, Cursor: cursor,
	})
	for _, turn := range turns {
		answer.Rebindings = append(answer.Rebindings, triage.Rebinding{
			Kind: kinds[turn.Kind], Client: turn.Client.String(), Name: turn.Name,
			Public: x.answer(turn.Public), Internal: x.answer(turn.Internal),
		})
	}
	answer.Cursor, answer.Next = base64.RawURLEncoding.EncodeToString(cursor), x.activity.next(q.To)
	return answer, err
}

func (x *Index) answer(a detect.Answer) triage.Answer {
	return triage.Answer{Address: a.Address.String(), Time: a.Time, Place: x.place(a.Place.File, a.Place.Line)}
}

// CheckFeeds gives a verdict on each sighting.
func (x *Index) CheckFeeds(q triage.FeedQuestion) (answer triage.FeedAnswer, err error) {
	if len(q.Sightings) > triage.MaxBatch {
		return answer, fmt.Errorf("ask about at most %d sightings at once", triage.MaxBatch)
	}
	for _, sighting := range q.Sightings {
		verdict, err := x.verdict(sighting)
		if err != nil {
			return answer, err
		}
		answer.Verdicts = append(answer.Verdicts, verdict)
	}
	return answer, nil
}

func (x *Index) verdict(s triage.Sighting) (verdict triage.Verdict, err error) {
	byDomain, err := x.indicators.Domain(s.Name, s.Time)
	if verdict.Domain = x.feedMatch(byDomain); err != nil || s.Address == "" {
		return verdict, err
	}
	addr, err := parseAddress(s.Address)
	if err != nil {
		return verdict, err
	}
	byAddress, err := x.indicators.Address(addr, s.Time)
	verdict.Address = x.feedMatch(byAddress)
	return verdict, err
}

func (x *Index) feedMatch(m *feeds.Match) *triage.FeedMatch {
	if m == nil {
		return nil
	}
	return &triage.FeedMatch{Indicator: m.Indicator, Place: x.place(m.File, m.Line)}
}
