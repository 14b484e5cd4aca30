package tests

import (
	"bufio"
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/credentials"
	"github.com/aws/aws-sdk-go-v2/service/s3"
)

const (
	revenue, pii, transactions = "analytics.gold.monthly_revenue", "analytics.gold.customer_pii", "analytics.bronze.raw_transactions"
	auditTable                 = "behalf.audit.events"

	bucketKey, bucketSecret = "behalfs-own-key", "behalfs-own-s3cret-for-the-bucket"
	lakeRole                = "arn:aws:iam::123456789012:role/lake"
)

const lakeGrants = `grants: {
	"revenue:read": [{table: analytics.gold.monthly_revenue, privileges: [NAMESPACE_LIST, TABLE_READ_DATA]}],
	"revenue:signed": [{table: analytics.gold.monthly_revenue, privileges: [TABLE_READ_DATA], vend: false}],
	"gold:list": [{namespace: analytics.gold, privileges: [NAMESPACE_LIST]}],
	"audit:read": [{namespace: behalf, privileges: [NAMESPACE_LIST, TABLE_READ_DATA]}],
	"lake:load": [{namespace: analytics, privileges: [NAMESPACE_LIST, TABLE_WRITE_DATA], approvers: oncall}]}`

// withLake gives ana and her agent the revenue. The settings are those of the lake beside its grants.
func (w *world) withLake(settings ...string) *world {
	const scopes = `"lake:query", "revenue:read", `
	return w.withIdentity().set("lake: {"+strings.Join(append(settings, strings.ReplaceAll(lakeGrants, "\n\t", " ")), ", ")+"}").
		edit("behalf.yaml", "agents: [triage], scopes: [", "agents: [triage], scopes: ["+scopes).edit("triage.yaml", "scopes: [", "scopes: ["+scopes)
}

// sqlEngine is the setting for the shared ClickHouse, whose library build asks no right for file().
// Each test has readers of its own.
func sqlEngine(t testing.TB, limits string, readers ...int) string {
	address, password := sharedStack(t).LakeEngine()
	var names []string
	for _, n := range readers {
		names = append(names, fmt.Sprint("behalf_reader_", n))
	}
	return fmt.Sprintf("engine: {url: %q, password: %q, readers: [%s], files: open, %s}", address, password, strings.Join(names, ", "), limits)
}

func lakePython(t testing.TB) string { return filepath.Join(outsideTools(t), "lake/bin/python") }

// A bucket is a store like S3, with its STS.
type bucket struct {
	url string

	mu sync.Mutex
	// sessions are the requests to STS. Only moto's are seen.
	sessions []url.Values
}

func serveAt(t testing.TB, address string, server *exec.Cmd) {
	check(t, server.Start())
	t.Cleanup(func() { _ = server.Wait() })
	eventually(t, server.Path+" listens", func() bool {
		status := request(t.Context(), t, http.MethodGet, "http://"+address, nil, "").status
		return status == http.StatusOK || status == http.StatusForbidden
	})
}

// newMoto checks neither signatures nor policies.
func newMoto(t testing.TB) *bucket {
	port := freePort(t)
	serveAt(t, "127.0.0.1:"+port, exec.CommandContext(t.Context(), lakePython(t), "-m", "moto.server", "-H", "127.0.0.1", "-p", port))
	b, proxy := &bucket{}, httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: "127.0.0.1:" + port})
	front := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/" && r.Method == http.MethodPost {
			body, _ := io.ReadAll(r.Body)
			form, _ := url.ParseQuery(string(body))
			b.mu.Lock()
			b.sessions, r.Body = append(b.sessions, form), io.NopCloser(bytes.NewReader(body))
			b.mu.Unlock()
		}
		proxy.ServeHTTP(w, r)
	}))
	t.Cleanup(front.Close)
	b.url = front.URL
	return b.made(t)
}

// newMinIO checks both.
func newMinIO(t testing.TB) *bucket {
	program := filepath.Join(outsideTools(t), "minio/bin/minio")
	if _, err := os.Stat(program); err != nil {
		t.Skip("MinIO is not installed; `make test` installs it if there is micromamba")
	}
	address, dir := "127.0.0.1:"+freePort(t), t.TempDir()
	server := exec.CommandContext(t.Context(), program, "server", "--quiet", "--address", address, "--certs-dir", dir+"/certs", dir+"/data")
	server.Env = []string{"MINIO_ROOT_USER=" + bucketKey, "MINIO_ROOT_PASSWORD=" + bucketSecret, "MINIO_BROWSER=off", "MINIO_UPDATE=off", "HOME=" + dir}
	serveAt(t, address, server)
	return (&bucket{url: "http://" + address}).made(t)
}

func (b *bucket) made(t testing.TB) *bucket {
	client := s3.New(s3.Options{Region: "us-east-1", BaseEndpoint: &b.url, UsePathStyle: true, Credentials: credentials.NewStaticCredentialsProvider(bucketKey, bucketSecret, "")})
	_, err := client.CreateBucket(t.Context(), &s3.CreateBucketInput{Bucket: aws.String("lake")})
	check(t, err)
	return b
}

func (b *bucket) settings() string {
	return fmt.Sprintf(`warehouse: "s3://lake/wh", s3: {region: us-east-1, endpoint: %q, access_key_id: %s, secret_access_key: %s, role: %q}`, b.url, bucketKey, bucketSecret, lakeRole)
}

func (b *bucket) lastSession() url.Values {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.sessions[len(b.sessions)-1]
}

// A pyIceberg is a process with the unmodified library.
type pyIceberg struct {
	t       testing.TB
	orders  io.Writer
	answers *bufio.Reader
}

func newPyIceberg(t testing.TB) pyIceberg {
	cmd := exec.CommandContext(t.Context(), lakePython(t), "-W", "ignore", "lake/client.py")
	cmd.Env = []string{"AWS_EC2_METADATA_DISABLED=true", "GCE_METADATA_HOST=" + os.Getenv("GCE_METADATA_HOST"), "HOME=" + t.TempDir()}
	// Its threads share one signer, and each takes that away for a moment as it starts.
	cmd.Env = append(cmd.Env, "PYICEBERG_MAX_WORKERS=1")
	orders, err := cmd.StdinPipe()
	check(t, err)
	answers, err := cmd.StdoutPipe()
	check(t, err)
	check(t, cmd.Start())
	t.Cleanup(func() { _ = cmd.Wait() })
	return pyIceberg{t, orders, bufio.NewReader(answers)}
}

func (p pyIceberg) try(order ...any) (result, problem string) {
	p.t.Helper()
	check(p.t, json.NewEncoder(p.orders).Encode(order))
	line := receive(p.t, fmt.Sprint("PyIceberg to ", order[0]), inBackground(func() string {
		line, _ := p.answers.ReadString('\n')
		return line
	}))
	answer := decode[struct {
		Result json.RawMessage
		Error  string
	}](p.t, line)
	return string(answer.Result), answer.Error
}

func (p pyIceberg) do(order ...any) string {
	p.t.Helper()
	result, problem := p.try(order...)
	same(p.t, fmt.Sprintf("the error of %.200v", order), problem, "")
	return result
}

func (p pyIceberg) gets(want string, order ...any) {
	p.t.Helper()
	same(p.t, fmt.Sprintf("the result of %.200v", order), p.do(order...), want)
}

func (p pyIceberg) fails(because string, order ...any) {
	p.t.Helper()
	result, problem := p.try(order...)
	mentions(p.t, problem+" (result: "+result+")", because)
}

// as connects with a service's id and secret, and any more properties in pairs.
func (p pyIceberg) as(service oauthApp, more ...string) pyIceberg {
	p.t.Helper()
	return p.connect(append(more, "uri", service.at+"/iceberg", "oauth2-server-uri", service.at+"/token", "credential", service.ID+":"+service.Secret)...)
}

func (p pyIceberg) connect(pairs ...string) pyIceberg {
	p.t.Helper()
	properties := map[string]string{}
	for name, values := range formOf(pairs...) {
		properties[name] = values[0]
	}
	p.do("connect", properties)
	return p
}

func (w *world) service(scopes ...string) oauthApp {
	flags := []string{"--grant", "client_credentials"}
	for _, scope := range scopes {
		flags = append(flags, "--scope", scope)
	}
	return w.app(flags...)
}

func (w *world) letWrite(service oauthApp, target string) string {
	return decode[struct{ ID string }](w.t, w.behalf("lake", "approve", target, "--writer", "client:"+service.ID, "--as", "omar", "--json")).ID
}

const (
	// The last row is APAC's, and each of its values can be told from all others.
	revenueRows = `{"region": ["AMER", "EMEA", "APAC"], "revenue": [1210, 880, 987654321], "account": ["Initech-1111", "Umbra-2222", "Tyrell-apac-3333"],
		"card": ["4111-0000-0000-1234", "5500-0000-0000-5678", "3400-apac-0000-9999"], "margin": [424242, 434343, 987123], "owner": ["ownerA", "ownerE", "owner-apac"]}`
	allRegions = `["AMER", "APAC", "EMEA"]`
)

// fillLake makes the three tables, and returns a client that may still write to them.
func (w *world) fillLake() (pyIceberg, oauthApp) {
	w.t.Helper()
	loader := w.service("lake:load")
	w.letWrite(loader, "analytics")
	p := newPyIceberg(w.t).as(loader)
	p.do("create", revenue, json.RawMessage(revenueRows), "region")
	p.do("create", pii, json.RawMessage(`{"email": ["secret-ada@example.com"]}`))
	p.do("create", transactions, json.RawMessage(`{"card": ["secret-4111"]}`))
	return p, loader
}

func tableRoute(name string) string {
	at := strings.LastIndexByte(name, '.')
	return "/iceberg/v1/namespaces/" + strings.ReplaceAll(name[:at], ".", "%1F") + "/tables/" + name[at+1:]
}

// askCatalog sends what a client would that wants credentials.
func (w *world) askCatalog(token, method, path, body string) reply {
	header := http.Header{"Authorization": {"Bearer " + token}, "X-Iceberg-Access-Delegation": {"vended-credentials"}}
	return request(w.t.Context(), w.t, method, w.URL+path, header, body)
}

type loadedTable struct {
	File        string `json:"metadata-location"`
	Metadata    struct{ Location string }
	Config      map[string]string
	Credentials []struct {
		Prefix string
		Config map[string]string
	} `json:"storage-credentials"`
	Tasks []struct {
		File struct {
			Path string `json:"file-path"`
		} `json:"data-file"`
	} `json:"file-scan-tasks"`
}

func (r reply) table() loadedTable {
	r.t.Helper()
	return decode[loadedTable](r.t, r.is(http.StatusOK).body)
}

const onlyEMEA = `{"filter": {"type": "eq", "term": "region", "value": "EMEA"}}`

func lacks(t testing.TB, what, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if at := strings.Index(text, part); at >= 0 {
			t.Errorf("%s has %q: …%.400s", what, part, text[max(0, at-200):])
		}
	}
}
