package story

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/behalf/behalf/internal/screen"
	"github.com/behalf/behalf/internal/trail"
)

// describeIdentity tells what happens at the authorization server, outside any launch.
func describeIdentity(e trail.Event) (Line, bool) {
	switch outside := e.Task == ""; {
	case e.Type == trail.TokenIssued && e.Grant != "":
		// Such a token counts in whole seconds.
		e.Time = e.Time.Truncate(time.Second)
		return line("token", screen.Plain, "to %s%s by %s, for %s, with %s%s", e.ClientID, actsAs(e), e.Grant, lifetime(e), scopes(e), after("; let in by ", e.Approver)), true
	case e.Type == trail.ClientRegistered && outside:
		return line("client", screen.Green, "%s%s is registered by %s, with %s", e.ClientID, after(", ", e.Text), e.Name(), scopes(e)), true
	case e.Type == trail.ClientRemoved && outside:
		return line("client", screen.Red, "%s%s is removed by %s", e.ClientID, after(", ", e.Text), e.Name()), true
	}
	var told Line
	switch e.Type {
	case trail.ClientChanged:
		told = line("client", screen.Plain, "%s has its %s changed by %s", e.ClientID, e.Reason, e.Name())
	case trail.ClientInvited:
		told = line("invited", screen.Plain, "%s may register within %s, with %s, says %s", screen.Count(e.Calls, "client", "clients"), lifetime(e), scopes(e), e.Name())
	case trail.SignedIn:
		told = line("signed in", screen.Green, "%s, by %s, from %s", e.Sub, e.Via, e.Address)
	case trail.ConsentRequested:
		told = line("consent", screen.Yellow, "%s asks %s (%s)%s", e.ClientID, e.Sub, e.Approval, after(": ", e.Text))
	case trail.ConsentDecided:
		question, _, _ := strings.Cut(e.Text, "\n")
		told = line(decisions[e.Decision].Label, decisions[e.Decision].Style, "%s %s the request of %s%s", e.Approver, decisions[e.Decision].Label, e.ClientID, after(": ", question))
	case trail.AccessRefused, trail.Throttled:
		told = line("refused", screen.Red, "%s%s from %s: %s", e.Target, after(" by ", cmp.Or(e.Sub, e.ClientID)), e.Address, e.Error)
	case trail.ApproverAsked:
		if told = line("asked", screen.Yellow, "%s, through the provider", e.Target); e.Error != "" {
			told = line("not asked", screen.Red, "%s: %s", e.Target, e.Error)
		}
	case trail.AccountChanged:
		if told = line("account", screen.Plain, "%s: %s, by %s", e.Sub, e.Reason, e.Name()); e.Reason == "groups" {
			told = line("account", screen.Plain, "%s is now in %s, through %s", e.Sub, cmp.Or(strings.Join(e.Groups, ", "), "no group"), e.Via)
		}
	case trail.AccountConnected:
		told = line("account", screen.Green, "%s has connected to %s", e.Sub, e.Target)
	case trail.AccountDisconnected:
		told = line("account", screen.Red, "%s is disconnected from %s%s%s", e.Sub, e.Target, after(" by ", e.Name()), after(": ", e.Reason))
	case trail.SecretLeased:
		told = line("lease", screen.Plain, "%s, for %s", e.Text, cmp.Or(e.Tool, "a list from "+e.Target))
	case trail.SecretRevoked:
		if told = line("lease", screen.Dim, "%s: %s", e.Text, strings.Replace(e.Status, "queued", "the vault is revoking it", 1)); e.Error != "" {
			told = line("lease", screen.Red, "%s is left to expire: %s", e.Text, e.Error)
		}
	case trail.DeviceAdded:
		told = line("device", screen.Green, "%s gets pushes on %s%s", e.Sub, e.Target, after(": ", e.Text))
	case trail.DeviceRemoved:
		told = line("device", screen.Red, "%s of %s is removed%s", e.Target, e.Sub, after(": ", e.Reason))
	case trail.DirectoryChanged:
		told = line("directory", screen.Plain, "%s: %s", e.Target, e.Reason)
	default:
		return told, false
	}
	return told, true
}

// actsAs follows a client's id with whom its token stands for. A client that is the agent is named once.
func actsAs(e trail.Event) string {
	chain := slices.Concat(e.Act, strings.Fields(e.Sub))
	if len(e.Act) > 0 && e.Act[0] == e.ClientID {
		return after(" for ", strings.Join(chain[1:], " for "))
	}
	return after(" as ", strings.Join(chain, " for "))
}
