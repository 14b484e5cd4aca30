package activities

import (
	"testing"
	"testing/synctest"
	"time"
)

func TestAKilledLaunchWaitsForItsSiblingsButNotForLong(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var d dying
		waits := func(what string, awaitRest func(), want time.Duration) {
			began := time.Now()
			if awaitRest(); time.Since(began) != want {
				t.Errorf("%s waited %v, want %v", what, time.Since(began), want)
			}
		}
		waits("one alone", d.add(), 0)
		first, second := d.add(), d.add()
		time.AfterFunc(longestDying/4, second)
		waits("the first of two", first, longestDying/4)
		first, stuck := d.add(), d.add()
		waits("one beside a stuck one", first, longestDying)
		waits("the stuck one", stuck, 0)
	})
}
