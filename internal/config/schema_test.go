package config_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"go.yaml.in/yaml/v3"

	"github.com/behalf/behalf/internal/config"
)

// A fileKind is behalf.yaml or a manifest: its schema, and what the loader says of one.
type fileKind struct {
	*jsonschema.Schema
	problems func(text []byte) []string
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func compile(schema []byte) *jsonschema.Schema {
	compiler := jsonschema.NewCompiler()
	if err := compiler.AddResource("schema.json", must(jsonschema.UnmarshalJSON(bytes.NewReader(schema)))); err != nil {
		panic(err)
	}
	return compiler.MustCompile("schema.json")
}

// problemsAt loads text as the file name in the working folder. A review lists all problems, and needs no variables.
func problemsAt(name string, text []byte, settings string, manifests ...string) (found []string) {
	if err := os.WriteFile(name, text, 0o600); err != nil {
		panic(err)
	}
	for _, problem := range must(config.LoadForReview(settings, manifests...)).Problems {
		found = append(found, problem.Message)
	}
	return found
}

func fileKinds() (settings, manifest fileKind) {
	return fileKind{compile(must(config.SettingsSchema())), func(text []byte) []string { return problemsAt("tried.yaml", text, "tried.yaml") }},
		fileKind{compile(must(config.ManifestSchema())), func(text []byte) []string { return problemsAt("tried.yaml", text, "small.yaml", "tried.yaml") }}
}

const smallSettings = `models: {default: {api: openai, url: "http://m", model: m}}`

// asJSON reads YAML as an editor does before it applies a schema.
func asJSON(text string) (any, error) {
	var document any
	if err := yaml.Unmarshal([]byte(text), &document); err != nil {
		return nil, err
	}
	encoded, err := json.Marshal(document)
	if err != nil {
		return nil, err
	}
	return jsonschema.UnmarshalJSON(bytes.NewReader(encoded))
}

// eachSection visits each mapping with keys of behalf's own. within puts a value in its place in a file.
func eachSection(s *jsonschema.Schema, within func(any) any, visit func(*jsonschema.Schema, func(any) any)) {
	if s.Properties != nil {
		visit(s, within)
	}
	for key, child := range s.Properties {
		eachSection(child, func(v any) any { return within(map[string]any{key: v}) }, visit)
	}
	if child, ok := s.AdditionalProperties.(*jsonschema.Schema); ok {
		eachSection(child, func(v any) any { return within(map[string]any{"some": v}) }, visit)
	}
	if child, ok := s.Items.(*jsonschema.Schema); ok {
		eachSection(child, func(v any) any { return within([]any{v}) }, visit)
	}
}

func TestSchemasHaveTheLoadersKeysAndNoOthers(t *testing.T) {
	// Whatever key the loader knows is quoted somewhere in its source.
	words := map[string]any{}
	for _, source := range must(filepath.Glob("*.go")) {
		for _, quoted := range regexp.MustCompile(`"([a-z][a-z0-9_]*)"`).FindAllSubmatch(must(os.ReadFile(source)), -1) {
			if !strings.HasSuffix(source, "_test.go") {
				words[string(quoted[1])] = "x"
			}
		}
	}
	inFolder(t, map[string]string{"small.yaml": smallSettings})
	unknown := regexp.MustCompile(`^unknown key "(\w+)"`)
	settings, manifest := fileKinds()
	for _, kind := range []fileKind{settings, manifest} {
		eachSection(kind.Schema, func(v any) any { return v }, func(section *jsonschema.Schema, within func(any) any) {
			place, known := string(must(json.Marshal(within("HERE")))), maps.Clone(words)
			for _, problem := range kind.problems(must(json.Marshal(within(words)))) {
				if key := unknown.FindStringSubmatch(problem); key != nil {
					delete(known, key[1])
				}
			}
			if got, want := slices.Sorted(maps.Keys(section.Properties)), slices.Sorted(maps.Keys(known)); !slices.Equal(got, want) {
				t.Errorf("at %s, schema.yaml has the keys\n%v, and the loader\n%v", place, got, want)
			}
			for key, property := range section.Properties {
				if property.Description == "" || property.Default != nil && property.Validate(*property.Default) != nil {
					t.Errorf("at %s, %s has no description, or a default that it refuses", place, key)
				}
			}
		})
	}
}

// replace calls try with each of some other values in the place of old, and then with each change to its parts.
func replace(old any, path string, set func(any), try func(change string)) {
	for _, other := range otherValues(old) {
		set(other)
		try(fmt.Sprintf("%s: %s", path, must(json.Marshal(other))))
	}
	set(old)
	changeParts(old, path, try)
}

func changeParts(node any, path string, try func(change string)) {
	switch node := node.(type) {
	case []any:
		for i, old := range node {
			replace(old, fmt.Sprintf("%s[%d]", path, i), func(v any) { node[i] = v }, try)
		}
	case map[string]any:
		for key, old := range maps.Clone(node) {
			delete(node, key)
			try("no " + path + "." + key)
			replace(old, path+"."+key, func(v any) { node[key] = v }, try)
		}
	}
}

// otherValues are of every other shape, and for a number on both sides of each limit.
func otherValues(old any) []any {
	others := []any{nil, "odd words", false, []any{}, []any{"x"}, map[string]any{"odd": "x"}}
	if _, isNumber := old.(json.Number); isNumber {
		for _, limit := range []int{0, 7, 10, 16, 2000, 10_000, 32_768, 60_000, 100_000, 1e6, 1e9, 1e12} {
			others = append(others, limit, limit+1)
		}
	}
	return others
}

func TestSchemasAndTheLoaderAgreeOnChangedFiles(t *testing.T) {
	every, triage := string(must(os.ReadFile("testdata/every/behalf.yaml"))), string(must(os.ReadFile("testdata/every/triage.yaml")))
	cert, key := newPair(t)
	inFolder(t, map[string]string{"small.yaml": smallSettings, "behalf.yaml": every, "triage.yaml": triage, "cert.pem": cert, "key.pem": key})
	mustLoad(t, "behalf.yaml")

	// A schema cannot know what other settings, files and names allow. These complaints are about form alone.
	ofForm := regexp.MustCompile(`must be a (list|mapping|single value)|must list|has no \w+( or \w+)*[;,]|has no value|keep one|unknown key|cannot be ".*"; (write|expected)|is empty|is not an HTTP URL`)
	// And so these are about the rest, in spite of their words.
	beyondForm := regexp.MustCompile(`names of ASCII letters`)
	judge := func(kind fileKind, document any, change string) {
		problems, err := kind.problems(must(json.Marshal(document))), kind.Validate(document)
		malformed := slices.ContainsFunc(problems, func(p string) bool { return ofForm.MatchString(p) && !beyondForm.MatchString(p) })
		if problems == nil && err != nil || malformed && err == nil || change == "" && (problems != nil || err != nil) {
			t.Errorf("with the change %q, the loader says %q, and the schema %v", change, problems, err)
		}
	}
	settings, manifest := fileKinds()
	whole := must(asJSON(every)).(map[string]any)
	for key, value := range whole {
		// Small files load quickly. This is what a section may refer to.
		small := must(asJSON(`{groups: {a: , b: }, people: {ana: }, releases: {agents: [triage]}, url: "https://b"}`)).(map[string]any)
		small["encryption_keys"], small[key] = whole["encryption_keys"], value
		if key == "agents" || key == "releases" {
			small["agents"], small["releases"], small["models"] = whole["agents"], whole["releases"], whole["models"]
		}
		judge(settings, small, "")
		replace(value, key, func(v any) { small[key] = v }, func(change string) { judge(settings, small, change) })
	}
	for _, text := range []string{
		triage, "{name: a, prompt: Help, models: [default]}", "{name: a, run: {wasm: a.wasm}}", "{name: a, run: {attached: true}}",
		"{name: a, run: {cloudrun: projects/p/locations/l/jobs/j}}",
	} {
		document := must(asJSON(text))
		judge(manifest, document, "")
		changeParts(document, "", func(change string) { judge(manifest, document, change) })
	}
}

func TestSchemasTakeVariablesAndRefuseMistakes(t *testing.T) {
	settings, manifest := fileKinds()
	for text, valid := range map[string]bool{
		`{token_ttl: "${TTL}", processes: "${HOW}", watch: {learn: "${N}"}, releases: {required: "${IT}"}, url: "${URL}"}`: true,

		`{token_ttl: 15}`: false, `{tokne_ttl: 15m}`: false, `{processes: free}`: false, `{egress: {bytes: 64}}`: false,
		`{servers: {"a b": {command: [s]}}}`: false, `{servers: {s: {command: [s], url: "http://s"}}}`: false,
	} {
		if err := settings.Validate(must(asJSON(text))); (err == nil) != valid {
			t.Errorf("%s: %v", text, err)
		}
	}
	if manifest.Validate(must(asJSON(`{name: a, run: {wasm: a}, prompt: Help, models: [m]}`))) == nil {
		t.Error("a manifest has both run and prompt")
	}
}

func TestExamplesAndTheManualFitTheSchemas(t *testing.T) {
	settings, manifest := fileKinds()
	t.Chdir("../..")
	glob := func(patterns ...string) (paths []string) {
		for _, pattern := range patterns {
			paths = append(paths, must(filepath.Glob(pattern))...)
		}
		return paths
	}
	files := glob("examples/*/*.yaml", "deploy/compose/settings/*.yaml", "tests/testdata/*.yaml", "internal/config/testdata/*.yaml")
	for _, path := range files {
		kind := manifest
		if filepath.Base(path) == "behalf.yaml" {
			kind = settings
		}
		if err := kind.Validate(must(asJSON(string(must(os.ReadFile(path)))))); err != nil {
			t.Errorf("%s: %v", path, err)
		}
	}

	// A sample may be a part of either file, of a server, or of its tools.
	places := []struct {
		kind   fileKind
		around string
	}{
		{settings, `{<<: %s}`}, {manifest, `{<<: %s}`}, {manifest, `{<<: [%s, {name: a, run: {wasm: a}}]}`},
		{settings, `{servers: {s: {<<: [%s, {url: "http://s"}]}}}`}, {settings, `{servers: {s: {url: "http://s", tools: %s}}}`},
	}
	fenced, foreign := regexp.MustCompile("(?s)```yaml\n(.*?)```"), regexp.MustCompile(`(?m)^(# values\.yaml|cases:)`)
	samples := 0
	for _, path := range glob("*.md", "docs/*.md", "examples/*/*.md") {
		for _, block := range fenced.FindAllStringSubmatch(string(must(os.ReadFile(path))), -1) {
			if foreign.MatchString(block[1]) {
				continue
			}
			sample, err := asJSON(block[1])
			var misfits []error
			for _, place := range places {
				if err == nil {
					misfits = append(misfits, place.kind.Validate(must(asJSON(fmt.Sprintf(place.around, must(json.Marshal(sample)))))))
				}
			}
			if samples++; !slices.Contains(misfits, nil) {
				t.Errorf("%s has a sample that fits nowhere:\n%s%v", path, block[1], errors.Join(err, errors.Join(misfits...)))
			}
		}
	}
	if len(files) < 10 || samples < 20 {
		t.Errorf("found only %d files and %d samples", len(files), samples)
	}
}
