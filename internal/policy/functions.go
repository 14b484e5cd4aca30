package policy

import (
	"fmt"
	"math/big"
	"net"
	"slices"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/topdown"
	"github.com/open-policy-agent/opa/v1/topdown/builtins"
)

// outsideWorld are the built-in functions that would let a policy reach the network
// or read the server's environment.
var outsideWorld = []string{"http.send", "net.lookup_ip_addr", "opa.runtime", "json.match_schema", "json.verify_schema"}

func newCompiler() *ast.Compiler {
	capabilities := ast.CapabilitiesForThisVersion()
	capabilities.Builtins = slices.DeleteFunc(capabilities.Builtins, func(b *ast.Builtin) bool {
		return slices.Contains(outsideWorld, b.Name)
	})
	return ast.NewCompiler().WithCapabilities(capabilities)
}

const (
	// One call of a function makes at most maxMade numbers or addresses.
	maxHostBits = 20
	maxMade     = 1 << maxHostBits
	// A number in a range counts once more for each time that it has this many bits.
	bitsPerNumber = 256
	// maxShift adds a little under maxDigits to a number.
	maxShift = 1 << 15
)

// OPA has no limit on memory. These functions are told how much to make, so a sound rule that
// passes on an argument would let an agent choose. A rule that means harm has other ways.
//
// OPA prefers its own table of functions to those of a query, and reads it with no lock, so
// they can be replaced only there, and only now.
func init() {
	guard(ast.NumbersRange, func(operands []*ast.Term) error { return checkRange(operands[0], operands[1], ast.IntNumberTerm(1)) })
	guard(ast.NumbersRangeStep, func(operands []*ast.Term) error { return checkRange(operands[0], operands[1], operands[2]) })
	guard(ast.NetCIDRExpand, func(operands []*ast.Term) error { return checkNetwork(operands[0]) })
	guard(ast.BitsShiftLeft, func(operands []*ast.Term) error { return checkShift(operands[1]) })
}

// guard puts a check before a function. The check passes what it cannot read, which the
// function then refuses in its own words.
func guard(function *ast.Builtin, check func(operands []*ast.Term) error) {
	original := topdown.GetBuiltin(function.Name)
	topdown.RegisterBuiltinFunc(function.Name, func(call topdown.BuiltinContext, operands []*ast.Term, yield func(*ast.Term) error) error {
		if err := check(operands); err != nil {
			return err
		}
		return original(call, operands, yield)
	})
}

// integer reads an operand as OPA will, or returns nil.
func integer(operand *ast.Term) *big.Int {
	n, _ := builtins.BigIntOperand(operand.Value, 1)
	return n
}

func checkRange(first, last, stride *ast.Term) error {
	from, to, step := integer(first), integer(last), integer(stride)
	if from == nil || to == nil || step == nil || step.Sign() <= 0 {
		return nil
	}
	most := maxMade / int64(1+max(from.BitLen(), to.BitLen())/bitsPerNumber)
	steps := new(big.Int).Sub(to, from)
	if steps.Abs(steps).Quo(steps, step).Cmp(big.NewInt(most)) >= 0 {
		return fmt.Errorf("the range is over the limit of %d numbers; compare with its ends instead", most)
	}
	return nil
}

func checkNetwork(operand *ast.Term) error {
	text, _ := operand.Value.(ast.String)
	if _, network, err := net.ParseCIDR(string(text)); err == nil {
		if prefix, bits := network.Mask.Size(); bits-prefix > maxHostBits {
			return fmt.Errorf("the network is over the limit of %d addresses; use net.cidr_contains instead", maxMade)
		}
	}
	return nil
}

func checkShift(operand *ast.Term) error {
	if by := integer(operand); by != nil && by.Cmp(big.NewInt(maxShift)) > 0 {
		return fmt.Errorf("the shift is over the limit of %d bits", maxShift)
	}
	return nil
}
