package tests

import (
	"testing"
)

func TestOnlyWhatAPipelineSignedIsLaunched(t *testing.T) {
	w := newWorld(t).withOperator().start()
	ci := w.grantPipeline()
	w.submitted(ci, w.puppetFolder("2.0.0"))
	eventually(t, "ana is asked", func() bool { return len(w.approvals()) == 1 })
}
