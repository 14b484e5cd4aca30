package pipeline

import (
	"bytes"
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/behalf/behalf/internal/chore"
	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/outbound"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/statement"
)

const (
	firstPause   = 100 * time.Millisecond
	longestPause = 5 * time.Second
	// How long a server may be away: briefly at first, when the address may just be wrong.
	signInPatience = 3 * time.Second
	submitPatience = time.Minute
	followPatience = 15 * time.Minute
)

// A Client is a CI job's side of the door.
type Client struct {
	// URL is the server's, and the audience of the job's token.
	URL  string
	http *http.Client
}

// NewClient refuses an address at which a token would travel in clear.
func NewClient(address string) (*Client, error) {
	parsed, err := url.Parse(strings.ToLower(address))
	if err != nil || parsed.Host == "" || parsed.Scheme != "https" && (parsed.Scheme != "http" || config.InClear(parsed.String())) {
		return nil, errors.New("write the server's address as https://HOST, or http://localhost:PORT")
	}
	client := outbound.Client(nil)
	client.Timeout = 0
	return &Client{parsed.Scheme + "://" + parsed.Host, client}, nil
}

// Sign spends the token on an SVID for a new key, and signs the submission with that key, which it then forgets.
func (c *Client) Sign(ctx context.Context, token string, s *Submission) error {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return err
	}
	public, err := x509.MarshalPKIXPublicKey(key.Public())
	if err != nil {
		return err
	}
	if err := c.post(ctx, signInPath, httpjson.Encode(signInRequest{token, s.Agent, public}), &s.Pass, signInPatience); err != nil {
		return err
	}
	s.Envelope, err = statement.Sign(ctx, s.release(s.Pass.Origin), key)
	return err
}

// Submit can be repeated: one signature makes one release.
func (c *Client) Submit(ctx context.Context, s *Submission) (submitted Submitted, err error) {
	err = c.post(ctx, submitPath, slices.Concat(httpjson.Encode(s), []byte("\n"), s.Archive), &submitted, submitPatience)
	return submitted, err
}

// Follow shows each new state, and returns the release once it is no longer on its way.
func (c *Client) Follow(ctx context.Context, submitted Submitted, show func(Standing)) (Standing, error) {
	now := submitted.Standing
	for pause := firstPause; now.State == ledger.AwaitingOwner || now.State == ledger.InCanary; pause = min(pause*9/8, longestPause) {
		if !chore.Pause(ctx, pause) {
			return now, ctx.Err()
		}
		before := now.State
		if err := c.post(ctx, followPath, httpjson.Encode(submitted.Receipt), &now, followPatience); err != nil {
			return now, fmt.Errorf("cannot follow %s, which goes on without this job: %w", now.ID, err)
		}
		if now.State != before {
			show(now)
		}
	}
	return now, nil
}

// post tries again for as long as its patience lasts, unless it is refused for good.
func (c *Client) post(ctx context.Context, path string, body []byte, reply any, patience time.Duration) error {
	giveUp := time.Now().Add(patience)
	for pause := firstPause; ; pause = min(2*pause, longestPause) {
		again, err := c.try(ctx, path, body, reply)
		if !again || time.Now().After(giveUp) {
			return err
		}
		if !chore.Pause(ctx, pause) {
			return ctx.Err()
		}
	}
}

func (c *Client) try(ctx context.Context, path string, body []byte, reply any) (again bool, err error) {
	within := sendWithin
	if path == submitPath {
		within += uploadWithin
	}
	ctx, cancel := context.WithTimeout(ctx, within)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, c.URL+path, bytes.NewReader(body))
	if err != nil {
		return false, err
	}
	response, err := c.http.Do(request)
	if err != nil {
		return !errors.As(err, new(*tls.CertificateVerificationError)), fmt.Errorf("cannot reach %s: %w", c.URL, outbound.WithoutURL(err))
	}
	defer response.Body.Close()
	answer, err := io.ReadAll(response.Body)
	if err != nil {
		return true, fmt.Errorf("%s stopped before it had answered: %w", c.URL, err)
	}
	if err := httpjson.Refusal(response.StatusCode, answer); err != nil {
		return response.StatusCode >= http.StatusInternalServerError || refusal.CodeOf(err) == refusal.TooMany, err
	}
	if json.Unmarshal(answer, reply) != nil {
		return false, fmt.Errorf("%s does not answer as behalf does", c.URL)
	}
	return false, nil
}
