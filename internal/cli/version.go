package cli

import (
	"cmp"
	"fmt"
	"runtime"
	"runtime/debug"

	"github.com/spf13/cobra"

	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/seal"
	"github.com/behalf/behalf/internal/trail"
)

// A build says what this binary is.
type build struct {
	Version string `json:"version"`
	// Commit is known only to a build in a checkout.
	Commit   string `json:"commit,omitempty"`
	Go       string `json:"go"`
	Platform string `json:"platform"`
	// Formats are the newest that it reads, and those that it writes.
	Formats struct {
		Ledger          int64 `json:"ledger"`
		Event           int   `json:"event"`
		TrailSQLite     int   `json:"trail_sqlite"`
		TrailClickHouse int   `json:"trail_clickhouse"`
		Sealed          int   `json:"sealed"`
	} `json:"formats"`
}

// thisBuild has the version from Go, which takes it from the module that was installed or the checkout's tag.
func thisBuild() build {
	b := build{Version: "(devel)", Go: runtime.Version(), Platform: runtime.GOOS + "/" + runtime.GOARCH}
	if info, ok := debug.ReadBuildInfo(); ok {
		b.Version = cmp.Or(info.Main.Version, b.Version)
		for _, setting := range info.Settings {
			if setting.Key == "vcs.revision" {
				b.Commit = setting.Value
			}
		}
	}
	b.Formats.Ledger, b.Formats.Sealed = ledger.Version(), seal.Version
	b.Formats.Event, b.Formats.TrailSQLite, b.Formats.TrailClickHouse = trail.Formats()
	return b
}

func (a *app) version() *cobra.Command {
	return a.standalone("version", "Show the version of this behalf, and of the formats that it stores", a.showVersion)
}

// addVersionFlag is in place of cobra's own, which knows nothing of --json.
func (a *app) addVersionFlag(root *cobra.Command) {
	asked, otherwise := root.Flags().Bool("version", false, "show the version"), root.RunE
	root.RunE = func(command *cobra.Command, args []string) error {
		if *asked && len(args) == 0 {
			return a.showVersion()
		}
		return otherwise(command, args)
	}
}

func (a *app) showVersion() error {
	b := thisBuild()
	return a.print(b, func() error {
		text := fmt.Sprintf("behalf %s\nbuilt    with %s for %s", b.Version, b.Go, b.Platform)
		if b.Commit != "" {
			text += ", from " + b.Commit
		}
		_, err := fmt.Fprintf(a.out, "%s\nformats  ledger %d, event %d, trail in SQLite %d, trail in ClickHouse %d, sealed values %d\n",
			text, b.Formats.Ledger, b.Formats.Event, b.Formats.TrailSQLite, b.Formats.TrailClickHouse, b.Formats.Sealed)
		return err
	})
}
