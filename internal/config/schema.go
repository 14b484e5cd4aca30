package config

import (
	_ "embed" // For the schemas.
	"encoding/json"

	"go.yaml.in/yaml/v3"
)

//go:embed schema.yaml
var schemas []byte

// SettingsSchema returns the JSON Schema of behalf.yaml.
func SettingsSchema() ([]byte, error) { return schema("settings") }

// ManifestSchema returns the JSON Schema of an agent's manifest.
func ManifestSchema() ([]byte, error) { return schema("manifest") }

func schema(name string) ([]byte, error) {
	var all map[string]any
	if err := yaml.Unmarshal(schemas, &all); err != nil {
		return nil, err
	}
	return json.MarshalIndent(all[name], "", "  ")
}
