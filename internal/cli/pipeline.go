package cli

import "github.com/spf13/cobra"

func (a *app) pipeline() *cobra.Command { return group("pipeline", "") }
