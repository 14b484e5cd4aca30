package trail

import (
	"context"
	"testing"
)

func TestBacklogIsBoundedBySize(t *testing.T) {
	t.Parallel()
	w, q := storeWorld(t, nil), newBacklog()
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	for fetches, data := range map[int][]byte{batchParts: nil, 2: make([]byte, batchBytes/2)} {
		ctx := w.deadline()
		for offset := range fetches {
			if !q.add(ctx, 3, []part{{offset: int64(offset), data: data}}) {
				t.Fatalf("no room for fetch %d of %d", offset+1, fetches)
			}
		}
		w.equal("room in a full backlog", q.add(ended, 3, []part{{}}), false)
		taken := q.take(ctx)
		w.equal("parts", len(taken.parts), fetches)
		w.equal("next offsets", taken.next, map[int]int64{3: int64(fetches)})
	}
}
