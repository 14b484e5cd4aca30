// Package broker runs a Kafka-protocol broker inside the process.
package broker

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strconv"

	"github.com/twmb/franz-go/pkg/kfake"

	"github.com/behalf/behalf/internal/ident"
	"github.com/behalf/behalf/internal/trail"
)

// segmentBytes is small because a restart after a crash reads whole segments into memory.
const segmentBytes = 4 << 20

// Broker keeps the log on disk, and syncs each write before it acknowledges it.
// It has no port, so no other process can write to the trail.
type Broker struct {
	cluster *kfake.Cluster
	network kfake.VirtualNetwork
	disk    *syncer
}

// Start opens or creates the log in dir.
func Start(dir string) (*Broker, error) { return start(dir, (*os.File).Sync) }

func start(dir string, fsync func(*os.File) error) (*Broker, error) {
	id, err := clusterID(dir)
	if err != nil {
		return nil, err
	}
	b := &Broker{disk: newSyncer(dir, fsync)}
	b.cluster, err = kfake.NewCluster(
		kfake.Ports(9092),
		kfake.ListenFn(b.listen),
		kfake.ClusterID(id),
		kfake.DataDir(dir),
		kfake.WithLogger(failedWrites{}),
		kfake.BrokerConfigs(map[string]string{"log.segment.bytes": strconv.Itoa(segmentBytes), "log.retention.ms": "-1"}),
	)
	if err != nil {
		return nil, fmt.Errorf("open the event log in %s: %w", dir, err)
	}
	if b.cluster.TopicInfo(trail.Topic) == nil {
		if err := b.cluster.CreateTopic(trail.Topic, 1, nil); err != nil {
			b.Close()
			return nil, err
		}
	}
	return b, nil
}

func (b *Broker) listen(network, address string) (net.Listener, error) {
	listener, err := b.network.Listen(network, address)
	return syncedListener{listener, b.disk}, err
}

// clusterID differs for each folder, so that the sink never applies its place in
// one log to another.
func clusterID(dir string) (string, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return "", err
	}
	return ident.InFile(filepath.Join(dir, "cluster-id"), "log")
}

// Cluster says how to reach the broker.
func (b *Broker) Cluster() trail.Cluster {
	return trail.Cluster{Brokers: b.cluster.ListenAddrs(), Dial: b.network.DialContext, Trim: b.trim}
}

// trim drops what the store has, because the broker keeps an index of its whole log
// in memory. The last record stays: after a crash, the next offset is found from it.
func (b *Broker) trim(partition int, offset int64) error {
	return b.cluster.DeleteRecords(trail.Topic, int32(partition), offset-1)
}

// Close stops the broker.
func (b *Broker) Close() {
	b.cluster.Close()
	b.disk.close()
}
