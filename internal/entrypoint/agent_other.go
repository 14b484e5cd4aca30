//go:build !linux

package entrypoint

import (
	"errors"

	"github.com/behalf/behalf/internal/runner"
)

func hide() error { return errors.New("that takes Linux; build with GOOS=linux") }

func program([]string, func() bool) runner.Program { return nil }
