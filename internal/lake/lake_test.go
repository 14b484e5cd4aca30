package lake

import (
	"encoding/json"
	"fmt"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/apache/iceberg-go"
	"github.com/apache/iceberg-go/table"

	"github.com/behalf/behalf/identity"
	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/embedded/broker"
	"github.com/behalf/behalf/internal/ident"
	"github.com/behalf/behalf/internal/lake/catalog"
	"github.com/behalf/behalf/internal/lake/storage"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/policy"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/terms"
	"github.com/behalf/behalf/internal/trail"
	"github.com/behalf/behalf/internal/trail/trailtest"
	"github.com/behalf/behalf/internal/wire"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

var settingsFiles = map[string]string{
	"behalf.yaml": `
people: {ana: {groups: [analysts]}}
groups: {analysts: {agents: [triage], scopes: ["lake:query", gold]}}
agents: [triage.yaml]
policies: rules
lake:
  warehouse: tables
  grants:
    gold: [{namespace: a.gold, privileges: [TABLE_READ_DATA]}, {namespace: a.silver, privileges: [TABLE_READ_DATA]}]
`,
	"triage.yaml": `{name: triage, version: 1.0.0, purpose: Tests, run: {command: [sh]}, scopes: ["lake:query", gold]}`,
	"rules/lake.rego": `package behalf.lake

column_mask contains {"column": "salary", "with": "hide"} if input.table.name == "a.gold.renamed"`,
}

type world struct {
	*trailtest.World
	lake *Lake
}

func newWorld(t *testing.T) *world {
	t.Parallel()
	w, dir := &world{World: trailtest.New(t)}, t.TempDir()
	w.OK(os.Mkdir(filepath.Join(dir, "rules"), 0o700))
	for name, text := range settingsFiles {
		w.OK(os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600))
	}
	settings, kafka := must(config.Load(filepath.Join(dir, "behalf.yaml"))), must(broker.Start(t.TempDir()))
	t.Cleanup(kafka.Close)
	log := trail.NewLog(kafka.Cluster())
	t.Cleanup(func() { w.OK(log.Close()) })
	authority := identity.New("http://127.0.0.1", w.Ring(1), settings, w.Ledger, must(policy.Load(t.Context(), settings.Policies)))
	w.lake = New(Parts{Settings: settings.Lake, Identity: authority, Ledger: w.Ledger, Log: log})
	w.OK(w.lake.Embedded.CreateNamespace(t.Context(), "a.gold"))
	for _, name := range []catalog.Name{"a.gold.revenue", "a.gold.renamed", "a.silver"} {
		schema := iceberg.NewSchema(0, iceberg.NestedField{ID: 1, Name: "pay", Type: iceberg.PrimitiveTypes.Int64})
		must(w.lake.Embedded.Create(t.Context(), name, catalog.Design{Schema: schema, Spec: iceberg.UnpartitionedSpec, Order: table.UnsortedSortOrder}))
	}
	return w
}

// agent returns the holder of a new token of ana's agent.
func (w *world) agent(detail *terms.Detail) Caller {
	token := &ledger.Credential{ID: ident.New("tok"), Kind: ledger.AccessToken, Person: "ana", Agent: "triage", Scopes: ledger.Words{"lake:query", "gold"}, Expires: time.Now().Add(time.Hour)}
	token.Detail.V = detail
	w.OK(w.Ledger.Update(w.Context(), func(tx *ledger.Tx) error { return tx.PutCredential(token) }))
	return w.lake.holderOf(token.ID)
}

func describing(name string) terms.Call {
	return terms.Call{Tool: config.DescribeTable, Arguments: fmt.Appendf(nil, `{"table": %q}`, name)}
}

func (w *world) describes(caller Caller, name, want string) {
	w.Helper()
	if got := string(w.lake.callFor(w.Context(), caller, describing(name))); !strings.Contains(got, want) {
		w.Errorf("%s: got %s, want %s", name, got, want)
	}
}

const described = `"name":"pay"`

func TestPromise06ATokenThatNamesACallMakesItOnce(t *testing.T) {
	w := newWorld(t)
	one, many := w.agent(&terms.Detail{Type: terms.CallType, Call: describing("a.gold.revenue")}), w.agent(nil)
	w.describes(one, "a.gold.other", "other arguments")
	w.describes(one, "a.gold.revenue", described)
	w.describes(one, "a.gold.revenue", "denied: the token was used before")
	w.describes(many, "a.gold.revenue", described)
	w.describes(many, "a.gold.revenue", described)
}

func TestAGrantOnANamespaceGivesNoTableOfThatName(t *testing.T) {
	w := newWorld(t)
	w.describes(w.agent(nil), "a.silver", "denied: no scope")
}

func TestATableThatLacksAMaskedColumnIsNotDescribed(t *testing.T) {
	w := newWorld(t)
	w.describes(w.agent(nil), "a.gold.renamed", "the table is closed")
}

func TestAScopeThatIsLostWhileACallIsJudgedStopsIt(t *testing.T) {
	w := newWorld(t)
	stands, scopes := w.agent(nil).Stands, []string{"gold", "another"}
	w.describes(Caller{Stands: func(tx *ledger.Tx, call terms.Call) (identity.Asker, error) {
		asker, err := stands(tx, call)
		asker.Scopes, scopes = scopes[:1], scopes[1:]
		return asker, err
	}}, "a.gold.revenue", "rights have just changed")
}

func TestAnAddressThatIsTooLongForTheRecordIsRefused(t *testing.T) {
	w := newWorld(t)
	err := w.lake.ServeFile(t.Context(), httptest.NewRecorder(), w.agent(nil), wire.FileRequest{Table: "a.gold.revenue", File: strings.Repeat("x", longestFile+1)})
	if refusal.CodeOf(err) != refusal.TooLarge {
		t.Errorf("got %v", err)
	}
}

func TestACommitNamesNoFileOutsideItsTable(t *testing.T) {
	at := must(storage.Parse("s3://lake/t"))
	for _, update := range []string{
		`"add-snapshot", "snapshot": {"snapshot-id": 1, "sequence-number": 1, "timestamp-ms": 1, "manifest-list": %q}`,
		`"set-statistics", "snapshot-id": 1, "statistics": {"snapshot-id": 1, "statistics-path": %q, "file-size-in-bytes": 1, "file-footer-size-in-bytes": 1, "blob-metadata": []}`,
		`"set-partition-statistics", "partition-statistics": {"snapshot-id": 1, "statistics-path": %q, "file-size-in-bytes": 1}`,
	} {
		for file, want := range map[string]refusal.Code{"s3://lake/t/0": "", "s3://lake/t2/0": refusal.Forbidden} {
			var updates table.Updates
			if err := json.Unmarshal(fmt.Appendf(nil, `[{"action": `+update+`}]`, file), &updates); err != nil {
				t.Fatal(err)
			}
			if err := checkUpdates(at, updates); refusal.CodeOf(err) != want {
				t.Errorf("%s with %s: %v", updates[0].Action(), file, err)
			}
		}
	}
}
