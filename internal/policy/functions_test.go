package policy_test

import (
	"strings"
	"testing"
)

// Each refused value is just past its limit, so that a missing guard costs little memory.
func TestAnArgumentCannotMakeAFunctionFillMemory(t *testing.T) {
	t.Parallel()
	const (
		upTo    = `count(numbers.range(1, x))`
		from    = `count(numbers.range(x[0], x[1]))`
		stepped = `count(numbers.range_step(0, x[0], x[1]))`
		expand  = `count(net.cidr_expand(x))`
		shift   = `bits.rsh(bits.lsh(1, x), x)`
	)
	long := "1" + strings.Repeat("0", 990)
	for _, c := range []struct{ expression, x, want string }{
		{upTo, `1000`, "made 1000"},
		{upTo, `1048577`, "own.rego:3: eval_builtin_error: numbers.range: the range is over the limit of 1048576 numbers"},
		{upTo, `-1048575`, "limit of 1048576 numbers"},
		{upTo, `1.1e6`, "limit of 1048576 numbers"},
		{upTo, `1.5`, "must be integer"},
		{from, `[` + long + `00000,` + long + `00002]`, "made 3"},
		{from, `[` + long + `00000,` + long + `99999]`, "limit of 80659 numbers"},
		{stepped, `[1e12, 1e11]`, "made 11"},
		{stepped, `[2097152, 2]`, "limit of 1048576 numbers"},
		{stepped, `[5, 0]`, "step must be a positive integer"},
		{expand, `"10.0.0.0/24"`, "made 256"},
		{expand, `"10.0.0.0/11"`, "limit of 1048576 addresses"},
		{expand, `"2001:db8::/120"`, "made 256"},
		{expand, `"2001:db8::/107"`, "limit of 1048576 addresses"},
		{expand, `"10.0.0.0"`, "invalid CIDR"},
		{shift, `32768`, "made 1"},
		{shift, `32769`, "limit of 32768 bits"},
		{shift, `-1`, "must be an unsigned integer"},
	} {
		engine := load(t, files{"own.rego": header + `deny contains sprintf("made %d", [` + c.expression + `]) if x := input.call.arguments.x`}.save(t))
		if got := deny(t, engine, allowed(`{"x":`+c.x+`}`)); !strings.Contains(got, c.want) {
			t.Errorf("%s with %.40s: got %q, want %q", c.expression, c.x, got, c.want)
		}
	}
}
