package triage

import (
	"fmt"
	"io"
	"path/filepath"
	"strings"
)

const (
	reportWidth        = 100
	maxPrintedReports  = 10
	maxPrintedProblems = 10
)

// Print writes a report for a terminal of 100 columns. Indicators are defanged, and
// nothing that came from a log can control the terminal.
func (r Result) Print(w io.Writer) {
	p := printer{w: w, folder: r.sharedFolder()}
	p.line("", "Read %s, %s and %s.", count(r.Records.DNS, "DNS record"), count(r.Records.Flows, "flow"), count(r.Indicators, "feed indicator"))
	if !r.First.IsZero() {
		p.line("", "Searched %s to %s in %s.", r.First.Format(minuteLayout), r.Last.Format(minuteLayout), count(r.Windows, "window"))
	}
	if r.UnusedEntries > 0 {
		p.line("", "Left out %s: revoked, or not about an address or a domain.", count(r.UnusedEntries, "feed item"))
	}
	if p.folder != "" {
		p.line("", "Files are in %s", p.folder)
	}

	reports, unprinted := 0, r.Unlisted
	for _, f := range r.Findings {
		if f.Action == Reported {
			if reports++; reports > maxPrintedReports {
				unprinted++
				continue
			}
		}
		p.finding(f)
	}
	if unprinted > 0 {
		p.heading("%s not shown here.", count(unprinted, "further finding"))
	}
	p.problems("unreadable row", r.Unreadable)
	p.problems("coverage gap", r.Gaps)

	switch {
	case len(r.Quarantined) > 0:
		p.heading("Quarantined %s: %s", count(len(r.Quarantined), "host"), strings.Join(r.Quarantined, ", "))
	case len(r.Findings) > 0:
		p.heading("No host was quarantined.")
	default:
		p.heading("No DNS rebinding was found.")
	}
}

// sharedFolder is the folder that holds all the evidence. Naming it once keeps lines short.
func (r Result) sharedFolder() string {
	var places []Place
	for _, f := range r.Findings {
		places = append(places, f.Public.Place, f.Internal.Place)
		for _, flow := range f.Flows {
			places = append(places, flow.Place)
		}
	}
	if len(places) == 0 {
		return ""
	}
	folder, _ := filepath.Split(places[0].File)
	for _, place := range places {
		for !strings.HasPrefix(place.File, folder) {
			folder, _ = filepath.Split(folder[:len(folder)-1])
		}
	}
	if len(folder) <= 1 {
		return ""
	}
	return folder
}

type printer struct {
	w      io.Writer
	folder string
}

// line is the one way out, so that nothing escapes being made harmless and wrapped.
func (p printer) line(label, format string, args ...any) {
	for _, line := range wrap(harmless(fmt.Sprintf(format, args...)), reportWidth-len(label)) {
		fmt.Fprintln(p.w, label+line)
		label = strings.Repeat(" ", len(label))
	}
}

func (p printer) heading(format string, args ...any) {
	fmt.Fprintln(p.w)
	p.line("", format, args...)
}

func (p printer) where(at Place) string { return strings.TrimPrefix(at.where(), p.folder) }

var kindTitles = map[Kind]string{
	KindRebinding: "DNS rebinding by",
	KindSinkhole:  "loopback or null answer for",
	KindMixed:     "public and internal answer for",
}

func (p printer) finding(f Finding) {
	p.heading("%s  %s: %s %s", strings.ToUpper(string(f.Action)), f.Client, kindTitles[f.Kind], shortName(f.Name))
	p.line("  public    ", "%s  %-21s  %s", f.Public.Time.Format(secondLayout), defang(f.Public.Address), p.where(f.Public.Place))
	p.line("  internal  ", "%s  %-21s  %s", f.Internal.Time.Format(secondLayout), f.Internal.Address, p.where(f.Internal.Place))
	for _, flow := range f.Flows {
		peer := flow.Destination
		if peer != f.Internal.Address {
			peer = defang(peer)
		}
		p.line("  flow      ", "%s  %-21s  %s (%s/%d, %s)", flow.Time.Format(secondLayout), peer, p.where(flow.Place),
			flow.Protocol, flow.Port, count(int(flow.Bytes), "byte"))
	}
	for _, match := range []*FeedMatch{f.Feeds.Domain, f.Feeds.Address} {
		if match != nil {
			p.line("  feed      ", "%s is listed at %s", defang(match.Indicator), p.where(match.Place))
		}
	}
	if f.Action != Quarantined {
		p.line("  why       ", "%s", f.Reason)
	}
}

func (p printer) problems(noun string, problems Problems) {
	if problems.Count == 0 {
		return
	}
	p.heading("%s:", count(problems.Count, noun))
	shown := problems.First[:min(len(problems.First), maxPrintedProblems)]
	for _, problem := range shown {
		if problem.File == "" {
			p.line("  - ", "%s", problem.Cause)
		} else {
			p.line("  - ", "%s: %s", p.where(problem.Place), defangQuoted(problem.Cause))
		}
	}
	if more := problems.Count - len(shown); more > 0 {
		p.line("  - ", "and %d more", more)
	}
}
