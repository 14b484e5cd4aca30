package cli

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/screen"
	"github.com/behalf/behalf/internal/textfile"
	"github.com/behalf/behalf/internal/trail"
	"github.com/behalf/behalf/internal/wire"
)

// lifetime is a flag that reads durations as behalf.yaml does.
type lifetime time.Duration

func (l *lifetime) String() string { return screen.Span(time.Duration(*l)) }

func (*lifetime) Type() string { return "duration" }

func (l *lifetime) Set(text string) error {
	d, err := config.ParseDuration(text)
	*l = lifetime(d)
	return err
}

func timeInto(bound *time.Time) func(string) error {
	return func(text string) error {
		ago, err := config.ParseDuration(text)
		if *bound = time.Now().Add(-ago); err != nil {
			*bound, err = trail.ParseTime(text, time.Local)
		}
		return err
	}
}

// inPlaceOfID lets any of the flags stand for a command's argument.
func inPlaceOfID(command *cobra.Command, flags ...*bool) {
	needsID := command.Args
	command.Args = func(command *cobra.Command, args []string) error {
		if !slices.ContainsFunc(flags, func(set *bool) bool { return *set }) {
			return needsID(command, args)
		}
		if len(args) > 0 {
			return fmt.Errorf("the flag stands in place of the argument, so leave out %q or the flag", args[0])
		}
		return nil
	}
}

// readJSON reads what a flag was given: JSON, or @FILE.
func readJSON(flag, given string) (json.RawMessage, error) {
	text, source := []byte(given), flag
	if path, isFile := strings.CutPrefix(given, "@"); isFile {
		var err error
		if text, err = textfile.Read(path, wire.MaxValue); err != nil {
			return nil, err
		}
		source = path
	}
	var input json.RawMessage
	if err := json.Unmarshal(text, &input); err != nil {
		return nil, usageError{fmt.Errorf(`%s is not JSON (%w); plain text needs quotes, as in '"some text"'`, source, err)}
	}
	return input, nil
}
