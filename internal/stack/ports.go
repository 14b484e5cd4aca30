package stack

import (
	"context"
	"fmt"
	"net"
	"os"
	"strconv"
	"sync/atomic"
)

const loopback = "127.0.0.1"

// Systems give out ports from 32768 up by themselves, so one of those could be
// taken by any outgoing connection while its engine is down.
const firstPort, portCount = 10000, 22000

// portsTried keeps the stacks of one process apart, though none of them listens yet.
var portsTried atomic.Int64

type ports struct {
	Postgres                                            int
	Kafka, SecureKafka, KafkaController                 int
	ClickHouse, ClickHouseHTTP, ClickHouseInner         int
	Temporal, TemporalHTTP, TemporalMetrics, TemporalUI int
}

func (p *ports) pick() (err error) {
	for _, port := range []*int{
		&p.Postgres, &p.Kafka, &p.SecureKafka, &p.KafkaController, &p.ClickHouse, &p.ClickHouseHTTP, &p.ClickHouseInner,
		&p.Temporal, &p.TemporalHTTP, &p.TemporalMetrics, &p.TemporalUI,
	} {
		if *port, err = FreePort(); err != nil {
			return err
		}
	}
	return nil
}

// FreePort returns one that this process has not handed out, and that no outgoing connection will take.
func FreePort() (port int, err error) {
	// Processes with neighbouring ids begin far apart.
	offset := int64(os.Getpid()) * 1009
	for range portCount {
		port = firstPort + int((offset+portsTried.Add(1))%portCount)
		if err = checkFree(context.Background(), port); err == nil {
			return port, nil
		}
	}
	return 0, fmt.Errorf("find a free port: %w", err)
}

func checkFree(ctx context.Context, port int) error {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", address(port))
	if err != nil {
		return err
	}
	return listener.Close()
}

func address(port int) string { return net.JoinHostPort(loopback, strconv.Itoa(port)) }
