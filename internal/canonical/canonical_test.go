package canonical_test

import (
	"fmt"
	"math/big"
	"math/rand/v2"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/behalf/behalf/internal/canonical"
)

func form(t *testing.T, value string) string {
	t.Helper()
	got, err := canonical.Form([]byte(value))
	if err != nil {
		t.Fatalf("%s: %v", value, err)
	}
	return string(got)
}

// Stored approvals and call keys depend on these exact bytes.
func TestForm(t *testing.T) {
	t.Parallel()
	huge := strings.Repeat("123456789", 500)
	for want, spellings := range map[string][]string{
		`15e2`:                        {`1500`, `1500.00`, `1.5e3`, `1.5E+03`, `150000e-2`},
		`-1e-3`:                       {`-0.001`, `-0.10e-2`},
		`0`:                           {`-0`, `0.000`, `0e99`},
		`9007199254740993`:            {`9007199254740993.0`},
		`10000000000000000001e-20`:    {`0.10000000000000000001`},
		`1e999999999`:                 {`10e999999998`},
		huge:                          {huge + ".0"},
		`{"a":{"x":1,"y":2},"b":[]}`:  {" {\"b\" : [ ],\r\n\t\"\\u0061\": {\"y\":2, \"x\":1}} "},
		`[3,"1.0",true,false,null,1]`: {`[3, "1.0", true, false, null, 1.0]`},
		`"é/<🙂"`:                      {`"\u00E9\/\u003c\ud83d\ude42"`},
		`"\n\"\\\u001b"`:              {`"\u000a\u0022\u005c\u001B"`},
	} {
		for _, spelling := range append(spellings, want) {
			if got := form(t, spelling); got != want {
				t.Errorf("%s: got %s, want %s", spelling, got, want)
			}
		}
	}
}

func TestFormRefuses(t *testing.T) {
	t.Parallel()
	for value, want := range map[string]string{
		`{"a":1,"a":1}`:        "duplicate",
		`[{"a":1,"\u0061":2}]`: "duplicate",
		`"\ud83d"`:             "surrogate",
		"\"\xff\"":             "invalid UTF-8",
		`1e9999999999`:         "exponent",
		`{} {}`:                "text follows",
		`[1,]`:                 "invalid character",
		`NaN`:                  "invalid character",
		`{"a":[1`:              "EOF",
		``:                     "EOF",
	} {
		if got, err := canonical.Form([]byte(value)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %s, %v; want an error with %q", value, got, err, want)
		}
	}
}

func TestDepth(t *testing.T) {
	t.Parallel()
	for opening, closing := range map[string]string{"[": "]", `{"a":`: "}"} {
		for depth, fits := range map[int]bool{canonical.MaxDepth: true, canonical.MaxDepth + 1: false, 100_000: false} {
			value := []byte(strings.Repeat(opening, depth) + `"[{"` + strings.Repeat(closing, depth))
			_, formErr := canonical.Form(value)
			for _, err := range []error{formErr, canonical.CheckDepth(value)} {
				if (err == nil) != fits || err != nil && !strings.Contains(err.Error(), "200 levels") {
					t.Errorf("%d times %s: got %v", depth, opening, err)
				}
			}
		}
	}
}

func TestDigest(t *testing.T) {
	t.Parallel()
	if got, want := canonical.Digest("ab", "c"), "430fb1b4ac43316eca81fab27a1930ab8eff8fef6a1dc7903dce44bbc2790dc5"; got != want {
		t.Errorf("got %s, want %s, the SHA-256 of 2:ab1:c", got, want)
	}
	for _, parts := range [][]string{{"a", "bc"}, {"abc"}, {"ab", "c", ""}, {"ab1:c"}} {
		if canonical.Digest(parts...) == canonical.Digest("ab", "c") {
			t.Errorf("%q has the digest of [ab c]", parts)
		}
	}
}

// A speller writes random JSON. One source decides the value, and the other how it is spelled.
type speller struct{ meaning, style *rand.Rand }

func newSpeller(meaning, style uint64) speller {
	return speller{rand.New(rand.NewPCG(1, meaning)), rand.New(rand.NewPCG(2, style))}
}

func (s speller) value(depth int) string {
	space := strings.Repeat(" ", s.style.IntN(2))
	kind := s.meaning.IntN(2 + min(depth, 2))
	if kind < 2 {
		return space + []func() string{s.number, s.text}[kind]()
	}
	items := make([]string, s.meaning.IntN(5))
	for i := range items {
		items[i] = s.value(depth-1) + space
	}
	if kind == 2 {
		return "[" + strings.Join(items, ",") + "]"
	}
	for i, item := range items {
		items[i] = fmt.Sprintf(`%s%d":%s`, strings.TrimSuffix(s.text(), `"`), i, item)
	}
	s.style.Shuffle(len(items), func(i, j int) { items[i], items[j] = items[j], items[i] })
	return "{" + strings.Join(items, ",") + "}"
}

func (s speller) number() string {
	sign, power := []string{"", "-"}[s.meaning.IntN(2)], s.meaning.IntN(80)-40
	digits := fmt.Sprintf("%d%d", 1+s.meaning.Uint32N(999), s.meaning.Uint64())
	zeros := s.style.IntN(4)
	digits += strings.Repeat("0", zeros)
	point := 1 + s.style.IntN(len(digits))
	mantissa := strings.TrimSuffix(digits[:point]+"."+digits[point:], ".")
	return fmt.Sprintf("%s%s%c%+d", sign, mantissa, "eE"[s.style.IntN(2)], power-zeros+len(digits)-point)
}

func (s speller) text() string {
	letters, out := []rune("a /<é\u2028🙂\"\\\n\x00"), ""
	for range s.meaning.IntN(5) {
		r := letters[s.meaning.IntN(len(letters))]
		if r >= ' ' && r != '"' && r != '\\' && s.style.IntN(2) == 0 {
			out += string(r)
			continue
		}
		for _, unit := range utf16.AppendRune(nil, r) {
			out += fmt.Sprintf(`\u%04X`, unit)
		}
	}
	return `"` + out + `"`
}

func TestSpellingNeverChangesTheForm(t *testing.T) {
	t.Parallel()
	for seed := range uint64(2000) {
		one, other := newSpeller(seed, seed).value(4), newSpeller(seed, ^seed).value(4)
		if got := form(t, one); got != form(t, other) || got != form(t, got) {
			t.Fatalf("seed %d: these have different forms:\n%s\n%s\n%s", seed, one, other, got)
		}
	}
}

func TestNumbersKeepTheirValue(t *testing.T) {
	t.Parallel()
	for seed := range uint64(2000) {
		number := newSpeller(seed, seed).number()
		want, _ := new(big.Rat).SetString(number)
		if got, ok := new(big.Rat).SetString(form(t, number)); !ok || got.Cmp(want) != 0 {
			t.Fatalf("seed %d: %s became %s", seed, number, form(t, number))
		}
	}
}
