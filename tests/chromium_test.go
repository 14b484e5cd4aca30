package tests

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/log"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/cdproto/webauthn"
	"github.com/chromedp/chromedp"
)

// A tab is a real Chromium with a profile of its own.
type tab struct {
	t   testing.TB
	ctx context.Context
	url string

	mu sync.Mutex
	// faults are scripts' exceptions and breaches of the content security policy.
	faults []string
}

// newTab starts a browser that can reach loopback only. The test fails if a page has a fault.
func newTab(t testing.TB, url string) *tab {
	t.Helper()
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(filepath.Join(outsideTools(t), "chromium")), chromedp.DisableGPU,
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1"), chromedp.Flag("no-proxy-server", true),
		chromedp.Flag("disable-component-update", true), chromedp.Flag("no-sandbox", os.Geteuid() == 0), chromedp.Flag("hide-scrollbars", true),
		chromedp.WindowSize(1440, 900))
	ctx, stop := chromedp.NewExecAllocator(context.Background(), options...)
	t.Cleanup(stop)
	b := &tab{t: t, url: url}
	b.ctx, stop = chromedp.NewContext(ctx)
	t.Cleanup(stop)
	check(t, chromedp.Listen(b.ctx, b.note))
	t.Cleanup(func() {
		b.mu.Lock()
		defer b.mu.Unlock()
		if len(b.faults) > 0 {
			t.Errorf("the browser complains:\n%s", strings.Join(b.faults, "\n"))
		}
	})
	return b
}

func (b *tab) note(event any) {
	b.mu.Lock()
	defer b.mu.Unlock()
	switch e := event.(type) {
	case *runtime.EventExceptionThrown:
		b.faults = append(b.faults, (&chromedp.ExceptionError{ExceptionDetails: e.ExceptionDetails}).Error())
	case *log.EventEntryAdded:
		if strings.Contains(e.Entry.Text, "Content Security Policy") {
			b.faults = append(b.faults, e.Entry.Text)
		}
	}
}

// tab signs a local account in, with a password.
func (w *world) tab(name string) *tab {
	w.t.Helper()
	w.exec(password+"\n", behalfBinary, "person", "password", name).succeeded(w.t)
	return newTab(w.t, w.URL).open("/account/signin").fill("Name", name).fill("Password", password).follow("Sign in").shows("Your account")
}

func attempt[T any](b *tab, action chromedp.Action[T]) (T, error) {
	ctx, cancel := context.WithTimeout(b.ctx, patience)
	defer cancel()
	return chromedp.Run(ctx, action)
}

func act[T any](b *tab, action chromedp.Action[T]) T {
	b.t.Helper()
	result, err := attempt(b, action)
	check(b.t, err)
	return result
}

// devtools sends a command of the DevTools protocol.
func devtools[P, R any](b *tab, command cdp.Command[P, R], params P) R {
	b.t.Helper()
	return act(b, func(ctx context.Context, _ *chromedp.Target) (R, error) { return chromedp.Call(ctx, command, params) })
}

// evaluate returns the value of a JavaScript expression, or of the promise that it gives.
func evaluate[T any](b *tab, expression string) T {
	b.t.Helper()
	return act(b, chromedp.Evaluate[T](expression, chromedp.EvalAwaitPromise))
}

// open loads a path of behalf's, or a whole address.
func (b *tab) open(path string) *tab {
	b.t.Helper()
	if strings.HasPrefix(path, "/") {
		path = b.url + path
	}
	act(b, chromedp.Navigate(path))
	return b
}

// status is that of the page's answer.
func (b *tab) status() int {
	return evaluate[int](b, `performance.getEntriesByType("navigation")[0].responseStatus`)
}

const visibleText = `document.readyState === "complete" ? document.body.innerText : ""`

func (b *tab) text() string { return evaluate[string](b, visibleText) }

// shows waits until the page, or one that it leads to, has each of the parts.
func (b *tab) shows(parts ...string) *tab {
	b.t.Helper()
	for ticks, giveUp := time.Tick(50*time.Millisecond), time.After(patience); ; {
		// An error means that one page is giving way to the next.
		text, _ := attempt(b, chromedp.Evaluate[string](visibleText))
		missing := false
		for _, part := range parts {
			missing = missing || !strings.Contains(text, part)
		}
		if !missing {
			return b
		}
		select {
		case <-ticks:
		case <-giveUp:
			mentions(b.t, text, parts...)
		}
	}
}

// lacks fails if any of the parts is in the page's source, seen or not.
func (b *tab) lacks(parts ...string) *tab {
	b.t.Helper()
	source := evaluate[string](b, `document.documentElement.outerHTML + document.body.innerText`)
	for _, part := range parts {
		if strings.Contains(source, part) {
			b.t.Fatalf("%q is in:\n%.4000s", part, source)
		}
	}
	return b
}

// named is an expression for the first visible element of a kind that has a name, or else one that begins with it.
func (b *tab) named(kind, name string) string {
	b.t.Helper()
	quoted, err := json.Marshal(name)
	check(b.t, err)
	expression := fmt.Sprintf(`(() => {
		const all = [...document.querySelectorAll(%q), ...document.querySelectorAll("nav a")].filter(e => e.checkVisibility());
		const names = e => [e.innerText?.trim() ?? "", e.ariaLabel ?? ""];
		return all.find(e => names(e).includes(%[2]s)) ?? all.find(e => names(e).some(n => n.startsWith(%[2]s))) ?? null;
	})()`, kind, quoted)
	if !evaluate[bool](b, expression+" !== null") {
		b.t.Fatalf("there is no %q in:\n%.4000s", name, b.text())
	}
	return expression
}

// click presses a button, link, label or summary with the mouse. One in the page's main part comes before the frame's.
func (b *tab) click(name string) *tab {
	b.t.Helper()
	at := evaluate[[2]float64](b, `(e => {
		e.scrollIntoView({block: "center"});
		const box = e.getClientRects()[0];
		return [box.x + box.width / 2, box.y + box.height / 2];
	})(`+b.named("main :is(button, a, label, summary), header form > *", name)+`)`)
	act(b, chromedp.MouseClickXY(at[0], at[1]))
	return b
}

// follow is click for what leads to another page, and waits for that.
func (b *tab) follow(name string) *tab {
	b.t.Helper()
	evaluate[bool](b, `window.left = true`)
	b.click(name)
	eventually(b.t, name+" leads to a page", func() bool {
		arrived, _ := attempt(b, chromedp.Evaluate[bool](`!window.left && document.readyState === "complete"`))
		return arrived
	})
	return b
}

// fill gives the field or menu with a label a value.
func (b *tab) fill(label, value string) *tab {
	b.t.Helper()
	quoted, err := json.Marshal(value)
	check(b.t, err)
	same(b.t, "the value of "+label, evaluate[string](b, fmt.Sprintf(`(field => {
		field.value = %s;
		for (const type of ["input", "change"]) field.dispatchEvent(new Event(type, {bubbles: true}));
		return field.value;
	})(%s.control)`, quoted, b.named("label", label))), value)
	return b
}

// addAuthenticator gives the browser a fingerprint reader, which always knows the finger.
func (b *tab) addAuthenticator() webauthn.AuthenticatorID {
	b.t.Helper()
	devtools(b, webauthn.Enable, webauthn.EnableParams{})
	return devtools(b, webauthn.AddVirtualAuthenticator, webauthn.AddVirtualAuthenticatorParams{Options: &webauthn.VirtualAuthenticatorOptions{
		Protocol: webauthn.AuthenticatorProtocolCtap2, Transport: webauthn.AuthenticatorTransportInternal,
		HasResidentKey: true, HasUserVerification: true, IsUserVerified: true, AutomaticPresenceSimulation: true,
	}}).AuthenticatorID
}
