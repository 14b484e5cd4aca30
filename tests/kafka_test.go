package tests

import (
	"errors"
	"fmt"
	"sync/atomic"

	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/behalf/behalf/internal/notify"
)

// A faultyKafka is a broker outside the server, whose writes and reads can be cut.
type faultyKafka struct {
	*kfake.Cluster
	refusesWrites, refusesReads atomic.Bool
	// refusedRead tells that the sink has been turned away.
	refusedRead chan struct{}
}

func (w *world) useFaultyKafka() *faultyKafka {
	w.t.Helper()
	cluster, err := kfake.NewCluster(kfake.NumBrokers(1), kfake.SeedTopics(1, "behalf.trail"))
	check(w.t, err)
	w.t.Cleanup(cluster.Close)
	k := &faultyKafka{Cluster: cluster, refusedRead: make(chan struct{}, 1)}
	for key, refuses := range map[kmsg.Key]*atomic.Bool{kmsg.Produce: &k.refusesWrites, kmsg.Fetch: &k.refusesReads} {
		cluster.ControlKey(key.Int16(), func(kmsg.Request) (kmsg.Response, error, bool) {
			cluster.KeepControl()
			refused := refuses.Load()
			if refused && key == kmsg.Fetch {
				notify.Nudge(k.refusedRead)
			}
			return nil, errors.New("cut"), refused
		})
	}
	w.set(fmt.Sprintf("kafka: {brokers: [%q]}", cluster.ListenAddrs()[0]))
	return k
}
