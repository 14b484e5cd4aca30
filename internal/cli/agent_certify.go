package cli

import "github.com/spf13/cobra"

func (a *app) certificationCommands() []*cobra.Command { return nil }
