package trail

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/segmentio/kafka-go"
)

func TestImportCarriesOnWhereSQLiteStopped(t *testing.T) {
	t.Parallel()
	clickHouse, path := newClickHouse(t), filepath.Join(t.TempDir(), "trail.db")
	w := newWorld(t, embeddedKafka(t), openSQLite(t, path))
	acts := []Event{eventAt(Delegated, "", longAgo), eventAt(Revoked, "", recently), eventAt(Delegated, "", recently)}
	var hunt []Event
	for i := range pageEvents + 1 {
		hunt = append(hunt, thought("hunt", fmt.Sprint(i)))
	}
	large := thought("hunt", strings.Repeat("x", partSize))
	parts := must(toMessages([]Event{large}))
	w.post(append(acts[:2:2], hunt...)...)
	w.send(kafka.Message{Value: []byte("no event")}, kafka.Message{}, parts[0])
	w.drain()
	w.prune(cutoff)

	w.store = clickHouse
	for range 2 {
		w.ok(w.store.Import(t.Context(), path))
		w.expect(hunt...)
		w.expectFrom(2, acts[1])
		w.equal("lag", w.lag(), int64(0))
		w.equal("set aside", w.column(`SELECT data FROM set_aside FINAL ORDER BY log_offset`), []string{"no event", ""})
	}

	w.send(parts[1])
	w.post(hunt[0], acts[2])
	w.drain()
	// A crash may have the import repeated even now.
	w.ok(w.store.Import(t.Context(), path))
	w.equal("lag", w.lag(), int64(0))
	w.expect(append(hunt, large)...)
	w.expectFrom(2, acts[1:]...)
	w.equal("rows to audit", w.column(`SELECT toString(count()) FROM audit FINAL`), []string{fmt.Sprint(len(hunt) + 3)})
}
