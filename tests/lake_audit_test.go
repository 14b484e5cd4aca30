package tests

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
)

// archived returns the audit table's events, once it has all of an export's.
func (w *world) archived(p pyIceberg, want []string) (rows []string) {
	w.t.Helper()
	p.as(w.service("audit:read"))
	eventually(w.t, "the audit table has the export's events", func() bool {
		result, problem := p.try("read", auditTable, "event", fmt.Sprint("leaf < ", len(want)))
		if problem == "" {
			rows = decode[[]string](w.t, result)
		}
		return len(rows) >= len(want)
	})
	return rows
}

func TestTheAuditTableHasEachEventOnceAfterItsArchiverIsKilled(t *testing.T) {
	w, store := newWorld(t), newMoto(t)
	// The server is killed just after the store has taken a file of the given kind.
	var killAt atomic.Pointer[string]
	written := make(chan struct{})
	target, err := url.Parse(store.url)
	check(t, err)
	proxy := httputil.NewSingleHostReverseProxy(target)
	proxy.ModifyResponse = func(r *http.Response) error {
		if kind := killAt.Load(); kind != nil && r.Request.Method == http.MethodPut && strings.Contains(r.Request.URL.Path, *kind) && killAt.CompareAndSwap(kind, nil) {
			written <- struct{}{}
			<-written
		}
		return nil
	}
	front := httptest.NewServer(proxy)
	t.Cleanup(front.Close)
	store.url = front.URL
	w.withLake(store.settings(), "audit: {years: 7, every: 1s}").start()

	for round, kind := range []string{".parquet", "-m1.avro", "/snap-", ".metadata.json"} {
		k, l := w.begin()
		l.call("search", fmt.Sprintf(`{"round":%d,"text":"Zoë \u202e"}`, round)).is(http.StatusOK)
		l.finish(`"done"`)
		k.reaches("completed")
		killAt.Store(&kind)
		w.delegate()
		receive(t, "the archiver to write "+kind, written)
		w.server.end(syscall.SIGKILL)
		written <- struct{}{}
		w.start()
	}

	want := w.export("all").events()
	p := newPyIceberg(t)
	same(t, "the audit table", w.archived(p, want), slices.Sorted(slices.Values(want)))
	ids := decode[[]string](t, p.do("scan", "id"))
	same(t, "the number of different events", len(slices.Compact(slices.Clone(ids))), len(ids))
	p.gets(`["ana", "ana", "ana", "ana"]`, "scan", "sub", "tool = 'net__search' and type = 'CALL_FINISHED' and agent = 'triage' and started is not null")
}
