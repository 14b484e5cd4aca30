package config_test

import (
	"testing"
	"time"

	"github.com/behalf/behalf/internal/config"
)

func withApproval(terms string) string {
	return withTool("scope: a, effect: write, approval: {"+terms+"}") + "groups: {g: , h: }\n"
}

func TestAnApprovalsTerms(t *testing.T) {
	c := loadText(t, withApproval("group: g, quorum: 2, passkey: true, remind: 5m, escalate: {group: h, after: 20m}")+"approval_limits: {refused: 7}")
	check(t, c.Servers["s"].Tools["t"].Approval, &config.Approval{
		Group: "g", Expires: time.Hour, Quorum: 2, Passkey: true, Remind: 5 * time.Minute, Escalate: config.Escalation{Group: "h", After: 20 * time.Minute},
	})
	check(t, c.ApprovalLimits.OrDefaults(), config.ApprovalLimits{Repeats: 3, Refused: 7, Unapproved: 2500})
}

func TestMistakesInAnApprovalsTerms(t *testing.T) {
	const at = "5: servers.s.tools.t.approval."
	checkMistakes(t, []mistake{
		{"no quorum", withApproval("group: g, quorum: 0"), at + `quorum cannot be "0"; write a whole number from 1 to 10`},
		{"a quorum of oneself", withApproval("self: true, quorum: 2"), at + "quorum needs a group, since self is one person"},
		{"a late reminder", withApproval("group: g, remind: 1h"), at + "remind never comes, since the request expires after 1h; shorten it, or raise expires"},
		{"no time", withApproval("group: g, escalate: {group: h}"), at + "escalate has no after; add after: 15m"},
		{"the same group", withApproval("group: g, escalate: {group: g, after: 1m}"), `5: "g" decides from the start; name another group`},
	})
}
