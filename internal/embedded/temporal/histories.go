package temporal

import (
	"cmp"
	"context"
	"log/slog"
	"time"

	namespacepb "go.temporal.io/api/namespace/v1"
	"go.temporal.io/api/workflowservice/v1"
	"go.temporal.io/sdk/client"
	"google.golang.org/protobuf/types/known/durationpb"
)

// appliedKey notes in the namespace what was last asked for, so that a retention which an
// operator has set through Temporal stands until the setting changes.
const appliedKey = "behalf-retention"

// KeepHistories shortens how long the server at address keeps the workflows that close from now
// on. Zero restores the default.
func KeepHistories(ctx context.Context, address string, atMost time.Duration) error {
	namespaces, err := client.NewNamespaceClient(client.Options{HostPort: address, Logger: slog.New(slog.DiscardHandler)})
	if err != nil {
		return err
	}
	defer namespaces.Close()
	keep := min(cmp.Or(atMost, retention), retention)
	found, err := namespaces.Describe(ctx, Namespace)
	if err != nil || cmp.Or(found.GetNamespaceInfo().GetData()[appliedKey], retention.String()) == keep.String() {
		return err
	}
	return namespaces.Update(ctx, &workflowservice.UpdateNamespaceRequest{
		Namespace:  Namespace,
		UpdateInfo: &namespacepb.UpdateNamespaceInfo{Data: map[string]string{appliedKey: keep.String()}},
		Config:     &namespacepb.NamespaceConfig{WorkflowExecutionRetentionTtl: durationpb.New(keep)},
	})
}
