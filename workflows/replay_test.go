package workflows_test

import (
	"log/slog"
	"path/filepath"
	"testing"

	"go.temporal.io/sdk/worker"

	"github.com/behalf/behalf/workflows"
)

// Tasks in flight must survive an upgrade. Add histories to testdata as the workflow
// grows (docs/testing.md says how), and never replace one.
func TestSavedHistoriesReplay(t *testing.T) {
	histories, err := filepath.Glob("testdata/*/*.json")
	if err != nil || len(histories) == 0 {
		t.Fatalf("no saved histories (%v)", err)
	}
	for _, path := range histories {
		t.Run(path, func(t *testing.T) {
			replayer := worker.NewWorkflowReplayer()
			replayer.RegisterWorkflow(workflows.AgentTask)
			replayer.RegisterWorkflow(workflows.AgentRelease)
			if err := replayer.ReplayWorkflowHistoryFromJSONFile(slog.New(slog.DiscardHandler), path); err != nil {
				t.Fatal(err)
			}
		})
	}
}
