package doctor_test

import (
	"fmt"
	"net"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/doctor"
	"github.com/behalf/behalf/internal/home"
)

// secret is in every credential that a test makes up.
const secret = "s3cret"

func must[T any](v T, err error) T {
	check(err)
	return v
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

// A patient is a folder with settings.
type patient struct {
	*testing.T
	doctor.Options
	dir string
}

func newPatient(t *testing.T) *patient {
	p := &patient{T: t, dir: t.TempDir()}
	p.Home, p.Patience = home.Dir(filepath.Join(p.dir, "home")), time.Minute
	p.Load = func() (*config.Config, error) { return config.Load(filepath.Join(p.dir, "behalf.yaml")) }
	return p
}

func (p *patient) write(name, text string) {
	path := filepath.Join(p.dir, name)
	check(os.MkdirAll(filepath.Dir(path), 0o700))
	check(os.WriteFile(path, []byte(text), 0o600))
}

// A diagnosis is the findings of each part, as lines.
type diagnosis struct {
	*testing.T
	parts map[string][]string
}

func (p *patient) examine(format string, args ...any) diagnosis {
	p.Helper()
	p.write("behalf.yaml", fmt.Sprintf(format, args...))
	d := diagnosis{p.T, map[string][]string{}}
	for _, finding := range doctor.Examine(p.Context(), p.Options) {
		line := fmt.Sprintf("%s: %s; %s", finding.Status, finding.Detail, finding.Remedy)
		if d.parts[finding.Part] = append(d.parts[finding.Part], line); strings.Contains(line, secret) {
			p.Errorf("a secret shows in %s", line)
		}
	}
	return d
}

// finds takes a pattern for each of a part's findings, in which * stands for any text.
func (d diagnosis) finds(part string, patterns ...string) diagnosis {
	d.Helper()
	got := d.parts[part]
	d.Logf("%s: %q", part, got)
	matches := len(got) == len(patterns)
	for i := 0; matches && i < len(got); i++ {
		rest := got[i]
		for piece := range strings.SplitSeq(patterns[i], "*") {
			var found bool
			_, rest, found = strings.Cut(rest, piece)
			matches = matches && found
		}
	}
	if !matches {
		d.Errorf("want %q; the settings: %q", patterns, d.parts["settings"])
	}
	return d
}

// silentAddress takes connections and never answers.
func silentAddress(t *testing.T) string {
	listener := must(new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0"))
	t.Cleanup(func() { listener.Close() })
	return listener.Addr().String()
}

// closedAddress refuses connections. It is the near end of one, so nothing else can take the port.
func closedAddress(t *testing.T) string {
	conn := must(new(net.Dialer).DialContext(t.Context(), "tcp", silentAddress(t)))
	t.Cleanup(func() { conn.Close() })
	return conn.LocalAddr().String()
}

func withUser(address, user, password string) string {
	parsed := must(url.Parse(address))
	parsed.User = url.UserPassword(user, password)
	return parsed.String()
}
