package policy

import (
	"bytes"
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/open-policy-agent/opa/v1/ast"

	"github.com/behalf/behalf/internal/canonical"
)

// maxDigits bounds a number's length and its exponent. OPA compares numbers exactly, in
// one step that no deadline can interrupt.
const maxDigits = 10_000

var errNumber = fmt.Errorf("a number is over the limit of %d digits, or its exponent is", maxDigits)

// value is the input as OPA takes it, with each number as it was written.
func (in Input) value() (ast.Value, error) {
	if err := canonical.CheckCount(in.Call.Arguments); err != nil {
		return nil, fmt.Errorf("the argument list is refused: %w", err)
	}
	if in.Task != nil {
		if err := canonical.CheckCount(in.Task.Input); err != nil {
			return nil, fmt.Errorf("the task's input is refused: %w", err)
		}
	}
	encoded, err := json.Marshal(in)
	if err != nil {
		return nil, err
	}
	decoder := json.NewDecoder(bytes.NewReader(encoded))
	decoder.UseNumber()
	var decoded any
	if err := decoder.Decode(&decoded); err != nil {
		return nil, err
	}
	if hasHugeNumber(decoded) {
		return nil, errNumber
	}
	return ast.InterfaceToValue(decoded)
}

func hasHugeNumber(value any) bool {
	switch value := value.(type) {
	case json.Number:
		if at := strings.IndexAny(string(value), "eE"); at >= 0 {
			if exponent, err := strconv.Atoi(string(value[at+1:])); err != nil || exponent > maxDigits || exponent < -maxDigits {
				return true
			}
		}
		return len(value) > maxDigits
	case []any:
		return slices.ContainsFunc(value, hasHugeNumber)
	case map[string]any:
		for _, member := range value {
			if hasHugeNumber(member) {
				return true
			}
		}
	}
	return false
}
