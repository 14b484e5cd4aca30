package cli

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/behalf/behalf/internal/api"
	"github.com/behalf/behalf/internal/screen"
	"github.com/behalf/behalf/internal/textfile"
)

// maxTyped is far over any password, and keeps a wrong file from being read whole.
const maxTyped = 4 << 10

func (a *app) person() *cobra.Command {
	list := a.command("list", "List everyone who is known, with their groups and roles", func(ctx context.Context, _ string) error {
		people, err := api.ListPeople.Call(ctx, a.client, struct{}{})
		if err != nil {
			return err
		}
		return a.print(people, func() error {
			rows := [][]string{{"NAME", "FROM", "STATE", "GROUPS", "ROLES"}}
			for _, p := range people {
				rows = append(rows, []string{p.Name, map[bool]string{true: "settings", false: "company"}[p.Local], p.State, orNone(p.Groups), orNone(p.Roles)})
			}
			return screen.Table(a.out, rows)
		})
	})
	password := a.command("password NAME", "Set a local account's password, typed or from standard input", func(ctx context.Context, name string) error {
		typed, err := a.readPassword()
		if err != nil {
			return err
		}
		target, err := api.SetPassword.Call(ctx, a.client, api.PasswordRequest{Name: name, Password: typed})
		if err != nil {
			return err
		}
		return a.say(target, "%s can sign in with the new password.", name)
	})
	unlink := a.command("unlink NAME", "Let a new account at the provider have this name, and end all that the old one had", func(ctx context.Context, name string) error {
		target, err := api.Unlink.Call(ctx, a.client, api.Target{ID: name})
		if err != nil {
			return err
		}
		return a.say(target, "Whoever next signs in as %s gets the name.", name)
	})
	return group("person", "List people, and let them sign in", list, password, a.invitePerson(), a.linkPerson(), unlink)
}

func (a *app) readPassword() (string, error) {
	if !term.IsTerminal(int(os.Stdin.Fd())) {
		raw, err := io.ReadAll(io.LimitReader(os.Stdin, maxTyped))
		if err == nil {
			raw, err = textfile.Decode(raw)
		}
		return strings.TrimRight(string(raw), "\r\n"), err
	}
	var typed [2][]byte
	for i, prompt := range []string{"Password: ", "Again: "} {
		var err error
		fmt.Fprint(a.errOut, prompt)
		typed[i], err = term.ReadPassword(int(os.Stdin.Fd()))
		if fmt.Fprintln(a.errOut); err != nil {
			return "", err
		}
	}
	if !bytes.Equal(typed[0], typed[1]) {
		return "", errors.New("the two passwords differ")
	}
	return string(typed[0]), nil
}
