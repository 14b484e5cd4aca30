package push

import (
	"fmt"
	"net/http"
	"strconv"
	"time"

	"github.com/behalf/behalf/internal/outbound"
)

// longestWait bounds what a service can ask for with Retry-After.
const longestWait = time.Hour

// A failure is why a message did not go out. It quotes neither the address nor the answer,
// since either may hold a secret.
type failure struct {
	// problem is for a page, and cause only for the log.
	problem string
	cause   error
	// final means that no retry can cure it, and gone that the address is no more.
	final, gone bool
	retryAfter  time.Duration
}

func (f *failure) Error() string {
	if f.cause == nil {
		return f.problem
	}
	return f.problem + ": " + f.cause.Error()
}

// judge closes a service's answer, and returns nil if the message was taken.
func judge(response *http.Response, err error) *failure {
	if err != nil {
		return &failure{problem: "the service cannot be reached", cause: outbound.WithoutURL(err)}
	}
	response.Body.Close()
	status := response.StatusCode
	f := &failure{problem: fmt.Sprintf("the service answered %d %s", status, http.StatusText(status))}
	switch {
	case status/100 == 2:
		return nil
	case status/100 == 5 || status == http.StatusRequestTimeout || status == http.StatusTooEarly || status == http.StatusTooManyRequests:
		f.retryAfter = retryAfter(response.Header.Get("Retry-After"), time.Now())
	default:
		f.final, f.gone = true, status == http.StatusNotFound || status == http.StatusGone
	}
	return f
}

func retryAfter(header string, now time.Time) time.Duration {
	if at, err := http.ParseTime(header); err == nil {
		return min(max(at.Sub(now), 0), longestWait)
	}
	// Nonsense parses as zero, and too large a number as the largest.
	seconds, _ := strconv.ParseUint(header, 10, 32)
	return min(time.Duration(seconds)*time.Second, longestWait)
}
