package openapi

import (
	"reflect"

	"github.com/behalf/behalf/internal/api"
)

// addCommands describes the routes under /api, but for the two that stream.
func (d *document) addCommands() {
	add(d, api.WhoAmI, "Show whom the server takes you for, and your rights")
	add(d, api.Delegate, "Let an agent act for you")
	add(d, api.Entrust, "Delegate, and get a secret with which an outside agent starts the tasks")
	add(d, api.Run, "Delegate to an agent and start one task")
	add(d, api.Revoke, "End a delegation, task, token, agent:NAME or person:NAME")
	add(d, api.Reinstate, "Let a revoked agent:NAME or person:NAME take part again")
	add(d, api.RotateKey, "Replace the key that signs tokens")

	add(d, api.ListTasks, "List tasks, newest first")
	add(d, api.ShowTask, "Show a task, or with wait answer once it has ended")
	add(d, api.CancelTask, "End a task")
	add(d, api.ResolveTask, "Settle a call whose outcome is unknown, with the finding happened, retry or fail")
	add(d, api.RecoverTasks, "Give a new workflow to each live task whose own Temporal has lost")
	add(d, api.ListApprovals, "List open requests for approval")
	add(d, api.Decide, "Answer a request, with the decision approve or deny")

	add(d, api.ListAgents, "List the agents")
	add(d, api.ShowAgent, "Show what an agent may do, what it did, and for whom")
	add(d, api.ListAnomalies, "List the tasks that deviated from their agent's baseline")
	add(d, api.AcceptAnomaly, "Accept an anomaly as normal for its agent")
	add(d, api.ShowBaseline, "Show what is usual for an agent")
	add(d, api.ResetBaseline, "Learn an agent's baseline anew")
	add(d, api.Decommission, "End an agent for good")
	add(d, api.ListCertifications, "List where each agent's certification stands")
	add(d, api.ShowCertification, "Show how an agent uses its scopes")
	add(d, api.DecideCertification, "Confirm, trim or deny an agent's scopes")

	add(d, api.AddPipeline, "Grant a branch the right to submit agents")
	add(d, api.ListPipelines, "List the pipelines' grants")
	add(d, api.RemovePipeline, "End a pipeline's grant")
	add(d, api.ListReleases, "List the newest releases, or those of the agent that id names")
	add(d, api.ShowRelease, "Show where a release came from, and how its canary does")
	add(d, api.PromoteRelease, "Promote a release")
	add(d, api.RollBackRelease, "Roll a release back")

	add(d, api.ListTools, "List the tools, and which are held")
	add(d, api.ShowTool, "Show a tool's pinned definition, and any that is held")
	add(d, api.AcceptTool, "Pin a held definition")
	add(d, api.ListConnections, "List people's accounts at MCP servers")
	add(d, api.ShowConnection, "Show your account at an MCP server")
	add(d, api.Disconnect, "Forget an account's tokens")

	add(d, api.PolicyStatus, "Show which policies are in force")
	add(d, api.PolicyTexts, "Give the text of the policies in force")
	add(d, api.ExplainCall, "Say which rule decided a call")
	add(d, api.PolicyHearings, "Give a page of the questions that policy was asked")

	add(d, api.ListPeople, "List everyone who is known")
	add(d, api.SetPassword, "Set a local account's password")
	add(d, api.Unlink, "Let a new account at the provider have a name")
	add(d, api.InvitePerson, "Make a link with which a person enrols a passkey")
	add(d, api.SignInLink, "Make a link that signs a browser in; it is refused but on the home folder's socket")
	add(d, api.ListPasskeys, "List passkeys")
	add(d, api.RemovePasskey, "Remove a passkey")
	add(d, api.AddClient, "Register an OAuth client")
	add(d, api.InviteClient, "Make a token with which a client registers itself")
	add(d, api.ListClients, "List the clients")
	add(d, api.RotateSecret, "Give a client a new secret")
	add(d, api.RemoveClient, "Remove a client")

	add(d, api.TrailKeys, "Give the public keys of the trail's checkpoints")
	add(d, api.LatestCheckpoint, "Give a signed checkpoint of the trail so far")
	add(d, api.FindStray, "Find an event that the store has and the proofs lack")
	add(d, api.Why, "Show the chain from an event back to a person")
	add(d, api.ApproveWrite, "Let a writer use their grant to write to the lake")
	add(d, api.ListWrites, "List the approvals to write that are in force")
	add(d, api.WithdrawWrite, "End an approval to write")
}

type (
	// A body is a request's or a response's.
	body struct {
		Description string           `json:"description"`
		Required    bool             `json:"required,omitempty"`
		Content     map[string]media `json:"content"`
	}
	media struct {
		Schema schema `json:"schema"`
	}
)

func inJSON(s schema) map[string]media { return map[string]media{"application/json": {s}} }

func add[Request, Reply any](d *document, method api.Method[Request, Reply], summary string) {
	// Every command is signed for and refused as this one is.
	model := d.Paths["/api/trail"]["post"]
	d.Paths["/api"+string(method)] = map[string]*operation{"post": {
		Tags: model.Tags, Summary: summary, Security: model.Security,
		RequestBody: body{"A field that is left out is empty.", true, inJSON(taken(reflect.TypeFor[Request]()))},
		Responses: map[string]any{
			"200":     body{Description: "Done.", Content: inJSON(describe(reflect.TypeFor[Reply](), d.Components.Schemas))},
			"default": model.Responses["default"],
		},
	}}
}
