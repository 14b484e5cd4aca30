package storage

import (
	"cmp"
	"context"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode"

	iceio "github.com/apache/iceberg-go/io"
	"github.com/aws/aws-sdk-go-v2/aws"
	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"

	"github.com/behalf/behalf/internal/refusal"
)

const contentHash = "X-Amz-Content-Sha256"

// A Request is one that a client would send to S3, as Iceberg's remote signing has it.
type Request struct {
	Method  string              `json:"method,omitempty"`
	URI     string              `json:"uri"`
	Headers map[string][]string `json:"headers"`
}

// Writes reports whether the request may change a file.
func (r Request) Writes() bool { return r.Method != http.MethodGet && r.Method != http.MethodHead }

// File leaves out the query, which may hold an upload's id and is not for the trail.
func (r Request) File() string {
	file, _, _ := strings.Cut(r.URI, "?")
	return file
}

// What else a request can ask of S3, such as a copy from elsewhere or a file's rights, is not signed.
var (
	objectParameters = map[string][]string{
		http.MethodGet: {"partNumber"}, http.MethodHead: {"partNumber"}, http.MethodPut: {"partNumber", "uploadId"},
		http.MethodPost: {"uploads", "uploadId"}, http.MethodDelete: {"uploadId"},
	}
	listParameters = []string{"list-type", "prefix", "delimiter", "encoding-type", "max-keys", "continuation-token", "start-after"}
	amazonHeaders  = []string{
		"x-amz-checksum-", "x-amz-content-sha256", "x-amz-decoded-content-length", "x-amz-sdk-checksum-algorithm", "x-amz-server-side-encryption",
		"x-amz-te", "x-amz-trailer", "x-amz-user-agent", "x-amz-meta-",
	}
	headerName = regexp.MustCompile(`^[\w.-]+$`)
)

// origins are the beginnings that the address of a bucket's file can have.
func (s *s3Store) origins(bucket string) []string {
	if s.Endpoint != "" {
		return []string{s.Endpoint + "/" + bucket}
	}
	regional := "s3." + s.Region + ".amazonaws.com"
	return []string{"https://" + regional + "/" + bucket, "https://" + bucket + "." + regional, "https://" + bucket + ".s3.amazonaws.com", "https://s3.amazonaws.com/" + bucket}
}

// Check refuses a request that reaches past a table's files.
func (s *Storage) Check(table Location, r Request) error {
	if table.Scheme != "s3" {
		return refusal.New(refusal.Forbidden, "only requests to S3 are signed")
	}
	if s.s3.needsSession(r) && s.s3.Role == "" {
		return refusal.New(refusal.Forbidden, "a write to a store at lake.s3.endpoint is signed only under lake.s3.role, which the settings lack")
	}
	address, err := url.Parse(r.URI)
	if err != nil || address.User != nil || strings.Contains(r.URI, "#") {
		return refusal.New(refusal.Invalid, "the uri is not that of a request to S3")
	}
	query, err := url.ParseQuery(address.RawQuery)
	allowed, known := objectParameters[r.Method]
	if err != nil || !known {
		return refusal.New(refusal.Forbidden, "a request of this kind is not signed")
	}
	key, inBucket := s.s3.keyIn(table.Bucket, address)
	if inBucket && key == "" && r.Method == http.MethodGet && query.Get("list-type") == "2" {
		// The prefix must end past the table's own slash, or it would list a neighbour too.
		allowed, key = listParameters, query.Get("prefix")+"x"
	}
	if !inBucket {
		return refusal.New(refusal.Forbidden, "%.300q is outside the table", r.File())
	}
	if _, err := table.File("s3://" + table.Bucket + "/" + key); err != nil {
		return err
	}
	for name, values := range query {
		if len(values) > 1 || name != "x-id" && !slices.Contains(allowed, name) {
			return refusal.New(refusal.Forbidden, "a request with the parameter %.60q is not signed", name)
		}
	}
	for name, values := range r.Headers {
		if name = strings.ToLower(name); strings.HasPrefix(name, "x-amz-") && !isSigned(name, values) {
			return refusal.New(refusal.Forbidden, "a request with the header %.60q is not signed", name)
		}
	}
	return nil
}

// isSigned also refuses what would add lines or names to the text that is signed.
func isSigned(header string, values []string) bool {
	return slices.ContainsFunc(amazonHeaders, func(start string) bool { return strings.HasPrefix(header, start) }) &&
		headerName.MatchString(header) && !strings.ContainsFunc(strings.Join(values, ""), unicode.IsControl)
}

// needsSession holds for a write to any store but AWS's, which takes no header of its own that the
// signature leaves out. MinIO does, so a client could turn a signed upload into a copy of any file.
func (s *s3Store) needsSession(r Request) bool { return s.Endpoint != "" && r.Writes() }

func (s *s3Store) signingKey(ctx context.Context, table Location, holder string, r Request) (aws.Credentials, error) {
	if !s.needsSession(r) {
		return s.own(ctx)
	}
	session, err := s.vend(ctx, Need{Table: table, Write: true, Holder: holder})
	return aws.Credentials{
		AccessKeyID: session.Config[iceio.S3AccessKeyID], SecretAccessKey: session.Config[iceio.S3SecretAccessKey], SessionToken: session.Config[iceio.S3SessionToken],
	}, err
}

func (s *s3Store) keyIn(bucket string, address *url.URL) (key string, found bool) {
	for _, origin := range s.origins(bucket) {
		if rest, ok := strings.CutPrefix(address.Scheme+"://"+address.Host+address.Path, origin); ok && (rest == "" || rest[0] == '/') {
			return strings.TrimPrefix(rest, "/"), true
		}
	}
	return "", false
}

// Sign returns the headers to add to a request that Check has passed for the table.
func (s *Storage) Sign(ctx context.Context, table Location, holder string, r Request) (Request, error) {
	key, err := s.s3.signingKey(ctx, table, holder, r)
	if err != nil {
		return Request{}, err
	}
	request, err := http.NewRequestWithContext(ctx, r.Method, r.URI, nil)
	if err != nil {
		return Request{}, refusal.New(refusal.Invalid, "the uri is not that of a request to S3")
	}
	for name, values := range r.Headers {
		if strings.HasPrefix(strings.ToLower(name), "x-amz-") {
			request.Header[http.CanonicalHeaderKey(name)] = values
		}
	}
	sent, payload := request.Header.Clone(), "UNSIGNED-PAYLOAD"
	if sent.Get("X-Amz-Trailer") != "" {
		payload = "STREAMING-UNSIGNED-PAYLOAD-TRAILER"
	}
	request.Header.Set(contentHash, cmp.Or(sent.Get(contentHash), payload))
	signer := v4.NewSigner(func(o *v4.SignerOptions) { o.DisableURIPathEscaping = true })
	if err := signer.SignHTTP(ctx, key, request, request.Header.Get(contentHash), "s3", s.s3.Region, time.Now()); err != nil {
		return Request{}, err
	}
	for name := range sent {
		delete(request.Header, name)
	}
	return Request{URI: r.URI, Headers: request.Header}, nil
}
