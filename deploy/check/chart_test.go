package check

import (
	"cmp"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"fmt"
	"maps"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	apps "k8s.io/api/apps/v1"
	core "k8s.io/api/core/v1"
	networking "k8s.io/api/networking/v1"
	policy "k8s.io/api/policy/v1"
	meta "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/labels"
	"sigs.k8s.io/json"
	"sigs.k8s.io/yaml"

	"github.com/behalf/behalf/internal/config"
)

const (
	chart      = "../helm/behalf"
	fullValues = "--values=testdata/full.yaml"
)

var roles = []string{"gateway", "identity", "sink", "worker"}

func helm(t *testing.T, args ...string) (string, error) {
	tools := cmp.Or(os.Getenv("BEHALF_TOOLS"), root+"/.tools")
	output, err := exec.CommandContext(t.Context(), filepath.Join(tools, "bin", "helm"), args...).CombinedOutput()
	return string(output), err
}

// A custom resource is one of the Prometheus Operator's, whose types are not at hand.
type custom struct {
	meta.TypeMeta   `json:",inline"`
	meta.ObjectMeta `json:"metadata"`
	Spec            map[string]any `json:"spec"`
}

type release struct {
	deployments     []apps.Deployment
	services        []core.Service
	configMaps      []core.ConfigMap
	ingresses       []networking.Ingress
	budgets         []policy.PodDisruptionBudget
	monitors, rules []custom
}

// decode is as strict as Kubernetes: no unknown, miscased or repeated key.
func decode[T any](t *testing.T, document string) (object T) {
	t.Helper()
	encoded, err := yaml.YAMLToJSONStrict([]byte(document))
	ok(t, err)
	unknown, err := json.UnmarshalStrict(encoded, &object)
	if err != nil || len(unknown) > 0 {
		t.Fatalf("%v %v in\n%s", err, unknown, document)
	}
	return object
}

func render(t *testing.T, name string, args ...string) (r release) {
	t.Helper()
	output, err := helm(t, append([]string{"template", name, chart, "--namespace=agents"}, args...)...)
	if err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	for _, document := range strings.Split(output, "\n---\n") {
		var head meta.TypeMeta
		ok(t, yaml.Unmarshal([]byte(document), &head))
		switch head.APIVersion + " " + head.Kind {
		case "apps/v1 Deployment":
			r.deployments = append(r.deployments, decode[apps.Deployment](t, document))
		case "v1 Service":
			r.services = append(r.services, decode[core.Service](t, document))
		case "v1 ConfigMap":
			r.configMaps = append(r.configMaps, decode[core.ConfigMap](t, document))
		case "networking.k8s.io/v1 Ingress":
			r.ingresses = append(r.ingresses, decode[networking.Ingress](t, document))
		case "policy/v1 PodDisruptionBudget":
			r.budgets = append(r.budgets, decode[policy.PodDisruptionBudget](t, document))
		case "monitoring.coreos.com/v1 PodMonitor":
			r.monitors = append(r.monitors, decode[custom](t, document))
		case "monitoring.coreos.com/v1 PrometheusRule":
			r.rules = append(r.rules, decode[custom](t, document))
		default:
			t.Fatalf("the chart makes something unexpected:\n%s", document)
		}
	}
	return r
}

// selected returns the roles that the pods with those labels run.
func (r release) selected(selector map[string]string) (found []string) {
	for _, deployment := range r.deployments {
		if pod := deployment.Spec.Template; labels.SelectorFromSet(selector).Matches(labels.Set(pod.Labels)) {
			found = append(found, flagOf(pod.Spec, "--role"))
		}
	}
	slices.Sort(found)
	return found
}

func flagOf(pod core.PodSpec, name string) string {
	for _, arg := range pod.Containers[0].Args {
		if value, found := strings.CutPrefix(arg, name+"="); found {
			return value
		}
	}
	return ""
}

// settings lays out a pod's volumes under a folder, and loads what the pod would.
func (r release) settings(t *testing.T, pod core.PodSpec) *config.Config {
	t.Helper()
	dir := t.TempDir()
	var moves []string
	for _, mount := range pod.Containers[0].VolumeMounts {
		moves = append(moves, " "+mount.MountPath+"/", " "+dir+mount.MountPath+"/")
	}
	for _, mount := range pod.Containers[0].VolumeMounts {
		i := slices.IndexFunc(pod.Volumes, func(v core.Volume) bool { return v.Name == mount.Name })
		if i < 0 {
			t.Fatalf("there is no volume %s", mount.Name)
		}
		if source := pod.Volumes[i].ConfigMap; source != nil && source.Name == r.configMaps[0].Name {
			for _, item := range source.Items {
				text, found := r.configMaps[0].Data[item.Key]
				if !found || strings.Contains(item.Key, "/") {
					t.Errorf("the ConfigMap cannot give %s", item.Key)
				}
				write(t, filepath.Join(dir, mount.MountPath, item.Path), []byte(strings.NewReplacer(moves...).Replace(text)))
			}
		} else if pod.Volumes[i].Secret != nil {
			writeCertificate(t, filepath.Join(dir, mount.MountPath))
		}
	}
	key := base64.StdEncoding.EncodeToString([]byte((rand.Text() + rand.Text())[:32]))
	return loadSettings(t, filepath.Join(dir, flagOf(pod, "--config")), map[string]string{
		"DATABASE_URL": "postgres://behalf@postgres.example/behalf", "CLICKHOUSE_URL": "clickhouse://clickhouse.example:9000/behalf",
		"ENCRYPTION_KEY": key, "OLD_KEY": key, "WEBHOOK_SECRET": key, "PASSWORD": rand.Text(), "TOKEN": rand.Text(),
	})
}

func writeCertificate(t *testing.T, dir string) {
	public, private, err := ed25519.GenerateKey(nil)
	ok(t, err)
	certificate, err := x509.CreateCertificate(rand.Reader, &x509.Certificate{}, &x509.Certificate{}, public, private)
	ok(t, err)
	key, err := x509.MarshalPKCS8PrivateKey(private)
	ok(t, err)
	write(t, filepath.Join(dir, "tls.crt"), pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate}))
	write(t, filepath.Join(dir, "tls.key"), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key}))
}

func TestChart(t *testing.T) {
	example := filepath.Join(t.TempDir(), "values.yaml")
	write(t, example, regexp.MustCompile("(?s)```yaml\n(# values.yaml.*?)```").FindSubmatch(read(t, root+"/docs/deploy.md"))[1])
	for name, args := range map[string][]string{"default": nil, "full": {fullValues}, "documented": {"--values=" + example}} {
		t.Run(name, func(t *testing.T) {
			if output, err := helm(t, append([]string{"lint", "--strict", chart}, args...)...); err != nil {
				t.Fatalf("%v\n%s", err, output)
			}
			r := render(t, "prod", args...)
			if got := r.selected(nil); !slices.Equal(got, roles) || len(r.budgets) != len(roles) {
				t.Fatalf("the roles are %v, with %d budgets", got, len(r.budgets))
			}
			for i, deployment := range r.deployments {
				pod := deployment.Spec.Template.Spec
				for _, selector := range []*meta.LabelSelector{deployment.Spec.Selector, r.budgets[i].Spec.Selector} {
					if got := r.selected(selector.MatchLabels); !slices.Equal(got, []string{flagOf(pod, "--role")}) {
						t.Errorf("a selector of %s finds %v", deployment.Name, got)
					}
				}
				settings := r.settings(t, pod)
				checkLifecycle(t, pod, settings)
				checkRestricted(t, pod)
				checkIngress(t, r, settings)
				checkMTLS(t, r, settings)
			}
		})
	}
}

func checkLifecycle(t *testing.T, pod core.PodSpec, settings *config.Config) {
	c := pod.Containers[0]
	for probe, path := range map[*core.Probe]string{c.StartupProbe: "/healthz", c.LivenessProbe: "/healthz", c.ReadinessProbe: "/readyz"} {
		if get := probe.HTTPGet; get.Path != path || (get.Scheme == core.URISchemeHTTPS) != (settings.Listen.TLS != nil) {
			t.Errorf("the probe of %s asks for %s over %s", path, get.Path, get.Scheme)
		}
	}
	if start := c.StartupProbe.PeriodSeconds * c.StartupProbe.FailureThreshold; start < 60 {
		t.Errorf("a start has %d seconds", start)
	}
	pause, err := strconv.ParseInt(c.Lifecycle.PreStop.Exec.Command[1], 10, 64)
	ok(t, err)
	if drain := *pod.TerminationGracePeriodSeconds - pause; drain < 45 {
		t.Errorf("a drain has %d seconds", drain)
	}
}

func checkRestricted(t *testing.T, pod core.PodSpec) {
	own := pod.Containers[0].SecurityContext
	if !*pod.SecurityContext.RunAsNonRoot || pod.SecurityContext.SeccompProfile.Type != core.SeccompProfileTypeRuntimeDefault ||
		*own.AllowPrivilegeEscalation || !*own.ReadOnlyRootFilesystem || !slices.Contains(own.Capabilities.Drop, "ALL") ||
		*pod.AutomountServiceAccountToken {
		t.Errorf("the pod is not restricted: %v, %v", pod.SecurityContext, own)
	}
}

// checkMTLS follows spiffe.url through its Service to the port on which a gateway listens.
func checkMTLS(t *testing.T, r release, settings *config.Config) {
	var reached []string
	for _, service := range r.services {
		for _, port := range service.Spec.Ports {
			if settings.SPIFFE.URL != fmt.Sprintf("https://%s.%s.svc:%d", service.Name, service.Namespace, port.Port) {
				continue
			}
			for _, deployment := range r.deployments {
				pod := deployment.Spec.Template.Spec
				for _, open := range pod.Containers[0].Ports {
					if open.Name == port.TargetPort.StrVal && slices.Contains(r.selected(service.Spec.Selector), flagOf(pod, "--role")) {
						reached = append(reached, fmt.Sprintf("%s on 0.0.0.0:%d", flagOf(pod, "--role"), open.ContainerPort))
					}
				}
			}
		}
	}
	if !slices.Equal(reached, []string{"gateway on " + settings.SPIFFE.Listen}) {
		t.Errorf("%q leads to %v", settings.SPIFFE.URL, reached)
	}
}

func checkIngress(t *testing.T, r release, settings *config.Config) {
	public, err := url.Parse(settings.URL)
	ok(t, err)
	spec := r.ingresses[0].Spec
	if len(spec.Rules) != 1 || spec.DefaultBackend != nil || spec.Rules[0].Host != public.Hostname() || spec.TLS[0].Hosts[0] != public.Hostname() {
		t.Fatalf("the Ingress does not serve just %s: %v", settings.URL, spec)
	}
	got := map[string]string{}
	for _, path := range spec.Rules[0].HTTP.Paths {
		got[path.Path] = ""
		for _, service := range r.services {
			if to := path.Backend.Service; service.Name == to.Name && service.Spec.Ports[0].Port == to.Port.Number {
				got[path.Path] = strings.Join(r.selected(service.Spec.Selector), ",")
			}
		}
	}
	want := map[string]string{
		"/token": "identity", "/.well-known": "identity", "/webhooks": "identity",
		"/oauth": "identity", "/account": "identity", "/console": "identity", "/device": "identity", "/api": "identity", "/scim": "identity", "/pipeline": "identity",
		"/mcp": "gateway", "/launch": "gateway", "/codec": "gateway", "/a2a": "gateway", "/agents": "gateway",
		"/iceberg": "gateway", "/tools": "gateway",
	}
	if !maps.Equal(got, want) {
		t.Errorf("the Ingress routes %v", got)
	}
	for _, path := range regexp.MustCompile(`Path += "(/[^/"]+)`).FindAllSubmatch(read(t, root+"/internal/wire/wire.go"), -1) {
		if got[string(path[1])] == "" {
			t.Errorf("runners use %s, which the Ingress does not route", path[1])
		}
	}
}

func TestChangedSettingsRestartThePods(t *testing.T) {
	seen := map[string]bool{}
	for _, change := range []string{"roles.sink.replicas=3", "settings.token_ttl=1m", "files.note=x", "url=https://other.example"} {
		seen[render(t, "prod", "--set="+change).deployments[0].Spec.Template.Annotations["checksum/settings"]] = true
	}
	unchanged := render(t, "prod").deployments[0].Spec.Template.Annotations["checksum/settings"]
	if len(seen) != 4 || !seen[unchanged] {
		t.Errorf("the checksums are %v, and with no change %s", seen, unchanged)
	}
}

func TestOptionalParts(t *testing.T) {
	if r := render(t, "prod", "--set=ingress.enabled=false,podDisruptionBudget.enabled=false"); len(r.ingresses)+len(r.budgets)+len(r.monitors)+len(r.rules) > 0 {
		t.Error("a part that is off is rendered")
	}
	r := render(t, strings.Repeat("n", 53), fullValues)
	if len(r.monitors) != 1 || len(r.rules) != 1 || !reflect.DeepEqual(r.rules[0].Spec, decode[map[string]any](t, string(read(t, alertsFile)))) {
		t.Error("there must be one PodMonitor, and one PrometheusRule with the rules of alerts.yaml")
	}
	for _, deployment := range r.deployments {
		pod := deployment.Spec.Template.Spec
		if len(deployment.Name) > 63 {
			t.Errorf("the name %s is too long", deployment.Name)
		}
		if isWorker := flagOf(pod, "--role") == "worker"; isWorker != (pod.NodeSelector["pool"] == "agents") {
			t.Errorf("%s runs on %v", deployment.Name, pod.NodeSelector)
		}
	}
}

func TestChartRefusesMistakes(t *testing.T) {
	for mistake, named := range map[string]string{
		"url=http://behalf.example":                         "/url",
		"url=https://behalf.example/path":                   "/url",
		"existingSecret=":                                   "/existingSecret",
		"replicas=3":                                        "replicas",
		"roles.workers.replicas=3":                          "workers",
		"roles.worker.replicas=-1":                          "/roles/worker/replicas",
		"shutdown.drainSeconds=30":                          "/shutdown/drainSeconds",
		"settings.kafka=null":                               "kafka",
		"settings.encryption_keys=null":                     "encryption_keys",
		"settings.listen.address=127.0.0.1":                 "/settings/listen",
		"settings.encryption_keys={plain}":                  "/settings/encryption_keys",
		"settings.database=postgres://u:plain@host/db":      "/settings/database",
		"settings.clickhouse=https://host?password=plain":   "/settings/clickhouse",
		"settings.kafka.sasl.password=plain":                "/settings/kafka/sasl/password",
		"settings.servers.net.headers.Authorization=Bearer": "/settings/servers/net/headers/Authorization",
		"settings.lake.s3.secret_access_key=plain":          "/settings/lake/s3/secret_access_key",
		"settings.lake.engine.url=https://u:plain@host":     "/settings/lake/engine/url",
		`files.behalf\.yaml=x`:                              "is taken",
		`files.\.\./x=x`:                                    "../x",
	} {
		if output, err := helm(t, "template", chart, "--set="+mistake); err == nil || !strings.Contains(output, named) {
			t.Errorf("%s is not refused by name: %v\n%.300s", mistake, err, output)
		}
	}
}
