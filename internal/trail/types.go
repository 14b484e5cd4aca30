package trail

import "slices"

var types = []Type{
	TaskStarted, TokenIssued, Launched, LaunchEnded, Thought, StateActive, StateSuspended, CallAdmitted, CallDenied, CallFinished, Diverged,
	SecretLeased, SecretRevoked, OutcomeUnknown, ApprovalRequested, ApprovalVoted, VoteVoided, ApprovalReminded, ApprovalEscalated,
	ApprovalDecided, ChildStarted, ClientRegistered, ClientRemoved, TaskEnded, Delegated, TaskRefused, SecretIssued, Revoked, Reinstated,
	Cancelled, OutcomeResolved, Recovered, Exported, KeyRotated, PolicyLoaded, PolicyRejected, ToolPinned, ToolHeld, ToolAccepted,
	AccountConnected, AccountDisconnected, SignedIn, ConsentRequested, ConsentDecided, AccessRefused, Throttled, ApproverAsked, ClientInvited,
	ClientChanged, AccountChanged, DirectoryChanged, DeviceAdded, DeviceRemoved, PasskeyInvited, PasskeyEnrolled, PasskeyRemoved, LinkIssued,
	Pruned, WriteApproved, WriteWithdrawn, PipelineAdded, PipelineGranted, PipelineRemoved, PipelineSignedIn, ReleaseSubmitted, ReleaseChanged, LaunchRefused,
	ShadowDiffers, Anomaly, BaselineChanged, AgentHeld, CertificationOpened, CertificationDecided, Decommissioned,
}

// Types returns the name of every type of event, sorted.
func Types() (names []string) {
	for _, eventType := range types {
		names = append(names, string(eventType))
	}
	slices.Sort(names)
	return names
}
