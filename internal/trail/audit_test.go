package trail

import (
	"fmt"
	"maps"
	"os"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"
)

// documentedQueries returns the queries of docs/audit.md, by their headings.
func documentedQueries(t testing.TB) map[string]string {
	page := string(must(os.ReadFile("../../docs/audit.md")))
	queries := map[string]string{}
	for _, match := range regexp.MustCompile("(?s)### ([^\n]+).*?```sql\n(.*?)```").FindAllStringSubmatch(page, -1) {
		queries[match[1]] = match[2]
	}
	if len(queries) != strings.Count(page, "```sql") {
		t.Fatal("each query needs a heading of its own")
	}
	return queries
}

// knownTrail has one event a minute from 09:50, after one on the day before.
func knownTrail() (events []Event) {
	type who struct{ task, person, agent, delegation string }
	var (
		grant = who{"", "ana", "hunter", "dlg_1"}
		hunt  = who{"hunt-1", "ana", "hunter", "dlg_1"}
		other = who{"hunt-2", "omar", "hunter", "dlg_2"}
		tidy  = who{"tidy-1", "ana", "janitor", "dlg_3"}
		now   = time.Date(2026, 3, 1, 9, 49, 0, 0, time.UTC)
	)
	add := func(of who, eventType Type, e Event) {
		e.Version, e.ID, e.Type, e.Time = formatVersion, fmt.Sprint("evt_", len(events)), eventType, now
		e.Task, e.Sub, e.Act, e.Delegation = of.task, of.person, []string{of.agent}, of.delegation
		events, now = append(events, e), now.Add(time.Minute)
	}
	add(tidy, CallAdmitted, Event{Tool: "files.delete", Effect: "write"})
	events[0].Time = events[0].Time.AddDate(0, 0, -1)

	add(grant, Delegated, Event{Actor: Actor{By: "ana"}})
	add(hunt, StateActive, Event{Pointer: "search", State: []byte(`{"n":1}`)})
	add(hunt, CallAdmitted, Event{Tool: "logs.search", Effect: "read"})
	add(hunt, CallFinished, Event{Tool: "logs.search", Effect: "read", Started: now.Add(-1500 * time.Millisecond), Ended: now})
	add(hunt, ApprovalRequested, Event{Tool: "fw.block", Approval: "apr_1", Arguments: []byte(`{"host":"a"}`)})
	add(hunt, StateSuspended, Event{Pointer: "block", State: []byte(`{"n":2}`)})
	add(hunt, ApprovalDecided, Event{Tool: "fw.block", Approval: "apr_1", Approver: "lee", Decision: "approve", Comment: "go on"})
	add(hunt, CallAdmitted, Event{Tool: "fw.block", Effect: "write", Approver: "lee", Arguments: []byte(`{"host":"a"}`)})
	add(hunt, CallFinished, Event{Tool: "fw.block", Effect: "write", Ended: now, Error: "busy"})
	add(other, ApprovalRequested, Event{Tool: "fw.block", Approval: "apr_2", Arguments: []byte(`{"host":"b"}`)})

	add(other, ApprovalDecided, Event{Tool: "fw.block", Approval: "apr_2", Approver: "lee", Decision: "deny"})
	add(other, CallDenied, Event{Tool: "fw.block", Error: "lee denied it"})
	add(other, CallAdmitted, Event{Tool: "fw.block", Effect: "write", Arguments: []byte(`{"host":"c"}`)})
	add(other, OutcomeUnknown, Event{Tool: "fw.block", Call: "call_1", Error: "timeout"})
	add(other, OutcomeResolved, Event{Tool: "fw.block", Call: "call_1", Decision: "retry"})
	add(other, OutcomeUnknown, Event{Tool: "fw.block", Call: "call_1", Error: "reset"})
	add(other, StateActive, Event{Pointer: "other"})
	add(tidy, OutcomeUnknown, Event{Tool: "files.delete", Call: "call_2", Error: "timeout"})
	add(tidy, OutcomeResolved, Event{Tool: "files.delete", Call: "call_2", Decision: "happened"})
	add(tidy, CallFinished, Event{Tool: "files.delete"})
	add(tidy, CallDenied, Event{Tool: "fw.block", Error: "no scope"})
	add(tidy, CallDenied, Event{Tool: "fw.block", Error: "no scope"})
	add(hunt, Revoked, Event{Actor: Actor{By: Administrator}, Target: "dlg_1"})
	return events
}

func TestDocumentedQueries(t *testing.T) {
	t.Parallel()
	w := storeWorld(t, newClickHouse(t))
	logged := asLogged(knownTrail()...)
	logged = append(logged, part{source: "log", offset: int64(len(logged)), data: []byte("hello")})
	// Each row is there twice, as after a crash.
	w.exec(`SYSTEM STOP MERGES events`)
	w.exec(`SYSTEM STOP MERGES audit`)
	w.exec(`SYSTEM STOP MERGES set_aside`)
	w.insert(logged)
	w.insert(logged)

	answers := map[string][]string{
		"What was done in a person's name": {"09:57 hunter hunt-1 fw.block lee"},
		"What an agent uses":               {"ana fw.block 1 1 0", "ana logs.search 1 0 1.5"},
		"Who called a tool, and with what": {`09:57 ana hunter hunt-1 {"host":"a"}`, `10:02 omar hunter hunt-2 {"host":"c"}`},
		"Activity by the hour":             {"09:00 2 2 0", "10:00 3 1 3"},
		"Who approved what":                {`09:56 lee ana hunt-1 fw.block {"host":"a"} go on`},
		"Denials":                          {"ana janitor fw.block no scope 2 10:11", "omar hunter fw.block lee denied it 1 10:01"},
		"Unknown outcomes":                 {"hunt-2 call_1 fw.block 10:05 reset"},
		"What happened under a delegation": {
			"09:50 DELEGATED ana",
			"09:52 hunt-1 CALL_ADMITTED logs.search",
			"09:53 hunt-1 CALL_FINISHED logs.search",
			"09:54 hunt-1 APPROVAL_REQUESTED fw.block",
			"09:56 hunt-1 APPROVAL_DECIDED fw.block",
			"09:57 hunt-1 CALL_ADMITTED fw.block",
			"09:58 hunt-1 CALL_FINISHED fw.block",
			"10:12 hunt-1 REVOKED behalf:administrator",
		},
		latestState:          {`5 09:55 STATE_SUSPENDED block {"n":2}`},
		"Messages set aside": {"log 24 its headers do not name an event and a part hello"},
	}
	queries := documentedQueries(t)
	w.equal("the page's queries", slices.Sorted(maps.Keys(queries)), slices.Sorted(maps.Keys(answers)))
	for heading, query := range queries {
		w.equal(heading, w.answer(query, clickhouse.WithParameters(clickhouse.Parameters{
			"person": "ana", "agent": "hunter", "tool": "fw.block", "task": "hunt-1", "delegation": "dlg_1",
			"from": "2026-03-01 00:00:00", "to": "2026-03-02 00:00:00",
		})), answers[heading])
	}
}

const latestState = "A task's latest state"

// answer returns each row as its words, with times to the minute.
func (w *world) answer(query string, options ...clickhouse.QueryOption) (lines []string) {
	w.Helper()
	rows, err := w.clickHouse().Query(clickhouse.Context(w.Context(), options...), query)
	w.ok(err)
	defer rows.Close()
	for rows.Next() {
		var values []any
		for _, column := range rows.ColumnTypes() {
			values = append(values, reflect.New(column.ScanType()).Interface())
		}
		w.ok(rows.Scan(values...))
		var words []string
		for _, value := range values {
			if at, isTime := value.(*time.Time); isTime {
				value = new(at.Format("15:04"))
			}
			words = append(words, strings.Fields(fmt.Sprint(reflect.ValueOf(value).Elem()))...)
		}
		lines = append(lines, strings.Join(words, " "))
	}
	w.ok(rows.Err())
	return lines
}
