package trail

// PipelineAdded is a grant that waits for a passkey, and so gives nothing yet.
const PipelineAdded Type = "PIPELINE_ADDED"

func init() { types = append(types, PipelineAdded) }
