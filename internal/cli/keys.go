package cli

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/behalf/behalf/internal/api"
)

func (a *app) keys() *cobra.Command {
	var request api.RotateRequest
	rotate := a.command("rotate", "Replace the key that signs tokens, on every replica", func(ctx context.Context, _ string) error {
		key, err := api.RotateKey.Call(ctx, a.client, request)
		if err != nil {
			return err
		}
		if request.Distrust {
			return a.say(key, "The key %s signs from now on. Older tokens stop working, and their tasks are launched again.", key.ID)
		}
		return a.say(key, "The key %s signs from now on. Older tokens work until they expire.", key.ID)
	})
	rotate.Flags().BoolVar(&request.Distrust, "distrust", false, "the old keys may have leaked: refuse their tokens within a second")
	return group("keys", "Rotate the signing key", rotate)
}
