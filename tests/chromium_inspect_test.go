package tests

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
)

var shotsDir = flag.String("shots", "", "inspect each page at both widths in both schemes, and write pictures to this `folder`")

type look struct {
	width  int64
	scheme string
}

// Between them, the first two have both layouts and both sets of colours.
var looks = []look{{390, "dark"}, {1440, "light"}, {390, "light"}, {1440, "dark"}}

const findFlaws = `axe.run({resultTypes: ["violations"], preload: false}).then(({violations}) => [
	...violations.filter(v => v.impact === "serious" || v.impact === "critical")
		.map(v => v.help + ": " + v.nodes[0].html.slice(0, 300) + " " + v.nodes[0].failureSummary),
	...document.documentElement.scrollWidth > document.documentElement.clientWidth ? ["the page is wider than the screen"] : [],
])`

// flaws returns axe-core's serious violations, and any overflow, as the page now looks.
func (b *tab) flaws() []string {
	b.t.Helper()
	if !evaluate[bool](b, `"axe" in window`) {
		axe, err := os.ReadFile(filepath.Join(outsideTools(b.t), "node/node_modules/axe-core/axe.min.js"))
		check(b.t, err)
		evaluate[bool](b, string(axe)+"\n;true")
	}
	return evaluate[[]string](b, findFlaws)
}

// inspect fails the test if the page has a flaw on a phone or on a desk.
func (b *tab) inspect(name string) *tab {
	b.t.Helper()
	tried := looks
	if *shotsDir == "" {
		tried = looks[:2]
	}
	for _, l := range tried {
		act(b, chromedp.EmulateViewport(l.width, 844))
		devtools(b, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: l.scheme}}})
		if flaws := b.flaws(); len(flaws) > 0 {
			b.t.Errorf("%s, at %d pixels and %s:\n%s", name, l.width, l.scheme, strings.Join(flaws, "\n"))
		}
		if *shotsDir != "" {
			check(b.t, os.MkdirAll(*shotsDir, 0o700))
			check(b.t, os.WriteFile(filepath.Join(*shotsDir, fmt.Sprintf("%s-%d-%s.png", name, l.width, l.scheme)), act(b, chromedp.FullScreenshot(100)), 0o600))
		}
	}
	return b
}

func TestTheInspectionFindsFlawsAndPagesRunNoInlineCode(t *testing.T) {
	b := newWorld(t).start().tab("ana").inspect("account")
	evaluate[bool](b, `document.body.insertAdjacentHTML("beforeend", '<button></button><img alt="" width="9000" height="1" src="/none" onerror="window.ran = true">'), true`)
	mentions(t, strings.Join(b.flaws(), "\n"), "Buttons must have discernible text", "wider than the screen")
	eventually(t, "the browser refuses the handler", func() bool {
		b.mu.Lock()
		defer b.mu.Unlock()
		refused := len(b.faults) > 0
		b.faults = nil
		return refused
	})
	same(t, "the handler ran", evaluate[bool](b, `"ran" in window`), false)
}
