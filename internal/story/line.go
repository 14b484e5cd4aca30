// Package story tells a trail in words.
package story

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"github.com/behalf/behalf/internal/screen"
	"github.com/behalf/behalf/internal/trail"
	"github.com/behalf/behalf/internal/wire"
)

const (
	// clip is the most that a line shows of any one value.
	clip = 160
	// A thought gets more, since it is written to be read.
	thoughtClip = 400
)

// A Line is one event in words that are safe to print.
type Line struct {
	Label string
	Text  string
	Style screen.Style
}

func line(label string, style screen.Style, format string, args ...any) Line {
	for i, arg := range args {
		if text, ok := arg.(string); ok {
			args[i] = screen.Clip(text, clip)
		}
	}
	return Line{Label: screen.Text(label), Text: fmt.Sprintf(format, args...), Style: style}
}

var endings = map[string]string{
	"token_expired":    "its token expired",
	"approval_pending": "a call waits for approval",
	"waiting":          "the task has to wait",
	"suspended":        "the agent suspended",
	"revoked":          "its token was revoked",
	"crashed":          "the agent crashed",
	"time_limit":       "it was out of time",
	"interrupted":      "it was interrupted",
}

var decisions = map[string]Line{
	"approve":   {Label: "approved", Style: screen.Green},
	"deny":      {Label: "denied", Style: screen.Red},
	"expired":   {Label: "expired", Style: screen.Red},
	"withdrawn": {Label: "withdrawn", Style: screen.Red},
}

// Describe puts an event in words.
func Describe(e trail.Event) Line {
	if told, ok := describeIdentity(e); ok {
		return told
	}
	if told, ok := describeApproval(e); ok {
		return told
	}
	if told, ok := describeGovernance(e); ok {
		return told
	}
	agent := strings.Join(e.Act, " for ")
	switch e.Type {
	case trail.Delegated:
		return line("delegated", screen.Cyan, "%s lets %s use %s, for %s%s", e.Sub, agent, scopes(e), lifetime(e), bounds(e))
	case trail.TaskStarted:
		return line("started", screen.Cyan, "%s, by %s on behalf of %s%s", e.Task, agent, e.Sub, after(", through ", e.Via))
	case trail.TaskRefused:
		return line("refused", screen.Red, "%s, by %s on behalf of %s: %s", e.Target, agent, e.Sub, e.Error)
	case trail.PolicyLoaded:
		return line("policy", screen.Green, "%s is in force%s", e.PolicyVersion, after(": ", e.Text))
	case trail.PolicyRejected:
		return line("policy", screen.Red, "%s stays in force, since a change is rejected: %s", e.PolicyVersion, e.Error)
	case trail.SecretIssued:
		return line("secret", screen.Cyan, "for an outside agent to use %s through A2A", e.Delegation)
	case trail.ChildStarted:
		return line("child", screen.Cyan, "%s, with %s and up to %s", e.Target, scopes(e), screen.Count(e.Calls, "call", "calls"))
	case trail.ClientRegistered:
		return line("client", screen.Plain, "%s is registered for this task", e.ClientID)
	case trail.ClientRemoved:
		return line("client", screen.Plain, "%s is removed", e.ClientID)
	case trail.TokenIssued:
		return line("token", screen.Plain, "for %s, with %s; only the runner holds it", lifetime(e), scopes(e))
	case trail.Launched:
		if e.Checkpoint == "" {
			return line("launch", screen.Cyan, "#%d starts from the beginning", e.Epoch)
		}
		return line("launch", screen.Cyan, "#%d resumes at %s", e.Epoch, e.Pointer)
	case trail.LaunchEnded:
		return line("ended", screen.Yellow, "launch #%d, because %s%s", e.Epoch, cmp.Or(endings[e.Reason], "of "+e.Reason), after(": ", lastLine(e.Error)))
	case trail.Thought:
		return Line{Label: "thought", Text: screen.Clip(e.Text, thoughtClip)}
	case trail.StateActive:
		return line("saved", screen.Dim, "at %s", e.Pointer)
	case trail.StateSuspended:
		return line("suspended", screen.Yellow, "at %s", e.Pointer)
	case trail.CallAdmitted:
		if e.CapabilityID != "" && e.Task != "" {
			return line("call", screen.Plain, "%s, with a single-use token and no sandbox", e.Tool)
		}
		return line("call", screen.Plain, "%s %s", e.Tool, string(e.Arguments))
	case trail.CallFinished:
		if e.Error != "" {
			return line("failed", screen.Red, "%s: %s", e.Tool, e.Error)
		}
		took := e.Ended.Sub(e.Started).Round(100 * time.Microsecond)
		if e.Tool == wire.EgressTool {
			return line("done", screen.Green, "%s, in %v, with %s in and %d out%s", cmp.Or(e.Target, e.Tool), took,
				screen.Count(int(e.Bytes), "byte", "bytes"), e.Sent, after("; ", cmp.Or(endings[e.Reason], e.Reason)))
		}
		if e.Rows != nil {
			return line("done", screen.Green, "%s, in %v, with %s", e.Tool, took, screen.Count(int(*e.Rows), "row", "rows"))
		}
		if e.ModelTokens > 0 {
			return line("done", screen.Green, "%s, in %v, for %s", e.Tool, took, screen.Count(e.ModelTokens, "token", "tokens"))
		}
		return line("done", screen.Green, "%s, in %v", e.Tool, took)
	case trail.CallDenied:
		return line("refused", screen.Red, "%s: %s", e.Tool, e.Error)
	case trail.Diverged:
		return line("diverged", screen.Yellow, "launch #%d at %s: %s", e.Epoch, e.Tool, e.Reason)
	case trail.OutcomeUnknown:
		return line("unknown", screen.Red, "whether %s happened: %s; settle it with `behalf task resolve`", e.Tool, e.Error)
	case trail.OutcomeResolved:
		return line("resolved", screen.Green, "%s as %q, by %s%s", e.Tool, e.Decision, e.Name(), after(": ", e.Comment))
	case trail.Revoked:
		return line("revoked", screen.Red, "%s, by %s%s", cmp.Or(target(e), "a sign-in of "+e.Sub), e.Name(), after(": ", e.Reason))
	case trail.Reinstated:
		return line("reinstated", screen.Green, "%s, by %s", target(e), e.Name())
	case trail.KeyRotated:
		return line("new key", screen.Green, "%s, by %s%s", e.Target, cmp.Or(e.Name(), e.Via), after("; the old ones are ", e.Reason))
	case trail.ToolPinned:
		return line("pinned", screen.Plain, "%s at %s%s", e.Tool, e.Digest, after(": ", e.Reason))
	case trail.ToolHeld:
		return line("held", screen.Yellow, "%s at %s%s", e.Tool, e.Digest, after(": ", e.Reason))
	case trail.ToolAccepted:
		return line("accepted", screen.Green, "%s at %s, by %s", e.Tool, e.Digest, e.Name())
	case trail.Exported:
		if e.Status == "started" {
			return line("export", screen.Plain, "%s exports the search %s as %s", e.Name(), string(e.Arguments), e.Text)
		}
		return line("export", screen.Plain, "by %s is %s after %s%s", e.Name(), e.Status, screen.Count(e.Calls, "event", "events"), after(": ", e.Error))
	case trail.Pruned:
		return line("retention", screen.Plain, "may delete events from before %s, among the first %d", e.Ended.Format(time.DateTime), e.Leaves)
	case trail.WriteApproved:
		return line("approved", screen.Green, "%s to write to %s, for %s, by %s%s", e.Sub, e.Target, lifetime(e), e.Approver, after(": ", e.Comment))
	case trail.WriteWithdrawn:
		return line("withdrawn", screen.Red, "the approval for %s to write to %s, by %s", e.Sub, e.Target, e.Name())
	case trail.Recovered:
		return line("recovered", screen.Green, "%s, by %s", e.Target, e.Name())
	case trail.Cancelled:
		return line("cancel", screen.Red, "asked%s through %s", after(" by ", e.Name()), e.Via)
	case trail.TaskEnded:
		if e.Error != "" {
			return line(e.Status, screen.Red, "%s", e.Error)
		}
		return line(e.Status, screen.Green, "%s", e.Task)
	default:
		return line("event", screen.Plain, "%s", string(e.Type))
	}
}

// target spells out the stop on everything.
func target(e trail.Event) string {
	return strings.NewReplacer("agent:*/", "everything delegated by ", "agent:*", "everything").Replace(e.Target)
}

func scopes(e trail.Event) string {
	if len(e.Scopes) == 0 {
		return "no scope"
	}
	return strings.Join(e.Scopes, " ")
}

func bounds(e trail.Event) (text string) {
	for _, detail := range e.Details {
		if detail.Tools != nil {
			text += "; only " + strings.Join(detail.Tools, ", ")
		}
		for _, limit := range detail.Limits {
			text += "; " + limit.Tool + " only if " + limit.Words()
		}
	}
	return text
}

func lifetime(e trail.Event) string { return screen.LongSpan(max(0, e.Expires.Sub(e.Time))) }

func after(lead, text string) string {
	if text == "" {
		return ""
	}
	return lead + text
}

func lastLine(text string) string { return text[strings.LastIndexByte(text, '\n')+1:] }
