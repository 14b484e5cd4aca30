package story

import (
	"github.com/behalf/behalf/internal/screen"
	"github.com/behalf/behalf/internal/trail"
)

// Each of these events says in its text what happened.
var governance = map[trail.Type]Line{
	trail.PipelineAdded:        {Label: "pipeline", Style: screen.Yellow},
	trail.PipelineGranted:      {Label: "pipeline", Style: screen.Green},
	trail.PipelineRemoved:      {Label: "pipeline", Style: screen.Red},
	trail.PipelineSignedIn:     {Label: "pipeline", Style: screen.Plain},
	trail.ReleaseSubmitted:     {Label: "release", Style: screen.Cyan},
	trail.ReleaseChanged:       {Label: "release", Style: screen.Cyan},
	trail.LaunchRefused:        {Label: "refused", Style: screen.Red},
	trail.ShadowDiffers:        {Label: "shadow", Style: screen.Dim},
	trail.Anomaly:              {Label: "anomaly", Style: screen.Yellow},
	trail.BaselineChanged:      {Label: "baseline", Style: screen.Cyan},
	trail.AgentHeld:            {Label: "held", Style: screen.Yellow},
	trail.CertificationOpened:  {Label: "certify", Style: screen.Yellow},
	trail.CertificationDecided: {Label: "certify", Style: screen.Cyan},
	trail.Decommissioned:       {Label: "retired", Style: screen.Red},
}

func describeGovernance(e trail.Event) (Line, bool) {
	kind, ok := governance[e.Type]
	return line(kind.Label, kind.Style, "%s", e.Text), ok
}
