package tests

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"syscall"
	"testing"

	"github.com/behalf/behalf/internal/trail"
)

// newSite serves one page, on a loopback address that NO_PROXY leaves to the proxy.
func newSite(t testing.TB, page http.HandlerFunc, start func(*httptest.Server)) *httptest.Server {
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.2:0")
	check(t, err)
	site := &httptest.Server{Listener: listener, Config: &http.Server{Handler: page}}
	start(site)
	t.Cleanup(site.Close)
	return site
}

func TestUnchangedClientsReachListedHostsFromEverySandbox(t *testing.T) {
	hello := func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, `"hello"`) }
	plain, unlisted := newSite(t, hello, (*httptest.Server).Start), newSite(t, hello, (*httptest.Server).Start)
	secure := newSite(t, hello, (*httptest.Server).StartTLS)
	hosts := fmt.Sprintf("egress: [%q, %q]", plain.Listener.Addr(), secure.Listener.Addr())

	p := newWorld(t).onCloudRun()
	p.install(p.installAgent("fetcher", "linux"))
	p.set("processes: confined").set("egress: {private: [127.0.0.2]}")
	p.write("probe/agent.sh", `set -e
curl -fsS "$BEHALF_URL/task" >/dev/null
curl -fsS `+plain.URL+`
curl -fsSk `+secure.URL+`
python3 -c 'import ssl, sys, urllib.request as r
for url in sys.argv[1:]: print(r.urlopen(url, context=ssl._create_unverified_context()).read().decode(), end="")' `+plain.URL+" "+secure.URL+`
./fetcher `+plain.URL+`
curl -sS `+unlisted.URL)
	p.write("probe/triage.yaml", "{name: triage, run: {command: [sh, agent.sh]}, scopes: [\"flows:read\"], "+hosts+"}")
	p.write("probe/plain.yaml", `{name: plain, run: {command: [sh, -c, "env | grep -ci _proxy; true"]}, scopes: ["flows:read"]}`)
	job := p.cloud.AddJob(p.address, p.image, []string{"/behalf-runner", "/fetcher", plain.URL})
	p.write("probe/remote.yaml", "{name: remote, run: {cloudrun: "+job+"}, scopes: [\"flows:read\"], "+hosts+"}")
	p.edit("behalf.yaml", "{agents: [triage],", "{agents: [triage, plain, remote],").set("agents: [probe/triage.yaml, probe/plain.yaml, probe/remote.yaml]")
	w := startAtItsURL(p.world)

	confined, without, remote := w.run(), w.probe("plain"), w.probe("remote")

	mentions(t, decode[string](t, string(confined.reaches("completed").Result)), strings.Repeat(`"hello"`, 5), "does not list "+unlisted.Listener.Addr().String())
	same(t, "the proxy's variables for an agent with no hosts", string(without.reaches("completed").Result), "0")
	same(t, "what behalf-runner's agent got", string(remote.reaches("completed").Result), `"hello"`)
	same(t, "its calls", len(remote.events("CALL_ADMITTED")), 1)
	admitted, denied := confined.events("CALL_ADMITTED"), confined.events("CALL_DENIED")
	same(t, "the calls and the denials", []int{len(admitted), len(denied)}, []int{5, 1})
	mentions(t, w.behalf("trail", "list", "--task", confined.ID), "127.0.0.2, in ")
	mentions(t, w.behalf("policy", "explain", confined.ID), "Denied before policy is asked: the manifest of triage does not list")
	mentions(t, w.behalf("policy", "explain", remote.ID), "Allowed")
	mentions(t, w.behalf("policy", "explain", "--person", "ana", "--agent", "triage", "--tool", "behalf__egress", "--arguments", string(admitted[0].Arguments)), "Allowed")
}

func TestEgressToAHostThatIsDownIsNoOutageOfBehalfs(t *testing.T) {
	// The port is the test's own, and nothing listens at it.
	socket, err := syscall.Socket(syscall.AF_INET, syscall.SOCK_STREAM|syscall.SOCK_CLOEXEC, 0)
	check(t, err)
	defer syscall.Close(socket)
	check(t, syscall.Bind(socket, &syscall.SockaddrInet4{Addr: [4]byte{127, 0, 0, 1}}))
	bound, err := syscall.Getsockname(socket)
	check(t, err)
	down := fmt.Sprint("127.0.0.1:", bound.(*syscall.SockaddrInet4).Port)
	p := newParts(t, reaching(down))
	p.startTask("hunt")

	p.startRunner(p.mutualTicket("hunt")).cannotConnect(down, http.StatusBadGateway, "connection refused")

	mentions(t, p.egressEvents("hunt", trail.CallFinished, 1)[0].Error, "cannot be reached")
}
