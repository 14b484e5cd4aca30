// Package temporal runs the Temporal server and its UI inside the process.
package temporal

import (
	"fmt"
	"net"
	"strconv"
	"time"

	enumspb "go.temporal.io/api/enums/v1"
	"go.temporal.io/server/common/authorization"
	"go.temporal.io/server/common/cluster"
	"go.temporal.io/server/common/config"
	"go.temporal.io/server/common/dynamicconfig"
	"go.temporal.io/server/common/membership/static"
	"go.temporal.io/server/common/metrics"
	"go.temporal.io/server/common/primitives"
	"go.temporal.io/server/common/testing/freeport"
	"go.temporal.io/server/temporal"
)

// Namespace is the one namespace, and the Temporal CLI's default.
const Namespace = "default"

const (
	clusterName = "active"
	loopback    = "127.0.0.1"
)

// Options say where the server keeps its data and listens.
type Options struct {
	Database string
	Port     int
	// Keywords are the search attributes to register when the database is created.
	Keywords []string
}

// Server is a running Temporal server.
type Server struct {
	// Address is the host and port for clients.
	Address string
	server  temporal.Server
}

// FreePort returns a loopback port that the system will not hand out again soon.
func FreePort() int { return freeport.MustGetFreePort() }

// Start starts the server on loopback.
func Start(options Options) (*Server, error) {
	attributes := map[string]enumspb.IndexedValueType{}
	for _, name := range options.Keywords {
		attributes[name] = enumspb.INDEXED_VALUE_TYPE_KEYWORD
	}
	if err := ensureDatabase(options.Database, attributes); err != nil {
		return nil, fmt.Errorf("create Temporal's database: %w", err)
	}

	settings := baseConfig(options)
	// Fixed hosts spare a restart the wait for its dead predecessor to leave the ring.
	hosts := map[primitives.ServiceName]static.Hosts{}
	for _, name := range temporal.DefaultServices {
		port := options.Port
		if name != string(primitives.FrontendService) {
			port = FreePort()
		}
		settings.Services[name] = config.Service{RPC: config.RPC{GRPCPort: port, BindOnIP: loopback}}
		hosts[primitives.ServiceName(name)] = static.SingleLocalHost(address(port))
	}
	server, err := temporal.NewServer(
		temporal.WithConfig(settings),
		temporal.ForServices(temporal.DefaultServices),
		temporal.WithStaticHosts(hosts),
		temporal.WithLogger(logger{}),
		temporal.WithCustomMetricsHandler(metrics.NoopMetricsHandler),
		temporal.WithAuthorizer(authorization.NewNoopAuthorizer()),
		temporal.WithClaimMapper(func(*config.Config) authorization.ClaimMapper { return authorization.NewNoopClaimMapper() }),
		temporal.WithDynamicConfigClient(tuning()),
	)
	if err == nil {
		err = server.Start()
	}
	if err != nil {
		return nil, fmt.Errorf("start Temporal: %w", err)
	}
	return &Server{Address: address(options.Port), server: server}, nil
}

// Stop stops the server.
func (s *Server) Stop() error { return s.server.Stop() }

func address(port int) string { return net.JoinHostPort(loopback, strconv.Itoa(port)) }

func baseConfig(options Options) *config.Config {
	return &config.Config{
		Global: config.Global{Membership: config.Membership{MaxJoinDuration: 30 * time.Second, BroadcastAddress: loopback}},
		Persistence: config.Persistence{
			DefaultStore:     "sqlite",
			VisibilityStore:  "sqlite",
			NumHistoryShards: 1,
			DataStores:       map[string]config.DataStore{"sqlite": {SQL: database(options.Database, "wal", "full")}},
		},
		ClusterMetadata: &cluster.Config{
			FailoverVersionIncrement: 10,
			MasterClusterName:        clusterName,
			CurrentClusterName:       clusterName,
			ClusterInformation: map[string]cluster.ClusterInformation{
				clusterName: {Enabled: true, InitialFailoverVersion: 1, RPCAddress: address(options.Port)},
			},
		},
		DCRedirectionPolicy: config.DCRedirectionPolicy{Policy: "noop"},
		PublicClient:        config.PublicClient{HostPort: address(options.Port)},
		Services:            map[string]config.Service{},
	}
}

func tuning() dynamicconfig.StaticClient {
	return dynamicconfig.StaticClient{
		// ledger_retention may be shorter than the hour, and the further half hour, that are the defaults.
		dynamicconfig.NamespaceMinRetentionLocal.Key():   time.Minute,
		dynamicconfig.RetentionTimerJitterDuration.Key(): time.Second,
		// behalf calls no address that its user did not configure.
		dynamicconfig.EnableServerVersionCheck.Key(): false,
		// At the default of 20, each step of a workflow waits up to 50 ms for its queue.
		dynamicconfig.TransferProcessorMaxPollRPS.Key():   1000,
		dynamicconfig.TimerProcessorMaxPollRPS.Key():      1000,
		dynamicconfig.VisibilityProcessorMaxPollRPS.Key(): 1000,
		dynamicconfig.EnableActivityEagerExecution.Key():  true,
		// The default keeps the state of 128,000 workflows in memory, ended ones too.
		dynamicconfig.HistoryCacheHostLevelMaxSize.Key(): 1024,
		// This one serves replication to other clusters, and would fill with recent events.
		dynamicconfig.XDCCacheMaxSizeBytes.Key(): 64 << 10,
		// Each of these has hundreds of goroutines, whose stacks stay. All wait for one database connection.
		dynamicconfig.TransferProcessorSchedulerWorkerCount.Key():               64,
		dynamicconfig.TimerProcessorSchedulerWorkerCount.Key():                  32,
		dynamicconfig.VisibilityProcessorSchedulerWorkerCount.Key():             4,
		dynamicconfig.MemoryTimerProcessorSchedulerWorkerCount.Key():            8,
		dynamicconfig.ReplicationProcessorSchedulerWorkerCount.Key():            1,
		dynamicconfig.ReplicationLowPriorityProcessorSchedulerWorkerCount.Key(): 1,
		// One worker polls, and would otherwise look in four places.
		dynamicconfig.MatchingNumTaskqueueReadPartitions.Key():  1,
		dynamicconfig.MatchingNumTaskqueueWritePartitions.Key(): 1,
		dynamicconfig.WorkflowExecutionMaxInFlightUpdates.Key(): 256,
	}
}
