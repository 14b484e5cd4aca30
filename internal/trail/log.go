package trail

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/segmentio/kafka-go"

	"github.com/behalf/behalf/internal/chore"
	"github.com/behalf/behalf/internal/notify"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/telemetry"
)

const (
	ackTimeout = 10 * time.Second
	retryPause = 250 * time.Millisecond
	linger     = 5 * time.Millisecond

	// requestBytes keeps a request under a broker's default limit of 1 MB.
	requestBytes = 900 << 10
	// messageOverhead is more than a message's headers and framing take.
	messageOverhead = 256
)

var errLogDown = refusal.New(refusal.Unavailable, "the trail cannot be written now, and nothing happens off the record; try again")

// Log writes events to Kafka in the order in which they are queued. All that is
// queued during one write goes out together in the next.
type Log struct {
	// Masks apply to every event. They must be set before the first.
	Masks Masks

	client   client
	queued   chan struct{}
	lingered *time.Timer
	stop     context.CancelFunc
	stopped  chan struct{}

	mu    sync.Mutex
	queue []*Receipt
	// lingering means that the timer runs for something in the queue.
	lingering bool
}

// A Receipt tells whether Kafka has acknowledged some events.
type Receipt struct {
	messages []kafka.Message
	// insist keeps the events at the head of the queue until they are acknowledged.
	insist bool
	done   chan struct{}
	err    error
}

// NewLog starts a log. It connects when it first writes.
func NewLog(cluster Cluster) *Log {
	client := cluster.connect()
	ctx, stop := context.WithCancel(context.Background())
	l := &Log{
		client:  client,
		queued:  make(chan struct{}, 1),
		stop:    stop,
		stopped: make(chan struct{}),
	}
	l.lingered = time.AfterFunc(linger, func() { notify.Nudge(l.queued) })
	go l.run(ctx)
	return l
}

// Offer queues an event for one attempt. It suits something that will not be done
// unless it is recorded. A failed attempt may still have reached the log.
func (l *Log) Offer(event Event) *Receipt { return l.hurry(l.enqueue(false, event)) }

// Post queues events until they are acknowledged or the log closes. It suits what
// has happened already.
func (l *Log) Post(events ...Event) *Receipt { return l.hurry(l.enqueue(true, events...)) }

// PostSoon is Post for an event that nobody waits for. It goes with the next write, or after a
// few milliseconds, so that it does not hold up one that somebody does wait for.
func (l *Log) PostSoon(event Event) {
	l.enqueue(true, event)
	l.mu.Lock()
	defer l.mu.Unlock()
	if !l.lingering {
		l.lingering = true
		l.lingered.Reset(linger)
	}
}

func (l *Log) hurry(receipt *Receipt) *Receipt {
	notify.Nudge(l.queued)
	return receipt
}

// Flush waits until everything queued so far is acknowledged.
func (l *Log) Flush(ctx context.Context) error { return l.hurry(l.enqueue(false)).Wait(ctx) }

func (l *Log) enqueue(insist bool, events ...Event) *Receipt {
	receipt := &Receipt{insist: insist, done: make(chan struct{})}
	if len(l.Masks) > 0 {
		events = slices.Clone(events)
		for i := range events {
			l.Masks.Apply(&events[i], nil)
		}
	}
	var err error
	if receipt.messages, err = toMessages(events); err != nil {
		receipt.settle(err)
		return receipt
	}
	l.mu.Lock()
	l.queue = append(l.queue, receipt)
	l.mu.Unlock()
	return receipt
}

func (l *Log) run(ctx context.Context) {
	defer close(l.stopped)
	var batch []*Receipt
	for ctx.Err() == nil {
		l.mu.Lock()
		batch, l.queue, l.lingering = append(batch, l.queue...), nil, false
		l.lingered.Stop()
		l.mu.Unlock()
		if len(batch) == 0 {
			select {
			case <-l.queued:
			case <-ctx.Done():
			}
			continue
		}
		if batch = l.write(ctx, batch); len(batch) > 0 {
			chore.Pause(ctx, retryPause)
		}
	}
}

// write sends a batch and returns what has to be sent again.
func (l *Log) write(ctx context.Context, batch []*Receipt) []*Receipt {
	var messages []kafka.Message
	for _, receipt := range batch {
		messages = append(messages, receipt.messages...)
	}
	var err error
	began := time.Now()
	if cause := l.send(ctx, messages); cause != nil {
		telemetry.KafkaFailures.Inc()
		slog.WarnContext(ctx, "cannot write to the trail", "error", cause)
		err = errLogDown
		if errors.Is(cause, kafka.UnknownTopicOrPartition) {
			// No sink may have started yet.
			_, _ = l.client.ensureTopic(ctx)
		}
	} else if len(messages) > 0 {
		telemetry.KafkaSeconds.Observe(time.Since(began).Seconds())
	}
	return slices.DeleteFunc(batch, func(receipt *Receipt) bool {
		if err != nil && receipt.insist {
			return false
		}
		receipt.settle(err)
		return true
	})
}

// send writes one request's worth at a time, and stops at one that fails, so that no
// later event overtakes those in it.
func (l *Log) send(ctx context.Context, messages []kafka.Message) error {
	start, size := 0, 0
	for i, message := range messages {
		more := len(message.Key) + len(message.Value) + messageOverhead
		if size += more; size > requestBytes {
			if err := l.client.produce(ctx, messages[start:i]); err != nil {
				return err
			}
			start, size = i, more
		}
	}
	return l.client.produce(ctx, messages[start:])
}

// Close drops whatever is still queued.
func (l *Log) Close() error {
	l.stop()
	<-l.stopped
	l.client.transport.CloseIdleConnections()
	return nil
}

func (r *Receipt) settle(err error) {
	r.messages, r.err = nil, err
	close(r.done)
}

// Wait returns nil once the events are acknowledged. It gives up after ten seconds.
func (r *Receipt) Wait(ctx context.Context) error {
	select {
	case <-r.done:
		return r.err
	case <-time.After(ackTimeout):
		return errLogDown
	case <-ctx.Done():
		return ctx.Err()
	}
}
