package trail

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"io"
	"net"
	"sync/atomic"

	"github.com/segmentio/kafka-go"
	"github.com/twmb/franz-go/pkg/kmsg"
)

// A network is the way to a broker, and can fail.
type network struct {
	down atomic.Bool
	// cutAt breaks the connection of the next request that holds these bytes.
	cutAt       atomic.Pointer[[]byte]
	failedDials atomic.Int64
}

func (n *network) before(cluster Cluster) Cluster {
	dial := cluster.Dial
	if dial == nil {
		dial = new(net.Dialer).DialContext
	}
	cluster.Dial = func(ctx context.Context, kind, address string) (net.Conn, error) {
		conn, err := dial(ctx, kind, address)
		if err != nil {
			n.failedDials.Add(1)
			return nil, err
		}
		return &faultyConn{conn, n}, nil
	}
	return cluster
}

type faultyConn struct {
	net.Conn
	*network
}

func (c *faultyConn) Write(p []byte) (int, error) {
	mark := c.cutAt.Load()
	if c.down.Load() || mark != nil && bytes.Contains(p, *mark) && c.cutAt.CompareAndSwap(mark, nil) {
		c.Close()
	}
	return c.Conn.Write(p)
}

func (w *world) topic() string { return w.log.client.topic }

func (w *world) createTopic(partitions int) {
	created := must(w.log.client.CreateTopics(w.Context(), &kafka.CreateTopicsRequest{
		Topics: []kafka.TopicConfig{{Topic: w.topic(), NumPartitions: partitions, ReplicationFactor: 1}},
	}))
	check(created.Errors[w.topic()])
	w.awaitPartitions(partitions)
}

func (w *world) deleteTopic() {
	check(must(w.log.client.DeleteTopics(w.Context(), &kafka.DeleteTopicsRequest{Topics: []string{w.topic()}})).Errors[w.topic()])
}

func (w *world) replaceTopic() {
	w.deleteTopic()
	w.awaitPartitions(0)
	w.createTopic(1)
}

func (w *world) growTopic(partitions int) {
	grown := must(w.log.client.CreatePartitions(w.Context(), &kafka.CreatePartitionsRequest{
		Topics: []kafka.TopicPartitionsConfig{{Name: w.topic(), Count: int32(partitions)}},
	}))
	check(grown.Errors[w.topic()])
	w.awaitPartitions(partitions)
}

// awaitPartitions waits until the log's client knows of them, and they have a leader.
func (w *world) awaitPartitions(count int) {
	w.Helper()
	w.eventually("the topic's partitions", func() bool {
		layout, err := w.log.client.describe(w.Context())
		for _, partition := range layout.partitions {
			_, unready := w.log.client.bounds(w.Context(), partition)
			err = errors.Join(err, unready)
		}
		return err == nil && layout.Partitions() == count
	})
}

// expire drops the first partition's records before offset, for which kafka-go has no request.
func (w *world) expire(offset int64) {
	request := &kmsg.DeleteRecordsRequest{TimeoutMillis: 10_000, Topics: []kmsg.DeleteRecordsRequestTopic{
		{Topic: w.topic(), Partitions: []kmsg.DeleteRecordsRequestTopicPartition{{Offset: offset}}},
	}}
	conn := must(w.cluster.Dial(w.Context(), "tcp", w.cluster.Brokers[0]))
	defer conn.Close()
	must(conn.Write(kmsg.NewRequestFormatter().AppendRequest(nil, request, 1)))
	var header struct{ Size, CorrelationID int32 }
	check(binary.Read(conn, binary.BigEndian, &header))
	var answer kmsg.DeleteRecordsResponse
	check(answer.ReadFrom(must(io.ReadAll(io.LimitReader(conn, int64(header.Size-4))))))
	if code := answer.Topics[0].Partitions[0].ErrorCode; code != 0 {
		w.Fatal(kafka.Error(code))
	}
}
