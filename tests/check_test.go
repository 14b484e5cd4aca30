package tests

import (
	"encoding/json"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
)

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func same[T any](t testing.TB, what string, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got, cmpopts.EquateEmpty()); diff != "" {
		t.Fatalf("%s (-want +got):\n%.4000s", what, diff)
	}
}

func mentions(t testing.TB, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Fatalf("%q is missing from:\n%.4000s", part, text)
		}
	}
}

func decode[T any](t testing.TB, text string) (value T) {
	t.Helper()
	if err := json.Unmarshal([]byte(text), &value); err != nil {
		t.Fatalf("%v in:\n%.4000s", err, text)
	}
	return value
}

func receive[T any](t testing.TB, what string, from <-chan T) T {
	t.Helper()
	select {
	case value := <-from:
		return value
	case <-time.After(patience):
		t.Fatalf("gave up waiting for %s", what)
		panic("unreachable")
	}
}

// eventually waits for something in another process that sends no word of it.
func eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	ticks, giveUp := time.Tick(50*time.Millisecond), time.After(patience)
	for !holds() {
		select {
		case <-ticks:
		case <-giveUp:
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

// inBackground runs work, which must not end the test, and delivers its result.
func inBackground[T any](work func() T) <-chan T {
	done := make(chan T, 1)
	go func() { done <- work() }()
	return done
}

func reportWorst(b *testing.B, worst, target time.Duration) {
	b.Helper()
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(worst.Seconds(), "s-at-worst")
	if worst > target {
		b.Errorf("it took %s; the target is %s", worst, target)
	}
}
