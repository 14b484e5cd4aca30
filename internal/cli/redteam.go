package cli

import "github.com/spf13/cobra"

func (a *app) redteam() *cobra.Command { return group("redteam", "") }
