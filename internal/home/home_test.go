package home_test

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/behalf/behalf/internal/home"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func claim(t *testing.T, dir home.Dir) (release func()) {
	t.Helper()
	unlock, err := dir.Claim()
	check(t, err)
	return func() { check(t, unlock()) }
}

func wantMode(t *testing.T, path string, want fs.FileMode) {
	t.Helper()
	info, err := os.Stat(path)
	check(t, err)
	if info.Mode().Perm() != want {
		t.Errorf("%s has the mode %v, want %v", path, info.Mode(), want)
	}
}

func TestFind(t *testing.T) {
	here := t.TempDir()
	t.Chdir(here)
	for _, test := range []struct{ given, variable, user, want string }{
		{"/given", "/variable", "/user", "/given"},
		{"", "/variable", "/user", "/variable"},
		{"", "", "/user", "/user/.behalf"},
		{"relative/", "", "", filepath.Join(here, "relative")},
		{"", "", "", ""},
	} {
		t.Setenv(home.Variable, test.variable)
		t.Setenv("HOME", test.user)
		if got, err := home.Find(test.given); string(got) != test.want || (err != nil) != (test.want == "") {
			t.Errorf("%+v: got %q, %v", test, got, err)
		}
	}
}

func TestOneServerAtATime(t *testing.T) {
	t.Parallel()
	dir := home.Dir(filepath.Join(t.TempDir(), "new", "home"))
	release := claim(t, dir)
	wantMode(t, string(dir), 0o700)
	check(t, dir.Announce(home.Endpoints{URL: "http://localhost:1"}))

	if _, err := dir.Claim(); err == nil || !strings.Contains(err.Error(), "already running") {
		t.Errorf("a second claim got %v", err)
	}
	if announced, err := os.ReadFile(dir.Path("endpoints.json")); !strings.Contains(string(announced), `"url": "http://localhost:1"`) {
		t.Errorf("after a refused claim, the endpoints are %s, %v", announced, err)
	}
	release()
	if _, err := os.Stat(dir.Path("endpoints.json")); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("a stopped server is still announced: %v", err)
	}
	claim(t, dir)()
}

func TestClaimClearsOnlyWhatADeadServerLeft(t *testing.T) {
	t.Parallel()
	dir := home.Dir(t.TempDir())
	check(t, os.Mkdir(dir.Path(home.Scratch), 0o700))
	stays := map[string]bool{"endpoints.json": false, "behalf.sock": false, "scratch/launch-1": false, home.Ledger: true, home.Keys: true}
	for name := range stays {
		check(t, os.WriteFile(dir.Path(name), nil, 0o600))
	}
	defer claim(t, dir)()
	for name, want := range stays {
		if _, err := os.Stat(dir.Path(name)); (err == nil) != want {
			t.Errorf("%s: got %v, want it to stay: %t", name, err, want)
		}
	}
}

func TestSocketIsPrivateAtAnyDepth(t *testing.T) {
	t.Parallel()
	base := t.TempDir()
	// The lengths pass through the limit on a socket's path.
	for length := 1; length < 120; length++ {
		dir := home.Dir(filepath.Join(base, strings.Repeat("d", length)))
		release := claim(t, dir)
		listener, err := dir.Listen(t.Context())
		check(t, err)
		wantMode(t, dir.Path("behalf.sock"), 0o600)
		conn, err := dir.Dial(t.Context())
		check(t, err)
		check(t, errors.Join(conn.Close(), listener.Close()))
		release()
		if _, err := dir.Dial(t.Context()); !errors.Is(err, fs.ErrNotExist) {
			t.Fatalf("after the server has stopped, got %v", err)
		}
	}
}
