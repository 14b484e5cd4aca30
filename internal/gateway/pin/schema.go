package pin

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/santhosh-tekuri/jsonschema/v6"

	"github.com/behalf/behalf/internal/canonical"
)

const (
	schemaURL = "behalf:///inputSchema"
	// The time to compile grows with the square of this.
	maxObjects = 5000
)

// A Schema checks arguments. The zero one checks only their keys and numbers.
type Schema struct{ root *jsonschema.Schema }

// Compile reads the input schema of a definition that Digest takes. With an error it
// returns the zero Schema.
func Compile(definition json.RawMessage) (Schema, error) {
	text := member(definition, "inputSchema")
	if text == nil {
		return Schema{}, nil
	}
	form, _ := canonical.Form(text)
	if bytes.Count(form, []byte("{"))+bytes.Count(form, []byte("true"))+bytes.Count(form, []byte("false")) > maxObjects {
		return Schema{}, fmt.Errorf("it has more than the limit of %d objects and booleans", maxObjects)
	}
	// Where these lead shows only during a check, so its cost could not be known before.
	if bytes.Contains(form, []byte(`"$dynamicRef":`)) || bytes.Contains(form, []byte(`"$recursiveRef":`)) {
		return Schema{}, errors.New("it uses $dynamicRef or $recursiveRef")
	}
	document, err := jsonschema.UnmarshalJSON(bytes.NewReader(text))
	if err == nil {
		err = checkNumbers(document)
	}
	if err != nil {
		return Schema{}, err
	}
	// MCP's default is the first, but servers write the older drafts without saying so.
	for _, draft := range []*jsonschema.Draft{jsonschema.Draft2020, jsonschema.Draft7, jsonschema.Draft4} {
		root, failure := compile(document, draft)
		if failure == nil {
			return Schema{root}, nil
		}
		err = cmp.Or(err, failure)
	}
	return Schema{}, explainSchema(err)
}

func compile(document any, draft *jsonschema.Draft) (*jsonschema.Schema, error) {
	compiler := jsonschema.NewCompiler()
	compiler.DefaultDraft(draft)
	// The default would read files.
	compiler.UseLoader(jsonschema.SchemeURLLoader{})
	compiler.UseRegexpEngine(compilePattern)
	if err := compiler.AddResource(schemaURL, document); err != nil {
		return nil, err
	}
	return compiler.Compile(schemaURL)
}

// Check says what is wrong with arguments that canonical.Form takes, in words for their sender.
func (s Schema) Check(arguments json.RawMessage) error {
	if err := canonical.CheckCount(arguments); err != nil {
		return fmt.Errorf("the argument list is refused: %w", err)
	}
	value, err := jsonschema.UnmarshalJSON(bytes.NewReader(arguments))
	if err != nil {
		return err
	}
	if err := new(survey).visit(value, present(s.root)); err != nil || s.root == nil {
		return err
	}
	err = s.root.Validate(value)
	if misfit, ok := errors.AsType[*jsonschema.ValidationError](err); ok {
		return fmt.Errorf("the arguments do not fit the tool's input schema: %s", explain(misfit))
	}
	return err
}
