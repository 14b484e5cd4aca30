package certify

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/behalf/behalf/internal/ident"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/screen"
	"github.com/behalf/behalf/internal/trail"
)

// The kinds of cause.
const (
	firstCause   = "first"
	scopeCause   = "new_scope"
	anomalyCause = "anomaly"
	ownerCause   = "owner"
	unusedCause  = "unused"
	ageCause     = "age"
)

func (f *file) readCauses() error {
	if f.pending != nil {
		f.causes = slices.Clone(f.pending.Causes.V)
	}
	if !f.Config.Certification.On() || f.dormant() != "" {
		return nil
	}
	switch last := f.last; {
	case last == nil:
		f.note(firstCause, "it has never been certified")
	case last.State == ledger.Denied:
		// Whoever has refused is not asked the same again.
		if !slices.Equal(last.Scopes, f.inForce()) {
			f.note(scopeCause, "its scopes have changed since it was denied")
		} else if last.Owner == f.owner && f.pending == nil {
			return nil
		}
	default:
		f.noteChangesSince(last)
	}
	f.noteOwner()
	return f.noteAnomaly()
}

func (f *file) noteOwner() {
	before := cmp.Or(f.pending, f.last)
	switch {
	case before != nil && before.Owner == f.owner:
	case f.owner == "":
		f.note(ownerCause, f.whyOwnerless())
	case before != nil:
		f.note(ownerCause, f.owner+" has become its owner")
	}
}

func (f *file) noteChangesSince(last *ledger.Certification) {
	settings := f.Config.Certification
	if added := without(f.inForce(), last.Kept); len(added) > 0 {
		f.note(scopeCause, "it has gained "+strings.Join(added, ", "))
	}
	var idle []string
	for _, scope := range f.scopes {
		// One that was kept though it was unused comes up again only with age.
		if scope.Finding == Unused && (!slices.Contains(last.Unused, scope.Name) || scope.Last.After(last.Closed)) {
			idle = append(idle, scope.Name)
		}
	}
	if len(idle) > 0 {
		f.note(unusedCause, fmt.Sprintf("it has not used %s for %s", strings.Join(idle, ", "), screen.LongSpan(settings.Unused)))
	}
	if !f.tx.Now.Before(last.Closed.Add(settings.Every)) {
		f.note(ageCause, "it was last certified on "+day(last.Closed))
	}
}

func (f *file) whyOwnerless() string {
	if f.manifest.Owner == "" {
		return "its manifest names no owner"
	}
	return fmt.Sprintf("its owner %.140s has left, or is unknown", f.manifest.Owner)
}

// noteAnomaly notes only the first that it meets, or a storm of them would keep the question from ever standing still.
func (f *file) noteAnomaly() error {
	if f.has(anomalyCause) {
		return nil
	}
	found, err := f.tx.Anomalies(f.agent, f.anomaliesAnsweredUntil(), 1)
	if len(found) > 0 {
		f.note(anomalyCause, fmt.Sprintf("it behaved unusually on %s (%.300s)", day(found[0].Created), strings.TrimSuffix(found[0].Evidence, ".")))
	}
	return err
}

func (f *file) anomaliesAnsweredUntil() time.Time {
	if f.last == nil {
		return time.Time{}
	}
	return f.last.AnswersUntil
}

func (f *file) has(kind string) bool { return slices.ContainsFunc(f.causes, ofKind(kind)) }

func ofKind(kind string) func(ledger.Cause) bool {
	return func(cause ledger.Cause) bool { return cause.Kind == kind }
}

func (f *file) note(kind, text string) {
	if at := slices.IndexFunc(f.causes, ofKind(kind)); at >= 0 {
		f.causes[at].Text = text
	} else {
		f.causes = append(f.causes, ledger.Cause{Kind: kind, Text: text})
	}
}

// join opens a certification unless one is open, and records the causes that are new to it. The caller stores it.
func (f *file) join() {
	verb := "also needs"
	if f.pending == nil {
		f.pending = &ledger.Certification{
			ID: ident.New("crt"), Agent: f.agent, State: ledger.Pending, Opened: f.tx.Now, Due: f.tx.Now.Add(f.Config.Certification.Within),
		}
		verb = "needs"
	}
	var kinds, texts []string
	for _, cause := range f.causes {
		if !slices.Contains(f.pending.Causes.V, cause) {
			kinds, texts = append(kinds, cause.Kind), append(texts, cause.Text)
		}
	}
	if f.pending.Causes.V = f.causes; len(kinds) > 0 {
		event := f.pending.Event(trail.CertificationOpened, f.tx.Now)
		event.Reason, event.Scopes, event.Expires = strings.Join(kinds, " "), f.inForce(), f.pending.Due
		event.Text = fmt.Sprintf("%s %s certifying by %s: %s", f.agent, verb, cmp.Or(f.owner, "the group "+f.Config.Certification.Fallback), strings.Join(texts, "; "))
		f.tx.Record(event)
	}
}

func (f *file) joinAndAsk() error {
	f.join()
	return f.ask()
}

func (f *file) suspend() error {
	return f.hold(trail.Actor{}, "nobody certified it by "+moment(f.pending.Due))
}

func (f *file) hold(actor trail.Actor, why string) error {
	return f.Identity.Hold(f.tx, actor, f.agent, ledger.Uncertified, fmt.Sprintf("%s; see `behalf agent certify %s`", why, f.agent))
}

// Times in words are in UTC, so that all replicas write the same.
func day(t time.Time) string    { return t.UTC().Format(time.DateOnly) }
func moment(t time.Time) string { return t.UTC().Format("2006-01-02 15:04 MST") }
