package wire_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/behalf/behalf/internal/canonical"
	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/wire"
)

// FuzzCall checks that a call has the signature of its canonical arguments, which a runner
// and the gateway must agree on.
func FuzzCall(f *testing.F) {
	f.Add([]byte(`{"id":1,"method":"tools/call","params":{"name":"net__a","arguments":{"b":1.0,"a":["\u0041"]}}}`))
	f.Add([]byte(`{"method":"prompts/get","params":{"name":"net__p","arguments":null}}`))
	f.Fuzz(func(t *testing.T, body []byte) {
		message, err := wire.ParseMessage(body)
		if err != nil || !message.IsCall() {
			return
		}
		call, err := message.Call("")
		if err != nil {
			return
		}
		form, err := canonical.Form(call.Arguments)
		if err != nil || form[0] != '{' {
			t.Fatalf("it takes the arguments %s: %v", call.Arguments, err)
		}
		message.Params = fmt.Appendf(nil, `%s,"arguments":%s}`, message.Params[:len(message.Params)-1], form)
		if again, err := message.Call(""); err != nil || again.Signature != call.Signature {
			t.Fatalf("%+v becomes %+v, %v", call.Signature, again.Signature, err)
		}
	})
}

// FuzzParseDelegate checks that children keep their bounds when they are stored.
func FuzzParseDelegate(f *testing.F) {
	f.Add([]byte(`{"agent":"a","input":{"x":1},"scopes":[],"tools":[],"calls":0,"seconds":1e300}`))
	f.Add([]byte(`{"each":[{"agent":"a","limits":[{"tool":"t","argument":"a","max":1}]},{"agent":"b"}]}`))
	f.Fuzz(func(t *testing.T, arguments []byte) {
		children, _, err := wire.ParseDelegate(arguments)
		if err != nil {
			return
		}
		for _, child := range children {
			again, _, err := wire.ParseDelegate(httpjson.Encode(child))
			if err != nil || (again[0].Scopes == nil) != (child.Scopes == nil) || again[0].None() != child.None() || again[0].Lifetime() != child.Lifetime() || child.Lifetime() < time.Second {
				t.Fatalf("%+v becomes %+v, %v", child, again, err)
			}
		}
	})
}
