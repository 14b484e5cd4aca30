// Package throttle slows down callers by their address, and shares a bounded capacity among
// them. Each replica counts for itself.
package throttle

import (
	"net/http"
	"net/netip"
	"strings"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/behalf/behalf/internal/refusal"
)

// maxKeys bounds memory. A key that is forgotten starts afresh.
const maxKeys = 50_000

// ErrTooMany is the answer to a caller who is over a limit.
var ErrTooMany = refusal.New(refusal.TooMany, "too many requests, or too many refused ones, came from this address; wait and try again")

// Address is where a request came from. Behind a proxy it is the address which that proxy
// added, since the caller can write any other.
func Address(r *http.Request, proxied bool) string {
	text := r.RemoteAddr
	if forwarded := strings.Join(r.Header.Values("X-Forwarded-For"), ","); proxied && forwarded != "" {
		text = strings.TrimSpace(forwarded[strings.LastIndex(forwarded, ",")+1:])
	}
	address, err := netip.ParseAddr(text)
	if err != nil {
		withPort, _ := netip.ParseAddrPort(text)
		address = withPort.Addr()
	}
	if address = address.Unmap(); address.Is6() {
		// One machine has a whole /64.
		subnet, _ := address.Prefix(64)
		return subnet.String()
	}
	return address.String()
}

// Buckets give each key an allowance that refills.
type Buckets struct {
	perSecond rate.Limit
	burst     int

	mu         sync.Mutex
	young, old map[string]*rate.Limiter
}

// New returns buckets that start full.
func New(burst int, perSecond float64) *Buckets {
	return &Buckets{perSecond: rate.Limit(perSecond), burst: burst, young: map[string]*rate.Limiter{}}
}

// ForRefusals returns the buckets by which a caller who keeps being refused is shut out.
func ForRefusals() *Buckets { return New(60, 1) }

func (b *Buckets) of(key string) *rate.Limiter {
	b.mu.Lock()
	defer b.mu.Unlock()
	if bucket := b.young[key]; bucket != nil {
		return bucket
	}
	bucket := b.old[key]
	if bucket == nil {
		bucket = rate.NewLimiter(b.perSecond, b.burst)
	}
	if len(b.young) >= maxKeys {
		b.old, b.young = b.young, map[string]*rate.Limiter{}
	}
	b.young[key] = bucket
	return bucket
}

// Take takes one, and reports whether there was one.
func (b *Buckets) Take(key string, now time.Time) bool { return b.of(key).AllowN(now, 1) }

// Empty reports whether Take would fail.
func (b *Buckets) Empty(key string, now time.Time) bool { return b.of(key).TokensAt(now) < 1 }
