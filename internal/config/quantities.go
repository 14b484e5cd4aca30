package config

import (
	"errors"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

const day = 24 * time.Hour

type unit struct {
	name string
	size float64
}

// Units are listed largest first, and the first that divides an amount spells it.
var (
	timeUnits = []unit{
		{"d", float64(day)}, {"h", float64(time.Hour)}, {"m", float64(time.Minute)},
		{"s", float64(time.Second)}, {"ms", float64(time.Millisecond)},
	}
	byteUnits = []unit{
		{"TiB", 1 << 40}, {"GiB", 1 << 30}, {"MiB", 1 << 20}, {"KiB", 1 << 10},
		{"Ti", 1 << 40}, {"Gi", 1 << 30}, {"Mi", 1 << 20}, {"Ki", 1 << 10},
		{"TB", 1e12}, {"GB", 1e9}, {"MB", 1e6}, {"kB", 1e3}, {"B", 1},
	}
)

func (v value) duration(fallback, least, most time.Duration) time.Duration {
	return time.Duration(v.quantity(int64(fallback), int64(least), int64(most), timeUnits, "90s, 15m, 1h30m or 2d"))
}

func (v value) size(fallback, least, most int64) int64 {
	return v.quantity(fallback, least, most, byteUnits, "512MiB or 2GiB")
}

func (v value) quantity(fallback, least, most int64, units []unit, examples string) int64 {
	text, ok := v.text()
	if !ok {
		return fallback
	}
	amount, ok := parseQuantity(text, units)
	switch {
	case !ok:
		v.report("%s cannot be %s; write a number with its unit, such as %s", v.label(), v.shown(), examples)
	case amount < float64(least) || amount > float64(most):
		v.report("%s is out of range at %s; choose from %s to %s", v.label(), v.shown(), spell(least, units), spell(most, units))
	default:
		return int64(amount + 0.5)
	}
	return fallback
}

var quantityTerm = regexp.MustCompile(`^(\d+(?:\.\d+)?) *([A-Za-z]+) *`)

// parseQuantity sums terms such as "1h 30m". Floats cannot wrap around, and they are
// exact for whole amounts within every setting's range.
func parseQuantity(text string, units []unit) (amount float64, ok bool) {
	for text = strings.TrimSpace(text); text != ""; {
		term := quantityTerm.FindStringSubmatch(text)
		if term == nil {
			return 0, false
		}
		number, err := strconv.ParseFloat(term[1], 64)
		at := slices.IndexFunc(units, func(u unit) bool { return strings.EqualFold(u.name, term[2]) })
		if err != nil || at < 0 {
			return 0, false
		}
		amount += number * units[at].size
		text = text[len(term[0]):]
	}
	return amount, true
}

func spell(amount int64, units []unit) string {
	for _, u := range units {
		if amount%int64(u.size) == 0 {
			return strconv.FormatInt(amount/int64(u.size), 10) + u.name
		}
	}
	return strconv.FormatInt(amount, 10)
}

// ParseDuration reads a duration as the settings do, so that flags agree with them.
func ParseDuration(text string) (time.Duration, error) {
	amount, ok := parseQuantity(text, timeUnits)
	if !ok || amount >= math.MaxInt64 {
		return 0, errors.New("write a number with its unit, such as 90s, 15m, 1h30m or 2d")
	}
	return time.Duration(amount + 0.5), nil
}

// SpellDuration writes a duration as the settings would.
func SpellDuration(d time.Duration) string { return spell(int64(d), timeUnits) }
