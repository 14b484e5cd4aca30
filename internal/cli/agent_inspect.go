package cli

import "github.com/spf13/cobra"

func (a *app) inspectAgent() *cobra.Command { return group("agent_inspect", "") }
