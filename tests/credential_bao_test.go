package tests

import (
	"context"
	"encoding/json"
	"encoding/pem"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/behalf/behalf/internal/proctree"
	"github.com/behalf/behalf/internal/stack/stacktest"
)

const baoRoot = "the-root-token-of-the-test"

// A bao is OpenBao, set up as docs/credentials.md says, and the PostgreSQL whose logins it makes.
type bao struct {
	t       testing.TB
	address string
	// url is a proxy's, with TLS by the authority in ca. It answers 503 while down is set.
	url, ca string
	down    atomic.Bool
	// database is the administrator's login.
	database *url.URL
}

// startBao returns one with nothing set up.
func startBao(t testing.TB) *bao {
	b := &bao{t: t, address: "127.0.0.1:" + freePort(t)}
	cmd := exec.CommandContext(t.Context(), filepath.Join(outsideTools(t), "venv", "bin", "bao"),
		"server", "-dev", "-dev-no-store-token", "-dev-root-token-id="+baoRoot, "-dev-listen-address="+b.address)
	cmd.Env = []string{"HOME=" + t.TempDir(), "PATH=" + os.Getenv("PATH")}
	kill, err := proctree.Start(cmd)
	check(t, err)
	t.Cleanup(func() {
		kill()
		_ = cmd.Wait()
	})
	eventually(t, "OpenBao is ready", func() bool { return b.send(http.MethodGet, "secret/config", "").status == http.StatusOK })
	return b
}

func newBao(t testing.TB) *bao {
	s, b := stacktest.ForTest(t), startBao(t)
	proxy := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: b.address})
	front := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if b.down.Load() {
			w.WriteHeader(http.StatusServiceUnavailable)
			return
		}
		proxy.ServeHTTP(w, r)
	}))
	t.Cleanup(front.Close)
	b.url, b.ca = front.URL, filepath.Join(t.TempDir(), "ca.pem")
	check(t, os.WriteFile(b.ca, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: front.Certificate().Raw}), 0o600))

	check(t, s.Postgres.Start(t.Context()))
	var err error
	b.database, err = url.Parse(s.PostgresURL("postgres"))
	check(t, err)
	check(t, execAs(t.Context(), b.database.String(), `CREATE ROLE readers; CREATE TABLE hosts AS SELECT unnest('{web,db}'::text[]) AS name; GRANT SELECT ON hosts TO readers`))
	b.write("sys/mounts/database", `{"type":"database"}`)
	b.write("database/config/inventory", fmt.Sprintf(`{"plugin_name":"postgresql-database-plugin","allowed_roles":"reader","connection_url":%q}`, b.database))
	b.write("database/roles/reader", `{"db_name":"inventory","default_ttl":"5m",
		"creation_statements":["CREATE ROLE \"{{name}}\" LOGIN PASSWORD '{{password}}' VALID UNTIL '{{expiration}}' IN ROLE readers"]}`)
	b.allow("read database/creds/reader", "update sys/leases/revoke/database/creds/reader/*")
	b.write("sys/auth/jwt", `{"type":"jwt"}`)
	b.write("auth/jwt/role/behalf", `{"role_type":"jwt","user_claim":"sub","bound_audiences":["vault"],"token_policies":["behalf"],"token_ttl":"5m",
		"bound_claims":{"sub":["spiffe://behalf.internal/agent/triage","spiffe://behalf.internal/gateway"]}}`)
	return b
}

func (b *bao) send(method, path, body string) reply {
	return request(b.t.Context(), b.t, method, "http://"+b.address+"/v1/"+path, http.Header{"X-Vault-Token": {baoRoot}}, body)
}

func (b *bao) write(path, body string) {
	b.t.Helper()
	if r := b.send(http.MethodPost, path, body); r.status != http.StatusNoContent {
		r.is(http.StatusOK)
	}
}

// allow sets behalf's policy. Each rule is a capability and a path.
func (b *bao) allow(rules ...string) {
	b.t.Helper()
	var policy strings.Builder
	for _, rule := range rules {
		capability, path, _ := strings.Cut(rule, " ")
		fmt.Fprintf(&policy, "path %q { capabilities = [%q] }\n", path, capability)
	}
	body, err := json.Marshal(map[string]string{"policy": policy.String()})
	check(b.t, err)
	b.write("sys/policies/acl/behalf", string(body))
}

// trust is due after each start, since the address changes.
func (b *bao) trust(w *world) {
	b.t.Helper()
	b.write("auth/jwt/config", fmt.Sprintf(`{"jwks_url":%q}`, w.URL+"/.well-known/spiffe-bundle.json"))
}

func (b *bao) setting(path string) string {
	return fmt.Sprintf(`vault: {url: %q, tls: {ca: %q}, role: behalf, path: %s}`, b.url, b.ca, path)
}

// holdsNothing waits until no token but the root's is left, and no login.
func (b *bao) holdsNothing() {
	b.t.Helper()
	eventually(b.t, "behalf's tokens and leases are gone", func() bool {
		tokens := decode[struct{ Data struct{ Keys []string } }](b.t, b.send("LIST", "auth/token/accessors", "").is(http.StatusOK).body)
		return len(tokens.Data.Keys) == 1 && b.send("LIST", "sys/leases/lookup/database/creds/reader", "").status == http.StatusNotFound
	})
}

func execAs(ctx context.Context, login, statement string) error {
	conn, err := pgx.Connect(ctx, login)
	if err != nil {
		return err
	}
	defer conn.Close(ctx)
	_, err = conn.Exec(ctx, statement)
	return err
}

// works asks PostgreSQL itself. Only its refusal of the password counts as no.
func (b *bao) works(login string) bool {
	b.t.Helper()
	const invalidPassword, noSuchRole = "28P01", "28000"
	err := execAs(b.t.Context(), login, "SELECT 1")
	if refused, ok := errors.AsType[*pgconn.PgError](err); ok && (refused.Code == invalidPassword || refused.Code == noSuchRole) {
		return false
	}
	check(b.t, err)
	return true
}
