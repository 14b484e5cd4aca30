package story

import (
	"github.com/behalf/behalf/internal/cli/screen"
	"github.com/behalf/behalf/internal/trail"
)

func init() { governance[trail.PipelineAdded] = Line{Label: "pipeline", Style: screen.Yellow} }
