package pipeline

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"strings"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/outbound"
)

const tokenVariable = "BEHALF_ID_TOKEN"

// JobToken returns the OIDC token of the CI job that this process is part of. GitLab puts one in
// the environment, and GitHub gives one on request.
func JobToken(ctx context.Context, audience string) (string, error) {
	if token := strings.TrimSpace(os.Getenv(tokenVariable)); token != "" {
		return token, nil
	}
	address, err := url.Parse(os.Getenv("ACTIONS_ID_TOKEN_REQUEST_URL"))
	if err != nil || address.Host == "" || config.InClear(address.String()) {
		return "", errors.New("only a CI job can submit a release, and this one has no OIDC token; on GitHub give it `permissions: {id-token: write}`, " +
			"and on GitLab `id_tokens: {" + tokenVariable + ": {aud: " + audience + "}}`")
	}
	query := address.Query()
	query.Set("audience", audience)
	address.RawQuery = query.Encode()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, address.String(), nil)
	if err != nil {
		return "", err
	}
	request.Header.Set("Authorization", "Bearer "+os.Getenv("ACTIONS_ID_TOKEN_REQUEST_TOKEN"))
	response, err := outbound.Default.Do(request)
	if err != nil {
		return "", fmt.Errorf("ask GitHub for the job's token: %w", outbound.WithoutURL(err))
	}
	defer response.Body.Close()
	var answer struct{ Value string }
	if response.StatusCode != http.StatusOK || json.NewDecoder(response.Body).Decode(&answer) != nil || answer.Value == "" {
		return "", fmt.Errorf("GitHub gave the job no token, and answered %s", response.Status)
	}
	return answer.Value, nil
}
