package federation

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/behalf/behalf/internal/refusal"
)

// Issuers has the issuer of each provider's own cloud.
var Issuers = map[string]string{"github": "https://token.actions.githubusercontent.com", "gitlab": "https://gitlab.com"}

// triggers are the events that only someone who can write to a repository sets off. A list
// of the others would not do: on GitHub, pull_request_target, workflow_run and issue_comment
// all run with the default branch as their ref, at a stranger's wish.
var triggers = map[string][]string{
	"github": {"push", "workflow_dispatch", "schedule"},
	"gitlab": {"push", "web", "api", "schedule"},
}

// claims leave out sub, whose form a repository can choose.
type claims struct {
	ID      string `json:"jti"`
	Ref     string `json:"ref"`
	RefType string `json:"ref_type"`
	Commit  string `json:"sha"`

	Repository   string `json:"repository"`
	RepositoryID string `json:"repository_id"`
	Event        string `json:"event_name"`
	Run          string `json:"run_id"`

	Project   string `json:"project_path"`
	ProjectID string `json:"project_id"`
	// RunsIn differs from ProjectID for a fork's merge request. GitLab has it from 18.4 on.
	RunsIn   string `json:"job_project_id"`
	Source   string `json:"pipeline_source"`
	Pipeline string `json:"pipeline_id"`
}

// A Job is a run for a branch, in words that both providers share.
type Job struct{ Repository, RepositoryID, Branch, Commit, Run string }

// Provider is the one in whose words the token is written.
func (t Token) Provider() string {
	if t.claims.Project != "" {
		return "gitlab"
	}
	return "github"
}

// Job refuses any run but one for a branch.
func (t Token) Job() (Job, error) {
	c, provider := t.claims, t.Provider()
	branch, isBranch := strings.CutPrefix(c.Ref, "refs/heads/")
	job, trigger := Job{c.Repository, c.RepositoryID, branch, c.Commit, c.Run}, c.Event
	if provider == "gitlab" {
		job, trigger, isBranch = Job{c.Project, c.ProjectID, c.Ref, c.Commit, c.Pipeline}, c.Source, true
	}
	var fault string
	switch {
	case job.Repository == "" || job.RepositoryID == "" || job.Commit == "":
		fault = "its token does not name a repository, its id and a commit"
	case !slices.Contains(triggers[provider], trigger):
		fault = fmt.Sprintf("it was set off by %.40q, and only these can release: %s", trigger, strings.Join(triggers[provider], ", "))
	case !isBranch || c.RefType != "branch":
		fault = fmt.Sprintf("it runs for %.140q, which is not a branch", c.Ref)
	case cmp.Or(c.RunsIn, c.ProjectID) != c.ProjectID:
		fault = "it runs in another project than the one whose code it has"
	default:
		return job, nil
	}
	return Job{}, refusal.New(refusal.Forbidden, "this job of %.140q cannot sign in: %s", job.Repository, fault)
}
