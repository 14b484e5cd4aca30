package cli

import "github.com/spf13/cobra"

func (a *app) release() *cobra.Command { return group("release", "", a.submitRelease()) }
