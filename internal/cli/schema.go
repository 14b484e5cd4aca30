package cli

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/openapi"
)

func (a *app) schema() *cobra.Command {
	printer := func(name, short string, describe func() ([]byte, error)) *cobra.Command {
		return a.standalone(name, short, func() error {
			text, err := describe()
			if err == nil {
				_, err = fmt.Fprintf(a.out, "%s\n", text)
			}
			return err
		})
	}
	return group("schema", "Print a description of behalf's files or APIs, for editors and generators",
		printer("settings", "Print the JSON Schema of behalf.yaml", config.SettingsSchema),
		printer("manifest", "Print the JSON Schema of an agent's manifest", config.ManifestSchema),
		printer("openapi", "Print the OpenAPI description of the server and its webhooks", func() ([]byte, error) { return openapi.Server(thisBuild().Version) }),
		printer("agent-openapi", "Print the OpenAPI description of what an agent finds at BEHALF_URL", func() ([]byte, error) { return openapi.Agent(thisBuild().Version) }))
}
