// Package config reads behalf.yaml and the agents' manifests.
package config

import "time"

// Config is a checked behalf.yaml, with defaults filled in and paths made absolute.
type Config struct {
	// TokenTTL is how long a launch's token lives: 1s to 15m, 15m by default.
	// Each expiry costs a relaunch.
	TokenTTL time.Duration
	// People are the local accounts.
	People  map[string]Person
	Groups  map[string]Group
	Servers map[string]Server
	Models  map[string]Model
	// Agents has every agent's name, with its manifest in the settings. [Config.Agent] gives the one in force.
	Agents   map[string]Agent
	Webhooks map[string]Webhook
	Push     Push
	// Policies is a folder of Rego that adds to the built-in rules, or empty.
	Policies       string
	ApprovalLimits ApprovalLimits
	// ShadowPolicies is a folder that is asked beside Policies and decides nothing, or empty.
	ShadowPolicies string

	Releases      Releases
	Watch         Watch
	Certification Certification
	// Released is what the ledger has said of agents so far.
	Released *Released

	// Provider is where people without a local account sign in, or nil.
	Provider *Provider
	// SCIMTokens each let a directory write people, groups and agents.
	SCIMTokens []string
	Resources  map[string]Resource
	Workloads  map[string]Workload

	// Each engine is embedded when its setting is left out.
	Temporal   *Temporal
	Database   string
	Kafka      *Kafka
	ClickHouse string
	// Retention is how long the trail keeps a task after its end. Zero is for ever.
	Retention time.Duration
	Trail     Trail
	// LedgerRetention is how long the ledger keeps a task after its end. Zero is for ever.
	LedgerRetention time.Duration
	// Lake is nil if there is none.
	Lake *Lake

	Capacity Capacity

	// URL is the address at which all replicas are reached, or empty.
	URL    string
	Listen Listen
	// EncryptionKeys seal signing keys and Temporal's payloads. The first seals, and
	// all open. With none, each home folder has a key of its own.
	EncryptionKeys [][]byte
	// Traces is an OTLP/HTTP collector, or nil.
	Traces *Traces

	// Unconfined runs process agents with all the rights of the server's user.
	Unconfined bool
	Egress     Egress
	CloudRun   CloudRun
	SPIFFE     SPIFFE

	// Path is behalf.yaml itself.
	Path string
	// Variables names what the files read from the environment. These may be
	// secrets, so no child process inherits them.
	Variables []string
}

// Person is a local account. All of a person's rights come from groups.
type Person struct {
	Groups []string
}

// Group says which agents its members may delegate to, and which scopes they hold.
type Group struct {
	Agents []string
	Scopes []string
	Roles  []string
	// Directory, unless nil, names the company's groups that stand for this one, in
	// place of the one with its own name.
	Directory []string
}

// Server is an MCP server, reached by exactly one of URL and Command.
type Server struct {
	URL     string
	Headers map[string]string
	Command []string
	// Env is added to Command's environment.
	Env map[string]string
	// Dir is where Command runs: the folder of behalf.yaml.
	Dir string
	// Timeout bounds one call: 60s by default, 1h at most.
	Timeout time.Duration
	// Tools are the only tools of this server that agents can see or call.
	Tools map[string]Tool
	// Reads are its resources and prompts, under the names that govern them as tools:
	// "resources.NAME" and "prompts.NAME".
	Reads map[string]Tool
	// Credential is got for each call, beside what Headers and Env hold, or is nil.
	Credential *Credential
	// Secrets are the credentials in URL, Headers and Env, to be masked wherever
	// the server echoes them.
	Secrets []string
}

// Effect says what a tool does to the world, and so whether it may be retried.
type Effect string

// The values of a tool's effect.
const (
	Read       Effect = "read"
	Write      Effect = "write"
	Idempotent Effect = "idempotent"
)

// Tool is what it takes to call one tool.
type Tool struct {
	Scope    string
	Effect   Effect
	Approval *Approval
	// Destructive marks one that lint wants an approval for. It decides no call.
	Destructive bool
	// Method is ReadResource or GetPrompt, and empty for a real tool.
	Method string
	// URI is a resource's. With a * at its end, it stands for all that begin so.
	URI string
}

// Model is a model endpoint that manifests can name.
type Model struct {
	API   string
	URL   string
	Model string
	Key   string
}

// Webhook receives approval requests and sends decisions back.
type Webhook struct {
	URL string
	// Secret is "whsec_" and the base64 of the signing key.
	Secret string
}

// Agent is a manifest: a registered program and the most it may ever do.
type Agent struct {
	Name    string
	Version string
	Purpose string
	// Owner answers for it. Risk is low, medium or high, or empty to go by its tools.
	Owner, Risk string
	// Expires, unless zero, is when it may act no more.
	Expires     time.Time
	Kind        Kind
	Run         Run
	Scopes      []string
	DelegatesTo []string
	Models      []string
	// Prompt makes it the built-in agent, which has no Run.
	Prompt string
	// Tools, unless nil, are the only ones that it may call.
	Tools []string
	// FreshReads keeps reads out of the record, so that each launch makes them anew.
	FreshReads bool
	Limits     Limits
	// Dir is the manifest's folder, where Run.Command runs.
	Dir string
	// Egress lists the hosts that it may reach beside its tools.
	Egress []string
	// Policies is a folder of Rego for this agent and all under it, or empty.
	Policies string
	// Release is the id of the release that this manifest came with, or empty.
	Release string
	// Awaited means that the settings have only its name, and that nothing is released yet.
	Awaited bool
}

// ExpiredAt reports whether the agent's life is over.
func (a Agent) ExpiredAt(now time.Time) bool { return !a.Expires.IsZero() && !now.Before(a.Expires) }

// Kind says which OAuth clients an agent's children are.
type Kind string

const (
	// Specialist is the default: each child is its own agent's one client.
	Specialist Kind = "specialist"
	// Factory has each child registered as a client of its own, for as long as its task lives.
	Factory Kind = "factory"
)

// Run says how an agent starts: by exactly one of Command, Wasm, CloudRun and Attached.
type Run struct {
	Command  []string
	Wasm     string
	CloudRun string
	// Attached agents are MCP clients that people start themselves.
	Attached bool
	// Read lists the files and folders that a confined Command may read beside its own.
	Read []string
}

// HasFiles reports whether what runs is in the manifest's folder.
func (r Run) HasFiles() bool { return len(r.Command) > 0 || r.Wasm != "" }

// Limits bound one task of an agent.
type Limits struct {
	// Calls is how many calls a task and all under it may make: 100,000 by default.
	Calls int
	// Tokens is how many models' tokens they may use: 10,000,000 by default.
	Tokens int
	// Launch is how long one sandbox may live: 1h by default.
	Launch time.Duration
	// Memory is a sandbox's memory in bytes: 512 MiB by default.
	Memory int64
	// Processes is how many processes and threads a confined sandbox may have: 256 by default.
	Processes int
	// Depth is how many levels of children a task may have under it: 5 by default.
	Depth int
	// Children is how many tasks may live under a task at once, on all levels: 1,000 by default.
	Children int
}
