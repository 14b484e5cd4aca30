package tests

import (
	"fmt"
	"net/http"
	"sync"
	"testing"
	"time"

	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/step"
	"github.com/behalf/behalf/internal/trail"
)

func TestPromise07EverythingStopsWithTheTrailDown(t *testing.T) {
	w := newWorld(t).withIdentity().withIDE()
	kafka := w.useFaultyKafka()
	k, l := w.start().begin()
	ana, outside := w.browser("ana"), w.outsider()
	ide := w.publicApp("").selfRegistered().attach(ana, idePath)
	itself, service := w.app("--grant", "client_credentials", "--agent", "triage"), w.app("--grant", "client_credentials,authorization_code")
	ofAgent, ofService, ofPerson := itself.own(), service.own(), service.obtain(ana, "scope", "openid")
	resource := []string{"resource", w.URL + idePath}
	uncollected := ide.code(ana, resource...)
	mentions(t, w.refused("revoke", "--everything", "--as", "ana"), "only the administrator")
	mentions(t, w.refused("revoke", "--mine"), "say who with --as")

	kafka.refusesWrites.Store(true)
	mentions(t, w.behalf("revoke", "--everything"), k.ID, k.Delegation, "reinstate --everything")

	l.isKilled()
	mentions(t, w.refused("delegate", "triage", "--as", "bo"), "everything is stopped")
	itself.grant("client_credentials").isOAuthError("unauthorized_client", "stopped")
	mentions(t, w.browser("omar").open("/console/trail").text(), "Everything is stopped", "newest events may be missing")
	w.behalf("reinstate", "--everything")
	mentions(t, w.refused("reinstate", "--everything"), "no stop")

	kafka.refusesWrites.Store(false)
	ide.mustSignInAgain()
	ide.redeem(uncollected, resource...).isOAuthError("invalid_grant")
	outside.ask("ListTasks", `{}`).is(http.StatusUnauthorized)
	same(t, "the tokens that stand", []bool{itself.active(ofAgent), service.active(ofService), service.active(ofPerson.Access), itself.active(itself.own())}, []bool{false, true, true, true})
	same(t, "the task's end", typesOf(k.events("REVOKED", "TASK_ENDED")), []string{"REVOKED", "TASK_ENDED"})
	w.tool.ran()
}

func TestPromise07EverythingStopsOnEveryReplica(t *testing.T) {
	w := newWorld(t).onRealEngines().start()
	k, l := w.begin()
	second := w.replica("all").start()
	second.behalf("revoke", "--everything")
	l.isKilled()
	k.reaches("revoked")
	mentions(t, w.refused("run", "triage", "--as", "ana"), "everything is stopped")
	w.behalf("reinstate", "--everything")
	second.delegate()
}

func TestPromise07NoTaskThatRacesTheStopOfEverythingSurvives(t *testing.T) {
	onBothLedgers(t, func(p *parts) {
		t := p.t
		for round := range 5 {
			var starters, flowing sync.WaitGroup
			for starter := range 4 {
				flowing.Add(1)
				flows := sync.OnceFunc(flowing.Done)
				starters.Go(func() {
					defer flows()
					for n := 0; ; n++ {
						if err := p.tryToStart(fmt.Sprint("race-", round, "-", starter, "-", n)); err != nil || n == 5000 {
							if refusal.CodeOf(err) != refusal.Forbidden {
								t.Errorf("starts end with %v", err)
							}
							return
						}
						flows()
					}
				})
			}
			flowing.Wait()
			p.revoke(ledger.Everything)
			starters.Wait()
			check(t, p.Ledger.View(t.Context(), func(tx *ledger.Tx) error {
				tasks, err := tx.AllLiveTasks()
				check(t, err)
				delegations, err := tx.Delegations(ledger.DelegationQuery{Limit: 1})
				same(t, "the live tasks and delegations", len(tasks)+len(delegations), 0)
				return err
			}))
			check(t, p.Identity.Reinstate(t.Context(), administrator, ledger.Everything))
		}
	})
}

// tryToStart takes the same locks as the server does.
func (p *parts) tryToStart(id string) error {
	delegation, err := p.Identity.Delegate(p.t.Context(), trail.Actor{By: "ana"}, "triage", nil, time.Hour, 2)
	if err != nil {
		return err
	}
	return p.Ledger.UpdateTask(p.t.Context(), id, func(tx *ledger.Tx) error {
		_, err := p.Identity.StartTask(tx, id, step.Start{Run: "run", Delegation: delegation.ID})
		return err
	})
}
