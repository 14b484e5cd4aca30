package oauth

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/behalf/behalf/identity/internal/directory"
	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/screen"
	"github.com/behalf/behalf/internal/terms"
	"github.com/behalf/behalf/internal/wire"
)

var effectWords = map[config.Effect]string{config.Read: "reads", config.Write: "makes changes", config.Idempotent: "makes changes"}

// words say what an offer gives, and all of it.
func (s *Server) words(o *Offer, asker client, person directory.Person) terms.Words {
	name, family := cmp.Or(asker.Name, asker.ID), o.family
	w := terms.Words{Client: asker.ID, ClientName: name, Lasts: screen.LongSpan(o.lasts), Scopes: rightsIn(family.Scopes)}
	switch {
	case asker.ID == wire.CLIClient:
		w.Question = "Sign in to the behalf command?"
		w.Facts = []string{"It can do all that you can: delegate, start and stop tasks, and decide your own calls."}
		if len(person.Roles) > 0 {
			w.Facts = append(w.Facts, "It also gets your roles: "+strings.Join(person.Roles, ", ")+".")
		}
	case asker.onboards() && o.delegation == nil:
		w.Question, w.Agent = "Let this device be the agent "+asker.Agent+"?", asker.Agent
		w.Facts = []string{"It can act for whoever gives it their token, within the agent's manifest.", "Your name goes into the trail with each of its tokens."}
	case family.Detail.V.Is(terms.CallType):
		w.Question, w.Agent, w.Call = "Let "+family.Agent+" make this call for you?", family.Agent, family.Detail.V.Call
	case o.delegation != nil:
		w.Question, w.Agent = "Let "+o.delegation.Agent+" act for you?", o.delegation.Agent
		w.Tools, w.Tasks = s.toolWords(s.Config.Reach(w.Agent), o.delegation), o.delegation.Tasks
		if helpers := s.Config.Reach(w.Agent)[1:]; len(helpers) > 0 {
			w.Facts = []string{"It can hand work to " + strings.Join(helpers, ", ") + ", on the same terms or tighter ones."}
		}
		w.Facts = append(w.Facts, "Until the time is up, it can also make calls on these terms outside any task.")
		if asker.onboards() {
			w.Question = "Let this device be the agent " + asker.Agent + ", and act for you?"
		}
	case len(w.Scopes) == 0:
		w.Question, w.Facts = "Sign in to "+name+"?", []string{"It learns your name, and gets none of your rights."}
	default:
		w.Question = "Let " + name + " use your rights?"
		if family.Audience == s.Issuer {
			w.Facts, w.Tools = []string{"It can hand them to the agents that you may use."}, s.toolWords(nil, StandIn(&family))
		}
	}
	if family.Person != "" {
		w.Facts = append(w.Facts, s.lakeWords(w.Scopes)...)
	}
	w.Purpose = s.Config.Agent(w.Agent).Purpose
	if family.Person != "" && w.Call.Tool == "" && boundsOf(&family).None() {
		for _, name := range slices.Sorted(maps.Keys(s.Config.Resources)) {
			resource := s.Config.Resources[name]
			if len(common(w.Scopes, resource.Scopes)) > 0 && (family.Audience == s.Issuer || family.Audience == resource.URL) {
				w.Facts = append(w.Facts, "It can use "+name+", at "+resource.URL+".")
			}
		}
	}
	return w
}

// attachmentWords turn those of a delegation into those of one that the client itself uses, at a door.
func (s *Server) attachmentWords(w terms.Words, asker client, asked ledger.Asked, at door) terms.Words {
	w.Question = "Let this application use tools for you, as " + at.agent + "?"
	w.Tools = slices.DeleteFunc(w.Tools, func(tool terms.ToolWords) bool { return !s.leadsTo(at, tool.Name) })
	w.Facts = []string{"It runs outside behalf. Each of its calls is checked, and recorded in your name."}
	if asker.isOpen() {
		w.Facts = append(w.Facts,
			"It registered itself, so its name is only its own claim. Allow this only if you have just asked an application to connect.",
			"The access goes to whoever answers at "+asked.RedirectURI)
	}
	return w
}

// toolWords lists the tools that some agents could call under a delegation, or with no
// agents all of its scopes. An approver can lend a task a scope, so those tools count too.
func (s *Server) toolWords(agents []string, under *ledger.Delegation) (tools []terms.ToolWords) {
	for _, name := range s.Config.ToolNames() {
		_, _, tool, _ := s.Config.Tool(name)
		inManifest := slices.ContainsFunc(agents, func(agent string) bool { return s.Config.Agent(agent).Covers(name, tool) })
		given := slices.Contains(under.Scopes, tool.Scope)
		if !under.Bounds.V.Lists(name) || agents == nil && (!given || tool.Approval != nil) || agents != nil && (!inManifest || !given && tool.Approval == nil) {
			continue
		}
		words := terms.ToolWords{Name: name, Does: effectWords[tool.Effect]}
		for _, limit := range under.Bounds.V.On(name) {
			words.Conditions = append(words.Conditions, "only if "+limit.Words())
		}
		if rule := tool.Approval; rule != nil && rule.Self {
			words.Conditions = append(words.Conditions, "you approve each call")
		} else if rule != nil {
			words.Conditions = append(words.Conditions, "someone else in "+rule.Group+" approves each call")
		}
		if rule := tool.Approval; rule != nil && rule.Escalate.Group != "" {
			words.Conditions[len(words.Conditions)-1] += ", or after a wait someone in " + rule.Escalate.Group
		}
		tools = append(tools, words)
	}
	return tools
}
