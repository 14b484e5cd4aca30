package storage

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"sync"
	"time"

	iceio "github.com/apache/iceberg-go/io"
	_ "github.com/apache/iceberg-go/io/gocloud/gcs" // It registers the scheme.
	"golang.org/x/oauth2"
	"golang.org/x/oauth2/google"
	"golang.org/x/oauth2/google/downscope"
	"google.golang.org/api/iamcredentials/v1"
	"google.golang.org/api/option"

	"github.com/behalf/behalf/internal/config"
)

const (
	cloudScope = "https://www.googleapis.com/auth/cloud-platform"
	// A narrowed token lives as long as its source, for which Google advises no less.
	sourceLife = "300s"
	// A boundary has 10 rules at most, and each file takes one.
	mostFiles      = 10
	googlePatience = 20 * time.Second
)

type gcsStore struct {
	config.GCS

	mu     sync.Mutex
	tokens oauth2.TokenSource
}

func newGCS(settings config.GCS) *gcsStore { return &gcsStore{GCS: settings} }

func (g *gcsStore) own(ctx context.Context) (_ oauth2.TokenSource, err error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.tokens == nil {
		g.tokens, err = google.DefaultTokenSource(context.WithoutCancel(ctx), cloudScope)
	}
	return g.tokens, err
}

func (g *gcsStore) objectURL(at Location) string {
	return cmp.Or(g.Endpoint, "https://storage.googleapis.com") + "/" + at.Bucket + "/" + at.Key
}

func (g *gcsStore) files(ctx context.Context, at Location) (iceio.IO, error) {
	tokens, err := g.own(ctx)
	if err != nil {
		return nil, err
	}
	token, err := tokens.Token()
	if err != nil {
		return nil, err
	}
	properties := map[string]string{iceio.GCSOAuthToken: token.AccessToken}
	if g.Endpoint != "" {
		properties[iceio.GCSEndpoint] = g.Endpoint + "/storage/v1/"
	}
	return iceio.LoadFS(ctx, properties, at.String())
}

// RoundTrip sends a request for any of Google's APIs to the endpoint, if there is one.
func (g *gcsStore) RoundTrip(r *http.Request) (*http.Response, error) {
	if endpoint, _ := url.Parse(g.Endpoint); g.Endpoint != "" {
		r = r.Clone(r.Context())
		r.URL.Scheme, r.URL.Host = endpoint.Scheme, endpoint.Host
	}
	return http.DefaultTransport.RoundTrip(r)
}

func (g *gcsStore) vend(ctx context.Context, need Need) (Credential, error) {
	ctx = context.WithValue(ctx, oauth2.HTTPClient, &http.Client{Transport: g, Timeout: googlePatience})
	source, err := g.shortLived(ctx)
	if err != nil {
		return Credential{}, fmt.Errorf("get a token of %s: %w", g.ServiceAccount, err)
	}
	narrowed, err := downscope.NewTokenSource(ctx, downscope.DownscopingConfig{RootSource: oauth2.StaticTokenSource(source), Rules: boundary(need)})
	if err != nil {
		return Credential{}, err
	}
	token, err := narrowed.Token()
	if err != nil {
		return Credential{}, err
	}
	return Credential{need.Table.String(), map[string]string{
		iceio.GCSOAuthToken: token.AccessToken, iceio.GCSOAuthExpiresAt: strconv.FormatInt(token.Expiry.UnixMilli(), 10),
	}, token.Expiry}, nil
}

func (g *gcsStore) shortLived(ctx context.Context) (*oauth2.Token, error) {
	tokens, err := g.own(context.Background()) //nolint:contextcheck // It is kept, and must not go through the endpoint.
	if err != nil {
		return nil, err
	}
	service, err := iamcredentials.NewService(ctx, option.WithHTTPClient(oauth2.NewClient(ctx, tokens)), option.WithLogger(slog.New(slog.DiscardHandler)))
	if err != nil {
		return nil, err
	}
	request := &iamcredentials.GenerateAccessTokenRequest{Lifetime: sourceLife, Scope: []string{cloudScope}}
	got, err := service.Projects.ServiceAccounts.GenerateAccessToken("projects/-/serviceAccounts/"+g.ServiceAccount, request).Context(ctx).Do()
	if err != nil {
		return nil, err
	}
	expires, err := time.Parse(time.RFC3339, got.ExpireTime)
	return &oauth2.Token{AccessToken: got.AccessToken, Expiry: expires}, err
}

var celQuotes = strings.NewReplacer(`\`, `\\`, `'`, `\'`)

func boundary(need Need) (rules []downscope.AccessBoundaryRule) {
	bucket := "projects/_/buckets/" + need.Table.Bucket
	allow := func(role, condition string) {
		rules = append(rules, downscope.AccessBoundaryRule{
			AvailableResource: "//storage.googleapis.com/" + bucket, AvailablePermissions: []string{"inRole:roles/storage." + role},
			Condition: &downscope.AvailabilityCondition{Expression: condition},
		})
	}
	if need.Files != nil && len(need.Files) <= mostFiles {
		for _, file := range need.Files {
			allow("objectViewer", fmt.Sprintf("resource.name == '%s'", celQuotes.Replace(bucket+"/objects/"+file.Key)))
		}
		return rules
	}
	role := "objectViewer"
	if need.Write {
		role = "objectUser"
	}
	allow(role, fmt.Sprintf("resource.name.startsWith('%s') || api.getAttribute('storage.googleapis.com/objectListPrefix', '').startsWith('%s')",
		celQuotes.Replace(bucket+"/objects/"+need.Table.Key+"/"), celQuotes.Replace(need.Table.Key+"/")))
	return rules
}
