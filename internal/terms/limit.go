package terms

import (
	"bytes"
	"encoding/json"
	"math/big"
	"net/netip"
	"regexp"
	"slices"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/behalf/behalf/internal/canonical"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/screen"
)

const (
	maxChoices = 256
	maxChoice  = 256
)

var (
	// ASCII only, or a limit could be put on a look-alike of the argument that a person reads.
	argumentPath = regexp.MustCompile(`^[\w$@-]{1,64}(\.[\w$@-]{1,64}){0,7}$`)
	// A longer number, or a larger exponent, would be slow to compare exactly.
	modestNumber = regexp.MustCompile(`^-?\d{1,64}(\.\d{1,64})?([eE][+-]?\d{1,3})?$`)
)

// A Limit is a condition on one argument of one tool. A call that lacks the argument
// fails it. If the argument is a list, each item must meet it.
type Limit struct {
	Tool string `json:"tool"`
	// Argument is a name, or with dots a way into nested objects.
	Argument string `json:"argument"`
	// Within are subnets, one of which must hold the address or the subnet.
	Within []string `json:"within,omitzero"`
	// Min and Max are numbers, and count as inside.
	Min   json.RawMessage   `json:"min,omitzero"`
	Max   json.RawMessage   `json:"max,omitzero"`
	OneOf []json.RawMessage `json:"one_of,omitzero"`
}

func (l Limit) check() error {
	refuse := func(why string) error {
		return refusal.New(refusal.Invalid, "the limit on %.140q of %s %s", l.Argument, l.Tool, why)
	}
	switch {
	case !argumentPath.MatchString(l.Argument):
		return refuse(`needs an "argument" such as amount or payee.country`)
	case l.Within == nil && l.OneOf == nil && l.Min == nil && l.Max == nil:
		return refuse(`needs "within", "min", "max" or "one_of"`)
	case l.Within != nil && len(l.Within) == 0, l.OneOf != nil && len(l.OneOf) == 0, len(l.Within)+len(l.OneOf) > maxChoices:
		return refuse("needs from 1 to 256 choices")
	case l.Min != nil && number(l.Min) == nil, l.Max != nil && number(l.Max) == nil:
		return refuse("needs a JSON number, of up to 64 digits")
	}
	for _, subnet := range l.Within {
		if prefix, err := netip.ParsePrefix(subnet); err != nil || prefix != prefix.Masked() {
			return refuse("needs subnets such as 10.0.0.0/24, with no bit set past the mask")
		}
	}
	for _, choice := range l.OneOf {
		if _, err := canonical.Form(choice); err != nil || len(choice) > maxChoice || choice[0] == '[' || choice[0] == '{' {
			return refuse("needs choices that are texts, numbers, true, false or null, of up to 256 bytes")
		}
	}
	return nil
}

// An argument is parsed only as far as a limit asks, and only once.
type argument struct {
	value   json.RawMessage
	members map[string]*argument
}

// member is nil if there is none, or if another has its name in other letter case:
// some tools would read that one.
func (a *argument) member(name string) *argument {
	if a.members == nil {
		var members map[string]json.RawMessage
		_ = json.Unmarshal(a.value, &members)
		a.members = map[string]*argument{}
		for key, value := range members {
			a.members[key] = &argument{value: value}
		}
	}
	for key := range a.members {
		if key != name && strings.EqualFold(key, name) {
			return nil
		}
	}
	return a.members[name]
}

func (l Limit) holds(a *argument) bool {
	for name := range strings.SplitSeq(l.Argument, ".") {
		if a = a.member(name); a == nil {
			return false
		}
	}
	var values []json.RawMessage
	if a.value[0] != '[' {
		values = append(values, a.value)
	} else if json.Unmarshal(a.value, &values) != nil || len(values) == 0 {
		// To many tools an empty list means "all".
		return false
	}
	allows := l.compile()
	return !slices.ContainsFunc(values, func(value json.RawMessage) bool { return !allows(value) })
}

// compile reads the limit once, for a list of any length.
func (l Limit) compile() func(json.RawMessage) bool {
	var subnets []netip.Prefix
	for _, subnet := range l.Within {
		prefix, _ := netip.ParsePrefix(subnet)
		subnets = append(subnets, prefix)
	}
	choices := map[string]bool{}
	for _, choice := range l.OneOf {
		form, _ := canonical.Form(choice)
		choices[string(form)] = true
	}
	least, most := number(l.Min), number(l.Max)
	return func(value json.RawMessage) bool {
		if l.OneOf != nil {
			if form, err := canonical.Form(value); err != nil || !choices[string(form)] {
				return false
			}
		}
		if least != nil || most != nil {
			if n := number(value); n == nil || least != nil && n.Cmp(least) < 0 || most != nil && n.Cmp(most) > 0 {
				return false
			}
		}
		return l.Within == nil || within(value, subnets)
	}
}

func number(value json.RawMessage) *big.Rat {
	if !modestNumber.Match(value) {
		return nil
	}
	n, _ := new(big.Rat).SetString(string(value))
	return n
}

func within(value json.RawMessage, subnets []netip.Prefix) bool {
	var text string
	if json.Unmarshal(value, &text) != nil {
		return false
	}
	asked, err := netip.ParsePrefix(text)
	if address, notAddress := netip.ParseAddr(text); notAddress == nil && address.Zone() == "" {
		asked, err = address.Prefix(address.BitLen())
	}
	return err == nil && slices.ContainsFunc(subnets, func(subnet netip.Prefix) bool {
		return subnet.Bits() <= asked.Bits() && subnet.Contains(asked.Addr())
	})
}

// Words gives the condition, as in "amount is at most 500".
func (l Limit) Words() string {
	var conditions []string
	if l.Within != nil {
		conditions = append(conditions, "within "+strings.Join(l.Within, " or "))
	}
	if l.Min != nil {
		conditions = append(conditions, "at least "+string(l.Min))
	}
	if l.Max != nil {
		conditions = append(conditions, "at most "+string(l.Max))
	}
	var choices [][]byte
	for _, choice := range l.OneOf {
		// Storing it has escaped "<" and "&".
		plain := jsontext.Value(bytes.Clone(choice))
		_ = plain.Format()
		choices = append(choices, []byte(screen.Text(string(plain))))
	}
	if choices != nil {
		conditions = append(conditions, string(bytes.Join(choices, []byte(" or "))))
	}
	return l.Argument + " is " + strings.Join(conditions, " and ")
}
