// Command stack runs real PostgreSQL, Kafka, ClickHouse and Temporal until Ctrl-C.
package main

import (
	"context"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/behalf/behalf/internal/stack"
)

const ready = `Paste these lines into behalf.yaml:

temporal: {address: %q, namespace: default}
database: %s
kafka: {brokers: [%q]}
clickhouse: %s

The Temporal UI is at http://%s. Ctrl-C stops the engines and keeps their data.
`

func main() {
	tools := flag.String("tools", ".tools", "the `folder` where make installed the engines")
	flag.Usage = func() {
		fmt.Fprintln(os.Stderr, "usage: stack [-tools folder] [folder for data and logs, by default .tools/stack]")
		flag.PrintDefaults()
	}
	flag.Parse()
	dir := filepath.Join(*tools, "stack")
	switch flag.NArg() {
	case 0:
	case 1:
		dir = flag.Arg(0)
	default:
		flag.Usage()
		os.Exit(2)
	}
	if err := run(*tools, dir); err != nil {
		fmt.Fprintln(os.Stderr, "stack:", err)
		os.Exit(1)
	}
}

func run(tools, dir string) error {
	ctx, cancel := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer cancel()
	s, err := stack.New(tools, dir)
	if err != nil {
		return err
	}
	defer s.Stop()
	fmt.Fprintf(os.Stderr, "Starting the engines, with their data and logs in %s.\n", dir)
	err = s.Start(ctx)
	if ctx.Err() != nil {
		return nil
	}
	if err != nil {
		return err
	}
	// Unlike ClickHouse's default, this database is the same as one on a real server.
	if _, err := s.QueryClickHouse(ctx, "CREATE DATABASE IF NOT EXISTS behalf"); err != nil {
		return err
	}
	fmt.Printf(ready, s.Temporal.Address, s.PostgresURL("postgres"), s.Kafka.Address, s.ClickHouseURL("behalf"), strings.Replace(s.TemporalUI, "127.0.0.1", "localhost", 1))
	<-ctx.Done()
	return nil
}
