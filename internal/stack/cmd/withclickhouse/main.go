// Command withclickhouse runs a program beside a new ClickHouse, whose address and whose readers'
// password it gets in CLICKHOUSE_URL and READER_PASSWORD.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"syscall"

	"github.com/behalf/behalf/internal/stack"
)

func main() {
	if err := run(os.Args[1:]); err != nil {
		fmt.Fprintln(os.Stderr, "withclickhouse:", err)
		os.Exit(1)
	}
}

func run(args []string) error {
	if len(args) < 2 {
		return errors.New("give the folder where make installed the engines, and then a command")
	}
	ctx, cancel := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer cancel()
	dir, err := os.MkdirTemp("", "behalf-clickhouse-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	s, err := stack.New(args[0], dir)
	if err != nil {
		return err
	}
	defer s.Stop()
	if err := s.ClickHouse.Start(ctx); err != nil {
		return err
	}
	url, password := s.LakeEngine()
	command := exec.CommandContext(ctx, args[1], args[2:]...)
	command.Env = append(os.Environ(), "CLICKHOUSE_URL="+url, "READER_PASSWORD="+password)
	command.Stdin, command.Stdout, command.Stderr = os.Stdin, os.Stdout, os.Stderr
	command.Cancel = func() error { return command.Process.Signal(os.Interrupt) }
	return command.Run()
}
