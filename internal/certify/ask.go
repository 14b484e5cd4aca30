package certify

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/behalf/behalf/internal/canonical"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/screen"
	"github.com/behalf/behalf/internal/terms"
	"github.com/behalf/behalf/internal/trail"
)

const (
	// maxAsked bounds how many of the fallback group are told. Any of them can decide.
	maxAsked = 20
	// An overdue question is put again at most this often.
	leastReminder = 24 * time.Hour
	digestLength  = 16
)

// digest covers all that a decision rests on, and is spent by it.
func (f *file) digest() string {
	parts := []string{f.agent, f.owner, strings.Join(f.inForce(), " "), strings.Join(f.unused(), " "), strings.Join(f.trimmed, " ")}
	if f.last != nil {
		parts = append(parts, f.last.ID)
	}
	for _, cause := range f.causes {
		parts = append(parts, cause.Text)
	}
	return canonical.Digest(parts...)[:digestLength]
}

func (f *file) whomToAsk() []string { return f.deciders[:min(len(f.deciders), maxAsked)] }

// noteShown has the open certification stand for what is shown now.
func (f *file) noteShown() {
	c := f.pending
	c.Asked, c.Owner, c.Scopes, c.Unused = f.digest(), f.owner, f.inForce(), f.unused()
}

// ask sees to it that each decider has the question as it now stands, and nobody has another.
func (f *file) ask() error {
	c, requests := f.pending, map[string]string{}
	for person, request := range c.Requests.V {
		if c.Asked == f.digest() && slices.Contains(f.waiting, person) && slices.Contains(f.whomToAsk(), person) {
			requests[person] = request
		} else if err := f.tx.WithdrawRequest(request); err != nil {
			return err
		}
	}
	life := c.Due.Sub(f.tx.Now)
	if life <= 0 {
		life = max(f.Config.Certification.Within, leastReminder)
	}
	for _, person := range without(f.whomToAsk(), slices.Collect(maps.Keys(requests))) {
		var err error
		if requests[person], err = f.put(person, f.words(), life); err != nil {
			return err
		}
	}
	c.Requests.V = requests
	f.noteShown()
	return f.tx.PutCertification(c)
}

func (f *file) put(person string, words terms.Words, life time.Duration) (string, error) {
	words.Agent, words.Purpose = f.agent, f.manifest.Purpose
	return f.Identity.OAuth().Ask(f.tx, person, ledger.OwnQuestion{Words: words, Queue: ledger.CertificationQueue, About: f.agent}, life)
}

func (f *file) words() terms.Words {
	var facts []string
	for _, cause := range f.causes {
		facts = append(facts, "You are asked because "+cause.Text+".")
	}
	for _, scope := range f.scopes {
		facts = append(facts, scope.Name+": "+scope.Evidence+".")
	}
	facts = append(facts, "Approving keeps every one of these scopes, and ends any suspension for want of certification.")
	if unused := f.unused(); len(unused) > 0 {
		facts = append(facts, fmt.Sprintf("behalf proposes to drop %s. To do that, leave this unanswered and run `behalf agent certify %s`.", strings.Join(unused, ", "), f.agent))
	} else {
		facts = append(facts, fmt.Sprintf("To keep fewer, leave this unanswered and run `behalf agent certify %s`.", f.agent))
	}
	if f.tx.Now.Before(f.pending.Due) {
		facts = append(facts, "Denying suspends it at once, and so does giving no answer by "+moment(f.pending.Due)+".")
	} else {
		facts = append(facts, "It is suspended, since an answer was due by "+moment(f.pending.Due)+". Denying leaves it so.")
	}
	return terms.Words{Question: "Certify that " + f.agent + " needs all its scopes?", Scopes: f.inForce(), Lasts: screen.LongSpan(f.Config.Certification.Every), Facts: facts}
}

// readAnswers passes over an answer from someone who no longer decides, and an approval of other
// scopes than are in force. Of two that have come together, a denial counts.
func (f *file) readAnswers() error {
	if f.pending == nil {
		return nil
	}
	requests := f.pending.Requests.V
	for _, person := range slices.Sorted(maps.Keys(requests)) {
		answer, err := f.tx.Answer(requests[person])
		if err != nil {
			return err
		}
		if answer != nil && slices.Contains(f.deciders, person) && (answer.State == ledger.Denied || f.answer == nil && slices.Equal(f.pending.Scopes, f.inForce())) {
			f.answer = answer
		}
		if request, err := f.tx.Request(requests[person]); err != nil && !ledger.IsNotFound(err) {
			return err
		} else if err == nil && request.State == ledger.Pending && f.tx.Now.Before(request.Expires) {
			f.waiting = append(f.waiting, person)
		}
	}
	return nil
}

// takeAnswer decides on what was shown. A cause that has come since opens the next certification.
func (f *file) takeAnswer() error {
	return f.settle(trail.Actor{By: f.answer.Person, Via: f.answer.Via}, Decision{Deny: f.answer.State == ledger.Denied, Comment: f.answer.Comment})
}
