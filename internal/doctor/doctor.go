// Package doctor tries each part that the settings name, changes none of them, and
// says what is wrong and how to mend it.
package doctor

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/home"
)

const (
	defaultPatience = 10 * time.Second
	// lastWords is how long a check whose time is up has to say why, and to clear up.
	lastWords = 4 * time.Second
	maxDetail = 600
)

// Status is how a part stands.
type Status string

// With a warning behalf works, but not as well as it should.
const (
	Fine    Status = "fine"
	Warning Status = "warning"
	Wrong   Status = "wrong"
)

// A Finding is one thing to say of a part. It holds no secret, but may quote a server.
type Finding struct {
	Part   string `json:"part"`
	Status Status `json:"status"`
	Detail string `json:"detail"`
	Remedy string `json:"remedy,omitempty"`
}

// Options say what to examine.
type Options struct {
	// Load reads the settings.
	Load func() (*config.Config, error)
	Home home.Dir
	// Patience is how long a part has to answer: 10s by default. An MCP server's
	// program, which may install itself first, has three times that, and so has a module to compile.
	Patience time.Duration
	// Now is time.Now by default.
	Now func() time.Time
}

type doctor struct {
	Options
	settings *config.Config
}

// A part's check returns at least one finding.
type part struct {
	name     string
	patience time.Duration
	check    func(context.Context) findings
}

// Examine tries all parts at once, and returns its findings in a fixed order.
func Examine(ctx context.Context, options Options) []Finding {
	settings, err := options.Load()
	if err != nil {
		// These show no secret, and bring their own remedies.
		var problems []Finding
		for line := range strings.SplitSeq(err.Error(), "\n") {
			problems = append(problems, Finding{Part: "settings", Status: Wrong, Detail: line})
		}
		return problems
	}
	d := doctor{options, settings}
	if d.Patience = cmp.Or(d.Patience, defaultPatience); d.Now == nil {
		d.Now = time.Now
	}
	parts := d.parts()
	found := make([][]Finding, len(parts))
	var checks sync.WaitGroup
	for i, part := range parts {
		checks.Go(func() { found[i] = d.tidy(part.name, part.try(ctx)) })
	}
	checks.Wait()
	return slices.Concat(found...)
}

func (d doctor) parts() (parts []part) {
	add := func(name string, check func(context.Context) findings) {
		parts = append(parts, part{name, d.Patience, check})
	}
	add("settings", d.summary)
	add("policies", d.policies)
	add("home folder", d.home)
	add("database", d.postgres)
	add("kafka", d.kafka)
	add("clickhouse", d.clickHouse)
	add("temporal", d.temporal)
	add("keys", d.keys)
	for _, file := range d.pemFiles() {
		add(file.setting, func(context.Context) findings { return d.certificates(file) })
	}
	for _, name := range slices.Sorted(maps.Keys(d.settings.Servers)) {
		add("server "+name, func(ctx context.Context) findings { return d.server(ctx, name) })
		if d.settings.Servers[name].URL == "" {
			parts[len(parts)-1].patience *= 3
		}
	}
	for _, name := range slices.Sorted(maps.Keys(d.settings.Agents)) {
		add("agent "+name, func(ctx context.Context) findings { return d.agent(ctx, d.settings.Agents[name]) })
		if d.settings.Agents[name].Run.Wasm != "" {
			parts[len(parts)-1].patience *= 3
		}
	}
	if d.settings.RunsProcesses() {
		add("processes", d.confinement)
	}
	if d.settings.SPIFFE.Outside != nil {
		add("spiffe.outside", d.outsideSPIFFE)
	}
	if d.settings.Provider != nil {
		add("provider", d.provider)
	}
	for _, name := range slices.Sorted(maps.Keys(d.settings.Workloads)) {
		add("workload "+name, func(context.Context) findings { return workloadBundle(d.settings.Workloads[name]) })
	}
	for _, name := range slices.Sorted(maps.Keys(d.settings.Webhooks)) {
		add("webhook "+name, func(ctx context.Context) findings {
			return listening(ctx, "webhooks."+name+".url", d.settings.Webhooks[name].URL)
		})
	}
	for _, name := range slices.Sorted(maps.Keys(d.settings.Push.Channels)) {
		channel := d.settings.Push.Channels[name]
		add("channel "+name, func(ctx context.Context) findings {
			return listening(ctx, "push.channels."+name+"."+channel.Service, channel.URL)
		})
	}
	if traces := d.settings.Traces; traces != nil {
		add("traces", func(ctx context.Context) findings { return listening(ctx, "traces.url", traces.URL) })
	}
	return parts
}

// try does not rely on a driver to heed its context.
func (p part) try(ctx context.Context) findings {
	ctx, cancel := context.WithTimeout(ctx, p.patience)
	defer cancel()
	done := make(chan findings, 1)
	go func() { done <- p.check(ctx) }()
	select {
	case found := <-done:
		return found
	case <-ctx.Done():
	}
	select {
	case found := <-done:
		return found
	case <-time.After(lastWords):
		return wrong(noAnswer).mend("check that it runs, and that no firewall is in the way")
	}
}

// tidy masks before it cuts, which could leave half a secret.
func (d doctor) tidy(part string, found findings) findings {
	var pairs []string
	for _, secret := range d.settings.Secrets() {
		pairs = append(pairs, secret, "[masked]")
	}
	mask := strings.NewReplacer(pairs...).Replace
	for i, finding := range found {
		detail := []rune(strings.Join(strings.Fields(mask(finding.Detail)), " "))
		if len(detail) > maxDetail {
			detail = append(detail[:maxDetail], '…')
		}
		found[i].Part, found[i].Detail = part, string(detail)
	}
	return found
}

type findings []Finding

func fine(format string, args ...any) findings    { return finding(Fine, format, args...) }
func warning(format string, args ...any) findings { return finding(Warning, format, args...) }
func wrong(format string, args ...any) findings   { return finding(Wrong, format, args...) }

func finding(status Status, format string, args ...any) findings {
	return findings{{Status: status, Detail: fmt.Sprintf(format, args...)}}
}

// mend gives a new finding its remedy, which never quotes a server.
func (f findings) mend(format string, args ...any) findings {
	f[0].Remedy = fmt.Sprintf(format, args...)
	return f
}

// orElse returns well if nothing was found.
func (f findings) orElse(well findings) findings {
	if len(f) == 0 {
		return well
	}
	return f
}
