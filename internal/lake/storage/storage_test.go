package storage

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/refusal"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func same(t *testing.T, what string, got, want any) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("%s (-want +got):\n%.3000s", what, diff)
	}
}

// A cloud stands in for AWS's STS, and for Google's metadata server, IAM credentials and STS.
type cloud struct {
	*testing.T
	url string

	mu sync.Mutex
	// limits are the session policies and the access boundaries that were asked for.
	limits []string
	// packed is the longest policy that it takes.
	packed  int
	expires time.Time
}

const (
	account = "lake@project.iam.gserviceaccount.com"
	role    = "arn:aws:iam::123456789012:role/lake"
)

// newCloud also keeps the SDKs from looking for credentials anywhere else.
func newCloud(t *testing.T) *cloud {
	c := &cloud{T: t, packed: longestPolicy, expires: time.Now().Add(5 * time.Minute).Truncate(time.Second).UTC()}
	mux := http.NewServeMux()
	mux.HandleFunc("GET /computeMetadata/v1/project/project-id", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "project") })
	mux.HandleFunc("GET /computeMetadata/v1/instance/service-accounts/default/token", func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprint(w, `{"access_token": "own", "token_type": "Bearer", "expires_in": 3600}`)
	})
	mux.HandleFunc("POST iamcredentials.googleapis.com/v1/projects/-/serviceAccounts/"+account+":generateAccessToken", c.generate)
	mux.HandleFunc("POST sts.googleapis.com/v1/token", c.exchange)
	mux.HandleFunc("POST /{$}", c.assumeRole)
	mux.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) {
		t.Errorf("an unknown request: %s %s%s", r.Method, r.Host, r.URL)
		http.NotFound(w, r)
	})
	server := httptest.NewServer(mux)
	t.Cleanup(server.Close)
	c.url = server.URL
	for name, value := range map[string]string{
		"GCE_METADATA_HOST": server.Listener.Addr().String(), "AWS_EC2_METADATA_DISABLED": "true", "HOME": t.TempDir(),
		"GOOGLE_APPLICATION_CREDENTIALS": "", "CLOUDSDK_CONFIG": "", "AWS_PROFILE": "", "AWS_CONFIG_FILE": os.DevNull, "AWS_SHARED_CREDENTIALS_FILE": os.DevNull,
	} {
		t.Setenv(name, value)
	}
	return c
}

func (c *cloud) storage(role string) *Storage {
	return New(&config.Lake{
		S3:  &config.S3{Region: "eu-west-1", Endpoint: c.url, AccessKeyID: "own-key", SecretAccessKey: "own-secret", Role: role},
		GCS: &config.GCS{ServiceAccount: account, Endpoint: c.url},
	})
}

func (c *cloud) note(limit string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.limits = append(c.limits, limit)
}

// asked returns the limits since it was last called.
func (c *cloud) asked() (limits []string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	limits, c.limits = c.limits, nil
	return limits
}

func (c *cloud) generate(w http.ResponseWriter, r *http.Request) {
	var asked map[string]any
	same(c.T, "the error of reading", json.NewDecoder(r.Body).Decode(&asked), nil)
	same(c.T, "the request for a token", []any{r.Header.Get("Authorization"), asked},
		[]any{"Bearer own", map[string]any{"lifetime": "300s", "scope": []any{"https://www.googleapis.com/auth/cloud-platform"}}})
	fmt.Fprintf(w, `{"accessToken": "source", "expireTime": %q}`, c.expires.Format(time.RFC3339))
}

func (c *cloud) exchange(w http.ResponseWriter, r *http.Request) {
	const accessToken = "urn:ietf:params:oauth:token-type:access_token"
	options := r.PostFormValue("options")
	c.note(options)
	same(c.T, "the exchange", r.PostForm, url.Values{
		"grant_type": {"urn:ietf:params:oauth:grant-type:token-exchange"}, "subject_token": {"source"},
		"subject_token_type": {accessToken}, "requested_token_type": {accessToken}, "options": {options},
	})
	fmt.Fprint(w, `{"access_token": "narrowed", "token_type": "Bearer"}`)
}

func (c *cloud) assumeRole(w http.ResponseWriter, r *http.Request) {
	policy := r.PostFormValue("Policy")
	c.note(policy)
	same(c.T, "the session", r.PostForm, url.Values{
		"Action": {"AssumeRole"}, "Version": {"2011-06-15"}, "RoleArn": {role}, "RoleSessionName": {"behalf-tok_1"}, "DurationSeconds": {"900"}, "Policy": {policy},
	})
	if len(policy) > c.packed {
		http.Error(w, `<ErrorResponse><Error><Code>PackedPolicyTooLarge</Code></Error></ErrorResponse>`, http.StatusBadRequest)
		return
	}
	fmt.Fprintf(w, `<AssumeRoleResponse><AssumeRoleResult><Credentials><AccessKeyId>narrow-key</AccessKeyId><SecretAccessKey>narrow-secret</SecretAccessKey>
		<SessionToken>session</SessionToken><Expiration>%s</Expiration></Credentials></AssumeRoleResult></AssumeRoleResponse>`, c.expires.Format(time.RFC3339))
}

func filesOf(table Location, n int) (files []Location) {
	for i := range n {
		files = append(files, must(table.File(fmt.Sprintf("%s/data/%d.parquet", table, i))))
	}
	return files
}

func TestCloudStorageIsVendedUnderABoundary(t *testing.T) {
	c, table := newCloud(t), must(Parse("gs://lake/wh/t"))
	rule := func(role, condition string) string {
		return `{"availableResource":"//storage.googleapis.com/projects/_/buckets/lake","availablePermissions":["inRole:roles/storage.` + role +
			`"],"availabilityCondition":{"expression":"` + condition + `"}}`
	}
	under := func(folder string) string {
		return "resource.name.startsWith('projects/_/buckets/lake/objects/" + folder + "/') || api.getAttribute('storage.googleapis.com/objectListPrefix', '').startsWith('" + folder + "/')"
	}
	var ten []string
	for i := range 10 {
		ten = append(ten, rule("objectViewer", fmt.Sprintf("resource.name == 'projects/_/buckets/lake/objects/wh/t/data/%d.parquet'", i)))
	}
	for what, try := range map[string]struct {
		need  Need
		rules string
	}{
		"a reader":       {Need{Table: table}, rule("objectViewer", under("wh/t"))},
		"a writer":       {Need{Table: table, Write: true}, rule("objectUser", under("wh/t"))},
		"ten files":      {Need{Table: table, Files: filesOf(table, 10)}, strings.Join(ten, ",")},
		"eleven files":   {Need{Table: table, Files: filesOf(table, 11)}, rule("objectViewer", under("wh/t"))},
		"quotes":         {Need{Table: must(Parse("gs://lake/a') || ('"))}, rule("objectViewer", under(`a\\') || (\\'`))},
		"a file's quote": {Need{Table: table, Files: []Location{{"gs", "lake", "wh/t/o'x"}}}, rule("objectViewer", `resource.name == 'projects/_/buckets/lake/objects/wh/t/o\\'x'`)},
	} {
		same(t, "the credential for "+what, must(c.storage("").Vend(t.Context(), try.need)), Credential{
			try.need.Table.String(), map[string]string{"gcs.oauth2.token": "narrowed", "gcs.oauth2.token-expires-at": fmt.Sprint(c.expires.UnixMilli())}, c.expires,
		})
		same(t, "the boundary for "+what, c.asked(), []string{`{"accessBoundary":{"accessBoundaryRules":[` + try.rules + `]}}`})
	}
}

const reads, writes = `"s3:GetObject"`, `"s3:GetObject","s3:PutObject","s3:DeleteObject","s3:AbortMultipartUpload"`

func policyOn(folder, actions string) string {
	return `{"Version":"2012-10-17","Statement":[{"Effect":"Allow","Action":[` + actions + `],"Resource":["arn:aws:s3:::lake/` + folder + `/*"]},` +
		`{"Effect":"Allow","Action":["s3:ListBucket"],"Resource":["arn:aws:s3:::lake"],"Condition":{"StringLike":{"s3:prefix":"` + folder + `/*"}}}]}`
}

func policyOnFiles(n int) string {
	var names []string
	for i := range n {
		names = append(names, fmt.Sprintf(`"arn:aws:s3:::lake/wh/t/data/%d.parquet"`, i))
	}
	return `{"Version":"2012-10-17","Statement":[{"Effect":"Allow","Action":["s3:GetObject"],"Resource":[` + strings.Join(names, ",") + `]}]}`
}

func TestS3IsVendedUnderASessionPolicy(t *testing.T) {
	c, table := newCloud(t), must(Parse("s3a://lake/wh/t/"))
	c.packed = 1000
	for what, try := range map[string]struct {
		need     Need
		policies []string
	}{
		"a reader":               {Need{Table: table}, []string{policyOn("wh/t", reads)}},
		"a writer":               {Need{Table: table, Write: true}, []string{policyOn("wh/t", writes)}},
		"files that fit":         {Need{Table: table, Files: filesOf(table, 2)}, []string{policyOnFiles(2)}},
		"files that STS refuses": {Need{Table: table, Files: filesOf(table, 40)}, []string{policyOnFiles(40), policyOn("wh/t", reads)}},
		"too many to ask for":    {Need{Table: table, Files: filesOf(table, 60)}, []string{policyOn("wh/t", reads)}},
		"patterns":               {Need{Table: must(Parse(`s3://lake/*?${aws:userid}"`))}, []string{policyOn(`${*}${?}${$}{aws:userid}\"`, reads)}},
		"a file's pattern":       {Need{Table: table, Files: []Location{{"s3", "lake", "wh/t/data/*.parquet"}}}, []string{strings.Replace(policyOnFiles(1), "0.parquet", "${*}.parquet", 1)}},
	} {
		try.need.Holder = "tok/1"
		same(t, "the credential for "+what, must(c.storage(role).Vend(t.Context(), try.need)), Credential{try.need.Table.String(), map[string]string{
			"s3.access-key-id": "narrow-key", "s3.secret-access-key": "narrow-secret", "s3.session-token": "session", "s3.session-token-expires-at-ms": fmt.Sprint(c.expires.UnixMilli()),
		}, c.expires})
		same(t, "the policies for "+what, c.asked(), try.policies)
	}
}

func TestATablesReaderOpensNothingOutsideIt(t *testing.T) {
	dir := t.TempDir()
	for _, name := range []string{"t/own", "t/a=%2F/own", "t2/secret"} {
		same(t, "the error of writing", syncedFiles{}.WriteFile(filepath.Join(dir, name), nil), nil)
	}
	files := must(New(&config.Lake{}).Inside(t.Context(), must(Parse("file://"+dir+"/t"))))
	for name, opens := range map[string]bool{
		"t/own": true, "t/a=%2F/own": true, "t2/secret": false, "t/../t2/secret": false, "t/%2e%2e/t2/secret": false, "t/..%2Ft2/secret": false,
	} {
		file, err := files.Open("file://" + dir + "/" + name)
		if same(t, "whether "+name+" opens", err == nil, opens); err == nil {
			same(t, "the error of closing", file.Close(), nil)
		}
	}
	same(t, "the refusal of a folder that is no warehouse", refusal.CodeOf(second(New(&config.Lake{}).Locate("file://"+dir+"/t"))), refusal.Forbidden)
}

func second[T any](_ T, err error) error { return err }
