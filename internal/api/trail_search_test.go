package api

import (
	"testing"

	"github.com/behalf/behalf/internal/trail"
)

func TestAnExportLastsOnlyAsLongAsTheRightToIt(t *testing.T) {
	plain, auditor := trail.Actor{By: "ida"}, trail.Actor{By: "ida", Powers: trail.Powers{Auditor: true}}
	for name, trial := range map[string]struct {
		began, now trail.Actor
		person     string
		goesOn     bool
	}{
		"an auditor":                         {auditor, auditor, "", true},
		"a former auditor":                   {auditor, plain, "", false},
		"a former auditor, under their name": {auditor, plain, "ida", false},
		"a person":                           {plain, plain, "", true},
		"a person who has signed out":        {plain, trail.Actor{}, "", false},
	} {
		filter, err := narrowed(trial.began, trail.Filter{Person: trial.person})
		if err != nil {
			t.Fatal(err)
		}
		if err := (&Export{actor: trial.began, filter: filter}).Allows(trial.now); (err == nil) != trial.goesOn {
			t.Errorf("%s gets %v", name, err)
		}
	}
}
