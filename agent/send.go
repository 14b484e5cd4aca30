//go:build !wasip1

package agent

import (
	"bytes"
	"context"
	"io"
	"net/http"
	"strconv"
	"time"
)

func (r *runner) send(ctx context.Context, method, path string, body []byte) (response, error) {
	request, err := http.NewRequestWithContext(ctx, method, r.url+path, bytes.NewReader(body))
	if err != nil {
		return response{}, err
	}
	request.Header.Set("Content-Type", "application/json")
	got, err := http.DefaultClient.Do(request)
	if err != nil {
		return response{}, err
	}
	defer got.Body.Close()
	answer, err := io.ReadAll(got.Body)
	// behalf gives it in seconds.
	seconds, _ := strconv.ParseUint(got.Header.Get("Retry-After"), 10, 16)
	return response{got.StatusCode, answer, time.Duration(seconds) * time.Second}, err
}
