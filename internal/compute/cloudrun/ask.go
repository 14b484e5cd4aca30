package cloudrun

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net/http"
	"slices"
	"strconv"
	"time"

	"golang.org/x/time/rate"
	"google.golang.org/api/googleapi"

	"github.com/behalf/behalf/internal/chore"
)

const (
	requestTimeout = 30 * time.Second
	firstBackoff   = 250 * time.Millisecond
	longestBackoff = 30 * time.Second
)

// ask makes a request within a rate limit, and backs off for as long as again says to
// repeat it, or until ctx ends.
func ask[T any](ctx context.Context, limit *rate.Limiter, again func(error) bool, request func(context.Context) (*T, error)) (*T, error) {
	for backoff := firstBackoff; ; backoff = min(2*backoff, longestBackoff) {
		if err := limit.Wait(ctx); err != nil {
			return nil, err
		}
		attempt, cancel := context.WithTimeout(ctx, requestTimeout)
		answer, err := request(attempt)
		cancel()
		if err == nil || ctx.Err() != nil || !again(err) {
			return answer, err
		}
		refused := answerIn(err)
		if refused.Code == 0 {
			slog.WarnContext(ctx, "cannot reach Cloud Run", "error", err)
		} else {
			// Its message may quote a code.
			slog.WarnContext(ctx, "Cloud Run turned a request away", "status", refused.Code)
		}
		seconds, _ := strconv.Atoi(refused.Header.Get("Retry-After"))
		if !chore.Pause(ctx, max(backoff+rand.N(backoff/2), min(time.Duration(seconds)*time.Second, longestBackoff))) {
			return nil, ctx.Err()
		}
	}
}

// answerIn returns the API's answer, with the code 0 if there was none.
func answerIn(err error) *googleapi.Error {
	if answer, ok := errors.AsType[*googleapi.Error](err); ok {
		return answer
	}
	return &googleapi.Error{}
}

func isOverQuota(err error) bool {
	answer := answerIn(err)
	return answer.Code == http.StatusTooManyRequests ||
		slices.ContainsFunc(answer.Errors, func(item googleapi.ErrorItem) bool { return item.Reason == "rateLimitExceeded" })
}

func isMissing(err error) bool { return answerIn(err).Code == http.StatusNotFound }

// isPassing reports whether the same request may succeed later.
func isPassing(err error) bool {
	permanent := []int{http.StatusBadRequest, http.StatusUnauthorized, http.StatusForbidden, http.StatusNotFound}
	return isOverQuota(err) || !slices.Contains(permanent, answerIn(err).Code)
}

func describe(doing string, err error) string {
	if answer := answerIn(err); answer.Code != 0 {
		return fmt.Sprintf("behalf cannot %s: %d %s: %.1000s", doing, answer.Code, http.StatusText(answer.Code), answer.Message)
	}
	return fmt.Sprintf("behalf got no answer when it tried to %s: %v", doing, err)
}

func judge(doing string, err error) error {
	if isPassing(err) {
		return err
	}
	return hopeless{errors.New(describe(doing, err))}
}
