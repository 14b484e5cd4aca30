package lint

// A Rule is a kind of finding. Waivers and code scanning go by its id, which never changes.
type Rule string

// The rules.
const (
	SettingsError         Rule = "settings-error"
	RegoError             Rule = "rego-error"
	RegoWarning           Rule = "rego-warning"
	WildcardScope         Rule = "wildcard-scope"
	UnusedScope           Rule = "unused-scope"
	DelegationCycle       Rule = "delegation-cycle"
	StarvedChild          Rule = "starved-child"
	UnapprovedDestruction Rule = "unapproved-destructive-tool"
	ImpossibleApproval    Rule = "impossible-approval"
	SecretInClear         Rule = "secret-in-clear"
	BroadRole             Rule = "broad-role"
	TerraformError        Rule = "terraform-error"
	BadWaiver             Rule = "bad-waiver"
	UnusedWaiver          Rule = "unused-waiver"
)

type description struct {
	id Rule
	// binding rules cannot be waived.
	binding       bool
	title, advice string
}

var rules = []description{
	{SettingsError, true, "The settings or a manifest do not load", "Mend the line. The server does not start with it."},
	{RegoError, true, "A policy does not load, or fails whenever it fires", "Mend the rule, and run `behalf policy test`."},
	{RegoWarning, false, "A policy's rule is likely to stay silent", "Check the names that the rule uses against the settings and the input."},
	{WildcardScope, false, "A scope has a wildcard", "Name each scope. behalf compares them exactly, and an outside API may not."},
	{UnusedScope, false, "A scope opens nothing", "Remove it, before a tool that is added later gives it a meaning."},
	{DelegationCycle, false, "Agents can hand work round in a circle", "Break the circle, or waive it and set limits.depth."},
	{StarvedChild, false, "A child can never get what it needs", "Rights only narrow. Give the parent the scope, or give the tool an approval whose approvers can lend it."},
	{UnapprovedDestruction, false, "A destructive tool needs no approval", "Give the tool an approval in the settings, or require one in a policy."},
	{ImpossibleApproval, false, "Nobody can give an approval", "Add people to the group, lower the quorum, or give the approvers the scope to lend."},
	{SecretInClear, false, "A secret is written in a file", "Read it from the environment, and replace it, since the repository's history keeps it."},
	{BroadRole, false, "Terraform grants an over-broad role", "An agent can use whatever its sandbox's account can, past behalf. Grant only what it needs."},
	{TerraformError, false, "Terraform cannot be read", "Mend the file, so that its roles can be checked."},
	{BadWaiver, true, "A waiver lacks its rule or its reason", "Write: behalf:waive RULE REASON"},
	{UnusedWaiver, true, "A waiver waives nothing", "Remove it, or move it to the line of its finding."},
}
