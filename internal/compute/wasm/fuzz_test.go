package wasm

import (
	"context"
	"fmt"
	"testing"

	"github.com/tetratelabs/wazero"
)

// FuzzMeter checks that adding the meter to a valid function leaves a valid one.
func FuzzMeter(f *testing.F) {
	f.Add(forever(speak, sleepForAges))
	f.Add(code(call(fnExit, 1), ops(opBlock, emptyBlock, opEnd)))
	f.Fuzz(func(t *testing.T, instructions []byte) {
		file := sketch{start: instructions, helper: countDown}.bytes()
		metered, err := rewrite(file)
		if err != nil {
			return
		}
		if validate(t.Context(), file) == nil {
			must(t, validate(t.Context(), metered.binary))
		}
	})
}

func validate(ctx context.Context, file []byte) (err error) {
	// As in compile, wazero panics on some modules.
	defer func() {
		if r := recover(); r != nil {
			err = fmt.Errorf("%v", r)
		}
	}()
	engine := wazero.NewRuntimeWithConfig(ctx, wazero.NewRuntimeConfigInterpreter())
	defer engine.Close(ctx)
	_, err = engine.CompileModule(ctx, file)
	return err
}
