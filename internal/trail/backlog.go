package trail

import "context"

// A batch takes no more fetches once it has reached either size.
const (
	batchParts = 10_000
	batchBytes = 32 << 20
)

// A batch is what has been fetched for the next insert.
type batch struct {
	parts []part
	bytes int
	// next is the offset after the batch in each partition.
	next map[int]int64
}

func (b batch) full() bool { return len(b.parts) >= batchParts || b.bytes >= batchBytes }

// A backlog gathers fetches while an insert is under way. It is bounded by their size
// and not their number, or many small ones would put off newer events by an insert.
type backlog struct {
	// The one batch is in one of these, unless someone is using it.
	empty, begun, full chan batch
}

func newBacklog() backlog {
	q := backlog{make(chan batch, 1), make(chan batch, 1), make(chan batch, 1)}
	q.empty <- batch{}
	return q
}

// add waits for room, and returns false if ctx ends first.
func (q backlog) add(ctx context.Context, partition int, parts []part) bool {
	var b batch
	select {
	case b = <-q.empty:
		b.next = map[int]int64{}
	case b = <-q.begun:
	case <-ctx.Done():
		return false
	}
	for _, p := range parts {
		b.parts, b.bytes, b.next[partition] = append(b.parts, p), b.bytes+len(p.data), p.offset+1
	}
	if b.full() {
		q.full <- b
	} else {
		q.begun <- b
	}
	return true
}

// take waits until there is something, or ctx ends.
func (q backlog) take(ctx context.Context) (b batch) {
	select {
	case b = <-q.begun:
	case b = <-q.full:
	case <-ctx.Done():
		return b
	}
	q.empty <- batch{}
	return b
}
