package check

import (
	"bytes"
	"maps"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/compose-spec/compose-go/v2/dotenv"
	"github.com/compose-spec/compose-go/v2/loader"
	"github.com/compose-spec/compose-go/v2/template"
	"github.com/compose-spec/compose-go/v2/types"
	"sigs.k8s.io/yaml"
)

const (
	composeFile = root + "/docker-compose.yaml"
	newEnv      = "../compose/new-env.sh"
)

// PostgreSQL's exact versions have two parts.
var pinned = regexp.MustCompile(`^(postgres:\d+\.\d+|[\w/-]+:\d+(\.\d+){2,})(-alpine[\d.]+)?$`)

func freshSecrets(t *testing.T) (path string, secrets map[string]string) {
	t.Helper()
	path = filepath.Join(t.TempDir(), ".env")
	ok(t, exec.CommandContext(t.Context(), newEnv, path).Run())
	secrets, err := dotenv.Read(path)
	ok(t, err)
	return path, secrets
}

func loadCompose(t *testing.T, env map[string]string) (*types.Project, error) {
	dir, err := filepath.Abs(root)
	ok(t, err)
	return loader.LoadWithContext(t.Context(), types.ConfigDetails{
		WorkingDir: dir, ConfigFiles: types.ToConfigFiles([]string{composeFile}), Environment: maps.Clone(env),
	})
}

func composeProject(t *testing.T) *types.Project {
	t.Helper()
	_, secrets := freshSecrets(t)
	project, err := loadCompose(t, secrets)
	ok(t, err)
	return project
}

func TestSecretsAreFreshPrivateAndKept(t *testing.T) {
	path, first := freshSecrets(t)
	_, second := freshSecrets(t)
	seen := map[string]bool{}
	for _, secret := range slices.AppendSeq(slices.Collect(maps.Values(first)), maps.Values(second)) {
		if len(secret) < 32 || seen[secret] {
			t.Errorf("the secret %q is short or repeated", secret)
		}
		seen[secret] = true
	}
	info, err := os.Stat(path)
	ok(t, err)
	if info.Mode().Perm() != 0o600 {
		t.Errorf(".env has the mode %v", info.Mode())
	}
	before := read(t, path)
	if exec.CommandContext(t.Context(), newEnv, path).Run() == nil || !bytes.Equal(before, read(t, path)) {
		t.Error("a second run must fail, and leave the secrets alone")
	}
	for file, line := range map[string]string{".gitignore": "/.env", ".dockerignore": "**/.env"} {
		if !slices.Contains(strings.Fields(string(read(t, root+"/"+file))), line) {
			t.Errorf("%s lacks %s", file, line)
		}
	}
}

func TestComposeNeedsEachSecret(t *testing.T) {
	_, secrets := freshSecrets(t)
	for name := range secrets {
		unset, empty := maps.Clone(secrets), maps.Clone(secrets)
		delete(unset, name)
		empty[name] = ""
		for _, env := range []map[string]string{unset, empty} {
			if _, err := loadCompose(t, env); err == nil || !strings.Contains(err.Error(), "variable "+name) {
				t.Errorf("without %s: %v", name, err)
			}
		}
	}

	var raw struct {
		Services map[string]struct{ Environment map[string]any }
	}
	ok(t, yaml.Unmarshal(read(t, composeFile), &raw))
	secretName := regexp.MustCompile(`PASSWORD|PWD|KEY|SECRET|TOKEN`)
	for service, settings := range raw.Services {
		for name, value := range settings.Environment {
			text, _ := value.(string)
			if _, err := template.Substitute(text, func(string) (string, bool) { return "", false }); secretName.MatchString(name) && err == nil {
				t.Errorf("%s of %s has a default", name, service)
			}
		}
	}
}

func TestComposeServices(t *testing.T) {
	project := composeProject(t)
	for name, service := range project.Services {
		if service.Build == nil && !pinned.MatchString(service.Image) {
			t.Errorf("%s: %s is not an exact version", name, service.Image)
		}
		if service.Restart != "" && (service.HealthCheck == nil || len(service.HealthCheck.Test) < 2) {
			t.Errorf("%s has no health check", name)
		}
		awaited := false
		for _, other := range project.Services {
			awaited = awaited || other.DependsOn[name].Condition == types.ServiceConditionCompletedSuccessfully
		}
		if awaited != (service.Restart == "") {
			t.Errorf("%s must either restart, or be a job whose end another service awaits", name)
		}
		for other, dependency := range service.DependsOn {
			if dependency.Condition == types.ServiceConditionStarted {
				t.Errorf("%s does not wait for %s to be ready", name, other)
			}
		}
		for _, port := range service.Ports {
			if port.HostIP != "127.0.0.1" {
				t.Errorf("%s publishes %s beyond loopback", name, port.Published)
			}
		}
		for _, volume := range service.Volumes {
			if _, err := os.Stat(volume.Source); volume.Type == types.VolumeTypeBind && (err != nil || !volume.ReadOnly) {
				t.Errorf("%s: %s must exist and be read-only", name, volume.Source)
			}
			if volume.Source == "" {
				t.Errorf("%s: the volume at %s has no name", name, volume.Target)
			}
		}
	}
	for service, name := range map[string]string{"temporal": "TEMPORAL_VERSION_CHECK_DISABLED", "temporal-ui": "TEMPORAL_DISABLE_NEWS_FETCH"} {
		if project.Services[service].Environment.ToMapping()[name] != "true" {
			t.Errorf("%s lacks %s", service, name)
		}
	}
}

func TestComposeSettingsLoad(t *testing.T) {
	project := composeProject(t)
	behalf := project.Services["behalf"]
	env := behalf.Environment.ToMapping()
	env["BEHALF_HOME"] = t.TempDir()
	mount := slices.IndexFunc(behalf.Volumes, func(v types.ServiceVolumeConfig) bool { return v.Target == "/etc/behalf" })
	if mount < 0 {
		t.Fatal("no settings are mounted")
	}
	settings := loadSettings(t, filepath.Join(behalf.Volumes[mount].Source, "behalf.yaml"), env)

	for _, address := range []string{settings.Database, settings.ClickHouse, "//" + settings.Temporal.Address, "//" + settings.Kafka.Brokers[0]} {
		parsed, err := url.Parse(address)
		ok(t, err)
		service, err := project.GetService(parsed.Hostname())
		ok(t, err)
		if password, has := parsed.User.Password(); has && !slices.Contains(slices.Collect(maps.Values(service.Environment.ToMapping())), password) {
			t.Errorf("%s does not know behalf's password", service.Name)
		}
	}
}

func TestDockerfile(t *testing.T) {
	dockerfile := string(read(t, "../Dockerfile"))
	stages := map[string]bool{}
	for _, from := range regexp.MustCompile(`(?m)^FROM (\S+)(?: AS (\S+))?$`).FindAllStringSubmatch(dockerfile, -1) {
		if !stages[from[1]] && !pinned.MatchString(from[1]) {
			t.Errorf("%s is not an exact version", from[1])
		}
		stages[from[2]] = true
	}
	if target := composeProject(t).Services["behalf"].Build.Target; !stages[target] {
		t.Errorf("there is no stage %s", target)
	}
	version := regexp.MustCompile(`(?m)^go (\S+)`).FindSubmatch(read(t, root+"/go.mod"))[1]
	if !strings.Contains(dockerfile, "FROM golang:"+string(version)+"-") {
		t.Errorf("go.mod needs Go %s", version)
	}
}
