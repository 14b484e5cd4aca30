package tests

import (
	"fmt"
	"path/filepath"
	"testing"
	"time"

	"github.com/behalf/behalf/identity"
	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/embedded/broker"
	"github.com/behalf/behalf/internal/ident"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/seal"
	"github.com/behalf/behalf/internal/trail"
)

// BenchmarkStopEverything times the revocation of 5,000 delegations, of which 500 have a live task.
func BenchmarkStopEverything(b *testing.B) {
	const delegations, tasks = 5000, 500
	for _, database := range []string{"sqlite", "postgres"} {
		b.Run(database, func(b *testing.B) {
			kafka, err := broker.Start(b.TempDir())
			check(b, err)
			defer kafka.Close()
			log := trail.NewLog(kafka.Cluster())
			defer log.Close()
			open, where := ledger.Open, filepath.Join(b.TempDir(), "ledger.db")
			if database == "postgres" {
				open, where = ledger.OpenPostgres, newEngines(b, sharedStack(b)).database
			}
			records, err := open(b.Context(), where, log, time.Now)
			check(b, err)
			defer records.Close()
			ring, err := seal.OpenFile(filepath.Join(b.TempDir(), "keys.json"))
			check(b, err)
			authority := identity.New("http://localhost", ring, &config.Config{}, records, nil)
			for b.Loop() {
				b.StopTimer()
				check(b, records.Update(b.Context(), func(tx *ledger.Tx) error {
					for i := range delegations {
						d := &ledger.Delegation{ID: ident.New("dlg"), Person: fmt.Sprint("person-", i%200), Agent: "triage", Expires: tx.Now.Add(time.Hour), Tasks: 2}
						if check(b, tx.PutDelegation(d)); i < tasks {
							check(b, tx.PutTask(&ledger.Task{ID: ident.New("task"), Delegation: d.ID, Person: d.Person, Agent: d.Agent, Created: tx.Now}))
						}
					}
					return nil
				}))
				b.StartTimer()
				ended, err := authority.Revoke(b.Context(), administrator, ledger.Everything)
				check(b, err)
				same(b, "what ended", []int{len(ended.Delegations), len(ended.Tasks)}, []int{delegations, tasks})
			}
		})
	}
}
