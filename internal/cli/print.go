package cli

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"github.com/behalf/behalf/internal/screen"
)

func orNone(names []string) string { return cmp.Or(strings.Join(names, " "), "-") }

func whenOrDash(t time.Time) string {
	if t.IsZero() {
		return "-"
	}
	return screen.When(t)
}

func toTheSecond(t time.Time) string { return t.Local().Format(time.DateTime) }

// printTables leaves out each of the more that has only its heading.
func (a *app) printTables(first [][]string, more ...[][]string) error {
	err := screen.Table(a.out, first)
	for _, table := range more {
		if len(table) > 1 && err == nil {
			fmt.Fprintln(a.out)
			err = screen.Table(a.out, table)
		}
	}
	return err
}
