package manual

import "regexp"

// excuses are the only commands that no test has to run. This package's tests still
// check the files, targets, versions, tests and commands of behalf that they name.
var excuses = []struct{ pattern, reason string }{
	{`^(docker|kubectl|helm) |^deploy/compose/new-env.sh`, "it is for Docker or a cluster; make check-deploy reads the files"},
	{`^(pip|npm) install |^python3 -m venv `, "it asks a registry; make test installs the same versions, which the next commands use"},
	{`^make |^\.ci/run|(^|\s)go test `, "it builds, or runs tests or benchmarks itself"},
	{`^mkdir workflows/testdata/|^cat > /tmp/network.yaml`, "it prepares such a run"},
	{`(^|\s)go (build|install) .*/cmd/behalf`, "make test builds the same program"},
	{`^behalf demo`, "it is slow, so only the demo's own tests run it, as the README and the threat hunt's page give it"},
	{`^goreleaser `, "it builds for every platform; make check-release runs it for two"},
	{`^clickhouse-client `, "ClickHouse's library build has no client; TestABackupIsRestoredOntoEmptyEngines sends the statements"},
}

// Excuse says why no test runs the command, and is empty if one must.
func (c Command) Excuse() string {
	for _, excuse := range excuses {
		if regexp.MustCompile(excuse.pattern).MatchString(c.Text) {
			return excuse.reason
		}
	}
	return ""
}
