package confine

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/behalf/behalf/internal/confine/pid1"
)

const checkTimeout = 30 * time.Second

// Check builds an empty sandbox. If that fails, it says why, and what would help.
func Check(ctx context.Context) error {
	var system unix.Utsname
	var major, minor int
	_ = unix.Uname(&system)
	_, _ = fmt.Sscanf(unix.ByteSliceToString(system.Release[:]), "%d.%d", &major, &minor)
	// Older kernels count a user's processes across all namespaces.
	if major < 5 || major == 5 && minor < 14 {
		return fmt.Errorf("%w: that takes Linux 5.14 or later, and this is %d.%d", ErrSetup, major, minor)
	}
	ctx, cancel := context.WithTimeout(ctx, checkTimeout)
	defer cancel()
	// On a busy machine the gauge can see the process that is about to fail, which shares its parent's memory.
	spec := Spec{Memory: 1 << 30, Processes: 1, Stdout: io.Discard, Stderr: io.Discard, Serve: func(l net.Listener) { _ = l.Close() }}
	// With no program, all goes as far as the attempt to start one.
	err := run(ctx, spec, pid1.Plan{Dir: "/"}, nil)
	switch {
	case errors.Is(err, errUnstarted):
		return nil
	case errors.Is(err, ErrSetup):
		return fmt.Errorf("%w; %s", err, remedy())
	default:
		return fmt.Errorf("%w: %w", ErrSetup, err)
	}
}

func remedy() string {
	for _, known := range []struct{ setting, value, advice string }{
		{"user/max_user_namespaces", "0", "raise the sysctl user.max_user_namespaces"},
		{"kernel/unprivileged_userns_clone", "0", "set the sysctl kernel.unprivileged_userns_clone to 1"},
		{"kernel/apparmor_restrict_unprivileged_userns", "1", "give behalf an AppArmor profile that allows userns"},
	} {
		if text, _ := os.ReadFile("/proc/sys/" + known.setting); strings.TrimSpace(string(text)) == known.value {
			return known.advice
		}
	}
	return "let behalf make user namespaces and mount /proc in them, which a container forbids by default"
}
