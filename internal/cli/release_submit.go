package cli

import "github.com/spf13/cobra"

func (a *app) submitRelease() *cobra.Command { return group("release_submit", "") }
