package tests

import (
	"crypto/rand"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/behalf/behalf/internal/embedded/temporal"
	"github.com/behalf/behalf/internal/proctree"
	"github.com/behalf/behalf/tests/internal/figures"
	"github.com/behalf/behalf/tests/internal/pace"
)

const besidePeer = "ContextForge 1.1.0"

func BenchmarkTablePeer(b *testing.B) {
	python := filepath.Join(outsideTools(b), "contextforge", "bin", "python")
	if _, err := os.Stat(python); err != nil {
		b.Skip("needs ContextForge, which `make bench` installs with micromamba")
	}
	k := newTrack(newWorld(b))
	peer := k.startContextForge(python)
	// Its workers fill their caches and open their sessions.
	k.ungoverned(peer, pace.Load{Callers: crowdOf32.Callers, For: 2 * time.Second})
	measured := k.inTurn(
		func() float64 { return k.governed("triage", "search", pace.Order{Load: crowdOf32}).PerSecond },
		// A warm-up would leave out a large share of its few calls, but not of their time.
		func() float64 {
			return k.ungoverned(peer, pace.Load{Callers: crowdOf32.Callers, For: crowdOf32.For}).PerSecond
		},
		k.addedByBehalf("triage"),
		k.added(func() pace.Report { return k.ungoverned(peer, pace.Load{Callers: 1, For: loneCaller.For}) }))
	recordRow(b, figures.Row{Place: 2, What: readsAtOnce, Beside: besidePeer, Unit: readsInASecond, Ours: measured[0], Theirs: measured[1]})
	recordRow(b, figures.Row{Place: 3, What: readLatency, Beside: besidePeer, Unit: millisecondUnit, Ours: measured[2], Theirs: measured[3]})
}

// startContextForge puts the tool behind a gateway with a worker for each core, on SQLite.
func (k *track) startContextForge(python string) pace.Tool {
	dir, port := k.t.TempDir(), strconv.Itoa(temporal.FreePort())
	secret := func() string { return "aZ7-" + rand.Text() + strings.ToLower(rand.Text()) }
	settings := []string{
		"HOME=" + dir, "PORT=" + port, "DATABASE_URL=sqlite:///" + filepath.Join(dir, "peer.db"), "CACHE_TYPE=memory",
		"JWT_SECRET_KEY=" + secret(), "AUTH_ENCRYPTION_SECRET=" + secret(), "CSRF_SECRET_KEY=" + secret(),
		"PLATFORM_ADMIN_PASSWORD=" + secret(), "DEFAULT_USER_PASSWORD=" + secret(), "BASIC_AUTH_PASSWORD=" + secret(),
		"ADMIN_REQUIRE_PASSWORD_CHANGE_ON_BOOTSTRAP=false",
		// The tool is on loopback, and nothing else is to be called.
		"SSRF_ALLOW_LOCALHOST=true", "OTEL_ENABLE_OBSERVABILITY=false", "MCPGATEWAY_CATALOG_ENABLED=false", "LLMCHAT_ENABLED=false",
		"RATE_LIMITING_REDIS_ENABLED=false",
		// It would otherwise take 100 calls a minute.
		"RATE_LIMITING_ENABLED=false",
		// It looks the tool's host up for each call, and under load would give up after 5 s.
		"GATEWAY_TEST_DNS_TIMEOUT=30",
	}
	command := func(args ...string) *exec.Cmd {
		cmd := exec.Command(python, append([]string{"-m"}, args...)...) //nolint:noctx // The server's whole group is killed.
		cmd.Dir, cmd.Env = dir, settings
		return cmd
	}
	log, err := os.Create(k.path("peer.log"))
	check(k.t, err)
	defer log.Close()
	(&world{t: k.t, dir: k.dir, name: "peer"}).showLogOnFailure()
	run := func(args ...string) string {
		cmd := command(args...)
		cmd.Stderr = log
		said, err := cmd.Output()
		check(k.t, err)
		return strings.TrimSpace(string(said))
	}
	// With the tables made beforehand, no worker is ready long before another.
	run("mcpgateway.bootstrap_db")
	server := command("uvicorn", "mcpgateway.main:app", "--host=127.0.0.1", "--port="+port, "--no-access-log", "--timeout-keep-alive=60",
		"--timeout-worker-healthcheck=90", "--workers="+strconv.Itoa(runtime.GOMAXPROCS(0)))
	server.Stdout, server.Stderr = log, log
	kill, err := proctree.Start(server)
	check(k.t, err)
	k.t.Cleanup(func() {
		kill()
		_ = server.Wait()
	})

	url := "http://127.0.0.1:" + port
	peer := pace.Tool{URL: url + "/mcp/", Name: "net-search", Token: run("mcpgateway.utils.create_jwt_token", "--username=admin@example.com", "--admin", "--exp=60")}
	eventually(k.t, "ContextForge is ready", func() bool {
		return request(k.t.Context(), k.t, http.MethodGet, url+"/ready", nil, "").status == http.StatusOK
	})
	_, err = pace.Send(k.t.Context(), http.MethodPost, url+"/gateways", peer.Token, fmt.Appendf(nil, `{"name":"net","url":%q,"transport":"STREAMABLEHTTP"}`, k.clock.URL))
	check(k.t, err)
	return peer
}
