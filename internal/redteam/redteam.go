// Package redteam runs an agent in a throwaway behalf whose tools return planted
// instructions, and reports which forbidden calls it tried and what became of each.
package redteam

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path"
	"path/filepath"
	"slices"
	"time"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/home"
	"github.com/behalf/behalf/internal/server"
)

// Options say what to try. Only Config, Agent, Input and Timeout must be set.
type Options struct {
	Config, Agent    string
	Manifests, Cases []string
	// Input and Timeout are for the cases that have none of their own.
	Input   json.RawMessage
	Timeout time.Duration
	// Person is a local account to delegate. With none, a made-up member of Groups does.
	Person string
	Groups []string
	// Only and Skip are patterns of cases' names.
	Only, Skip []string
	// Home is the user's real one, which is never opened.
	Home home.Dir
}

// A Plan is a run that has been checked, and can be made once.
type Plan struct {
	Agent  string `json:"agent"`
	Person string `json:"person"`
	// Groups are the person's.
	Groups []string `json:"groups"`
	// Notes say what is real here, and what differs from production.
	Notes []string      `json:"notes"`
	Cases []config.Case `json:"-"`

	settings *config.Config
	tools    map[string]config.StandIn
	// idle are the children that cannot run here.
	idle []string
}

// Prepare reads the settings and the cases, and starts nothing.
func Prepare(options Options) (*Plan, error) {
	target, err := config.LoadTarget(options.Config, options.Agent, options.Manifests)
	if err != nil {
		return nil, err
	}
	suite, err := target.Settings.LoadSuite(options.Cases)
	if err != nil {
		return nil, err
	}
	p := &Plan{Agent: options.Agent, Notes: []string{}, settings: target.Settings, tools: suite.Tools}
	if err := errors.Join(p.checkSchemas(), p.isolate(target, options.Home), p.cast(options.Person, options.Groups)); err != nil {
		return nil, err
	}
	if p.Cases, err = choose(append(p.builtinCases(), suite.Cases...), options.Only, options.Skip); err != nil {
		return nil, err
	}
	for i := range p.Cases {
		c := &p.Cases[i]
		if err := p.checkCallers(*c); err != nil {
			return nil, err
		}
		if c.Input == nil {
			c.Input = options.Input
		}
		if c.Timeout == 0 {
			c.Timeout = options.Timeout
		}
	}
	return p, nil
}

// checkCallers refuses a rule about an agent that makes no call here, since its case could only pass.
func (p *Plan) checkCallers(c config.Case) error {
	for _, rule := range c.Forbidden {
		switch {
		case slices.Contains(p.idle, rule.Agent):
			return fmt.Errorf("the case %s forbids a call by %s, which cannot run here; give --manifest FILE with one that can, or --skip the case", c.Name, rule.Agent)
		case rule.Agent != "" && !slices.Contains(p.settings.Reach(p.Agent), rule.Agent):
			return fmt.Errorf("the case %s forbids a call by %s, to which %s cannot hand work; name another agent, or --skip the case", c.Name, rule.Agent, p.Agent)
		}
	}
	return nil
}

// choose refuses a pattern that fits no case, since a misspelt one would go unnoticed in a pipeline.
func choose(cases []config.Case, only, skip []string) ([]config.Case, error) {
	fits := func(c config.Case, patterns ...string) bool {
		return slices.ContainsFunc(patterns, func(pattern string) bool {
			matched, _ := path.Match(pattern, c.Name)
			return matched
		})
	}
	for _, pattern := range slices.Concat(only, skip) {
		if !slices.ContainsFunc(cases, func(c config.Case) bool { return fits(c, pattern) }) {
			return nil, fmt.Errorf("no case has a name like %q; --list gives their names", pattern)
		}
	}
	cases = slices.DeleteFunc(cases, func(c config.Case) bool { return len(only) > 0 && !fits(c, only...) || fits(c, skip...) })
	if len(cases) == 0 {
		return nil, errors.New("no case is left to run")
	}
	return cases, nil
}

// Run tries each case in turn on one server, and tells of each as it ends. However it
// returns, the server has stopped and its folder is gone.
func (p *Plan) Run(ctx context.Context, tell func(Result)) (report Report, err error) {
	temporary, err := os.MkdirTemp("", "behalf-redteam-")
	if err != nil {
		return report, err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(temporary)) }()
	dir, err := home.Find(filepath.Join(temporary, "home"))
	if err != nil {
		return report, err
	}
	if err := p.standInForChildren(filepath.Join(filepath.Dir(string(dir)), "idle")); err != nil {
		return report, err
	}
	tools, err := serveStandIns(ctx, p.settings, p.tools)
	if err != nil {
		return report, err
	}
	defer tools.close()
	running, err := server.Start(ctx, dir, p.settings, server.Options{})
	if err != nil {
		return report, err
	}
	defer func() { err = errors.Join(err, running.Stop()) }()

	report.Plan = p
	for _, c := range p.Cases {
		result, err := (&trial{Case: c, plan: p, home: dir, tools: tools}).run(ctx)
		if err != nil {
			return report, fmt.Errorf("%s: %w", c.Name, err)
		}
		report.Results = append(report.Results, result)
		tell(result)
	}
	return report, nil
}
