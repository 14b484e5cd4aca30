package config

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"time"
)

const maxTokenTTL = 15 * time.Minute

// Load reads and checks behalf.yaml and the manifests that it lists. The error has a
// line for each problem, "file:line: what; likely intent", and shows no secret.
func Load(path string) (*Config, error) {
	l := newLoader()
	root, err := l.openNamed(path)
	if err != nil || !root.given() {
		return nil, cmp.Or(err, l.problems.err())
	}

	c := l.readConfig(root)
	l.checkReferences(c)
	l.checkScopes()
	if err := l.problems.err(); err != nil {
		return nil, err
	}
	for _, read := range l.variables {
		c.Variables = append(c.Variables, read.name)
	}
	c.Variables = sortedSet(c.Variables)
	return c, nil
}

// openNamed opens a file that a person named. One that does not parse gives the zero value and no error.
func (l *loader) openNamed(path string) (value, error) {
	absolute, err := filepath.Abs(path)
	if err != nil {
		return value{}, fmt.Errorf("%s: %w", path, err)
	}
	root, err := l.open(absolute, path)
	if err != nil && !errors.Is(err, errReported) {
		return value{}, fmt.Errorf("%s: %w%s", path, err, nearbyFile(absolute))
	}
	return root, nil
}

// loader holds what one Load learns across its files. Reading goes on past a mistake,
// with a zero value in its place, so that one run finds them all.
type loader struct {
	problems problems
	files    []*file
	// variables are the reads of the environment, in order.
	variables []variable

	// Names may be used before they are defined, so these are checked last.
	groupUses, agentUses, modelUses, toolUses []word
	personUses                                []word
	maskedTools                               []entry
	scopeLists                                [][]word
	agentNames, toolScopes                    map[string]value
	// agentsUnknown means that a manifest gave no name, so that any use may be right.
	agentsUnknown bool
	// released means that a manifest comes from a pipeline, which must not read the server's environment.
	released bool
	// excused, unless nil, makes this a [Review]. It has the settings that only the server's machine can check.
	excused map[position]bool
}

func newLoader() *loader {
	return &loader{agentNames: map[string]value{}, toolScopes: map[string]value{}}
}

func (l *loader) readConfig(root value) *Config {
	f := root.fields("token_ttl", "people", "groups", "servers", "models", "agents",
		"policies", "approval_limits", "webhooks", "push", "temporal", "database", "kafka", "clickhouse", "retention",
		"url", "listen", "capacity", "encryption_keys", "traces", "processes", "egress", "cloudrun", "spiffe",
		"provider", "scim", "resources", "workloads", "trail", "lake",
		"ledger_retention", "shadow_policies", "releases", "watch", "certification")
	keys, publicURL := readEncryptionKeys(f.get("encryption_keys")), readPublicURL(f.get("url"))
	if publicURL == "" && l.excused[f.get("url").position] {
		// Other settings ask only whether there is one.
		publicURL = "https://unknown.invalid"
	}
	c := &Config{
		TokenTTL:   f.get("token_ttl").duration(maxTokenTTL, time.Second, maxTokenTTL),
		People:     readNamed(f.get("people"), personName, l.readPerson),
		Groups:     readNamed(f.get("groups"), groupName, l.readGroup),
		Servers:    readNamed(f.get("servers"), serverName, l.readServer),
		Models:     readNamed(f.get("models"), modelName, readModel),
		Agents:     l.readManifests(f.get("agents")),
		Policies:   f.get("policies").folder(),
		Webhooks:   readNamed(f.get("webhooks"), webhookName, readWebhook),
		Push:       l.readPush(f),
		Temporal:   readTemporal(f.get("temporal"), len(keys) > 0),
		Database:   f.get("database").connectionURL("postgres", "postgresql"),
		Kafka:      readKafka(f.get("kafka")),
		ClickHouse: f.get("clickhouse").connectionURL("clickhouse", "http", "https"),
		Retention:  f.get("retention").duration(0, day, 100*366*day),
		Trail:      l.readTrail(f.get("trail")),
		Lake:       l.readLake(f.get("lake")),

		ApprovalLimits:  readApprovalLimits(f.get("approval_limits")),
		LedgerRetention: f.get("ledger_retention").duration(0, time.Minute, 100*366*day),

		URL:            publicURL,
		Listen:         readListen(f.get("listen"), publicURL),
		Capacity:       readCapacity(f.get("capacity")),
		EncryptionKeys: keys,
		Traces:         readTraces(f.get("traces")),

		Unconfined: f.get("processes").oneOf("confined", "unconfined") == "unconfined",
		Egress:     readEgressSettings(f.get("egress")),
		CloudRun:   l.readCloudRun(f.get("cloudrun")),
		SPIFFE:     readSPIFFE(f.get("spiffe")),

		Provider:   readProvider(f.get("provider"), f.get("scim").given()),
		SCIMTokens: readSCIMTokens(f.get("scim")),
		Resources:  readNamed(f.get("resources"), resourceName, l.readResource),
		Workloads:  readNamed(f.get("workloads"), workloadName, l.readWorkload),

		ShadowPolicies: f.get("shadow_policies").folder(),
		Watch:          readWatch(f.get("watch")),
		Certification:  l.readCertification(f.get("certification")),
		Released:       new(Released),
		Path:           root.file.path,
	}
	c.Releases = l.readReleases(f.get("releases"), c.Agents)
	return c
}

func (l *loader) readPerson(v value) Person {
	return Person{Groups: uses(v.fields("groups").get("groups"), &l.groupUses)}
}

func (l *loader) readGroup(v value) Group {
	f := v.fields("agents", "scopes", "roles", "directory")
	group := Group{
		Agents: uses(f.get("agents"), &l.agentUses), Scopes: l.readScopes(f.get("scopes")),
		Roles: readEach(f.get("roles"), func(item value) string { return item.oneOf(AdminRole, ApproverRole, AuditorRole) }),
	}
	if f.get("directory").given() {
		group.Directory = append([]string{}, readEach(f.get("directory"), func(item value) string {
			name, _ := item.text()
			return Fold(strings.TrimSpace(name))
		})...)
	}
	return group
}
