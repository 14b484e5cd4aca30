// Package stack runs real PostgreSQL, Kafka, ClickHouse and Temporal as local processes, for
// development and tests. They listen on loopback only, and none outlives the process that started it.
package stack

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
)

// user is the name of the account in each engine that has accounts.
const user = "behalf"

// Stack is the four engines, with their data in one folder.
type Stack struct {
	Postgres, Kafka, ClickHouse, Temporal *Engine

	// SecureKafka is the broker's second address. It speaks SASL_SSL with PLAIN, SCRAM-SHA-256 and
	// SCRAM-SHA-512, and checks a client's certificate if there is one. The first address asks for nothing.
	SecureKafka              string
	KafkaUser, KafkaPassword string

	// CA, Cert and Key are PEM files. The certificate is for localhost and 127.0.0.1, as server or client.
	CA, Cert, Key string

	// ClickHouseHTTP and TemporalUI are addresses, as 127.0.0.1:port.
	ClickHouseHTTP, TemporalUI string

	// ClickHouseBackups is the folder of BACKUP ... TO File('NAME').
	ClickHouseBackups string

	tools, dir string
	settings   settings
}

// New describes a stack whose programs are in tools, the repository's .tools folder, and whose data
// and logs go under dir. It starts nothing. The same dir gives the same ports, passwords and certificates.
func New(tools, dir string) (*Stack, error) {
	tools, toolsErr := filepath.Abs(tools)
	dir, dirErr := filepath.Abs(dir)
	if err := errors.Join(toolsErr, dirErr); err != nil {
		return nil, err
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	s := &Stack{
		KafkaUser:         user,
		CA:                filepath.Join(dir, "ca.pem"),
		Cert:              filepath.Join(dir, "cert.pem"),
		Key:               filepath.Join(dir, "key.pem"),
		ClickHouseBackups: filepath.Join(dir, "clickhouse-backups"),
		tools:             tools,
		dir:               dir,
	}
	if err := s.loadSettings(); err != nil {
		return nil, fmt.Errorf("set up a stack in %s: %w", dir, err)
	}
	s.SecureKafka, s.KafkaPassword = address(s.settings.Ports.SecureKafka), s.settings.KafkaPassword
	s.ClickHouseHTTP, s.TemporalUI = address(s.settings.Ports.ClickHouseHTTP), address(s.settings.Ports.TemporalUI)
	s.Postgres, s.Kafka, s.ClickHouse, s.Temporal = s.postgres(), s.kafka(), s.clickHouse(), s.temporal()
	return s, nil
}

// Engines returns all four.
func (s *Stack) Engines() []*Engine {
	return []*Engine{s.Postgres, s.Kafka, s.ClickHouse, s.Temporal}
}

// Start starts all four engines at once. If one fails, the others run until Stop.
func (s *Stack) Start(ctx context.Context) error {
	engines := s.Engines()
	errs := make([]error, len(engines))
	var starts sync.WaitGroup
	for i, engine := range engines {
		starts.Go(func() { errs[i] = engine.Start(ctx) })
	}
	starts.Wait()
	return errors.Join(errs...)
}

// Stop ends the engines that run, paused or not, and waits for them. Their data stays.
func (s *Stack) Stop() {
	for _, engine := range s.Engines() {
		engine.stop()
	}
}

// freshName is valid, unquoted, as a database or a namespace.
func freshName() string { return "behalf_" + strings.ToLower(rand.Text()[:12]) }
