package cli

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/behalf/behalf/internal/api"
	"github.com/behalf/behalf/internal/screen"
	"github.com/behalf/behalf/internal/story"
	"github.com/behalf/behalf/internal/trail"
	"github.com/behalf/behalf/internal/trail/chain"
)

func (a *app) why() *cobra.Command {
	return a.command("why EVENT", "Show the chain from an event, by its id, back to a person", a.alsoStopped(func(ctx context.Context, id string) error {
		found, err := api.Why.Call(ctx, a.client, api.Target{ID: id})
		if err != nil {
			return err
		}
		err = a.print(found, func() error {
			for _, link := range found.Links {
				a.printLinkOf(link)
			}
			if len(found.Act) > 0 {
				a.printRole("act", strings.Join(found.Act, " for "))
			}
			a.printRole("person", personOf(found))
			return nil
		})
		if slices.ContainsFunc(found.Links, func(link chain.Link) bool { return link.Passkey != nil && !link.Passkey.Holds }) {
			return errors.Join(err, errors.New("a passkey's proof does not hold"))
		}
		return err
	}))
}

func (a *app) printRole(role, text string) {
	const indent = 12
	fmt.Fprintln(a.out, screen.Fit(a.out, fmt.Sprintf("%-*s%s", indent, role, screen.Text(text)), indent))
}

func (a *app) printLinkOf(link chain.Link) {
	e := link.Event
	switch {
	case e == nil:
		a.printRole(string(link.Role), link.ID+", whose event is not in the trail's store")
		return
	case link.Role == chain.Capability && e.Type == trail.CallAdmitted:
		a.printRole(string(link.Role), link.ID+", a single-use token for this call, which no sandbox held")
		return
	}
	told := story.Describe(*e)
	a.printRole(string(link.Role), told.Label+" "+told.Text)
	names := []string{toTheSecond(e.Time), e.ID}
	if link.Role == chain.Capability || link.Role == chain.Session || link.Role == chain.Delegation || e.Type == trail.TokenIssued {
		names = append(names, link.ID)
	}
	fmt.Fprintf(a.out, "%12s%s\n", "", screen.Dim.On(a.out, screen.Text(strings.Join(names, "  "))))
	switch signature := link.Passkey; {
	case signature == nil:
	case !signature.Holds:
		a.printRole("passkey", "DOES NOT HOLD: "+signature.Problem)
	case signature.Arguments:
		a.printRole("passkey", "holds: "+e.Approver+" signed this decision on exactly these arguments")
	default:
		a.printRole("passkey", "holds: "+e.Approver+" signed this decision on the call's digest; the trail lacks some of its arguments")
	}
}

func personOf(found chain.Chain) string {
	if found.Person != "" {
		return found.Person
	}
	for _, link := range found.Links {
		if e := link.Event; e != nil && link.Role == chain.Session && e.Approver != "" {
			return "none: the service " + e.ClientID + ", which " + trail.Actor{By: e.Approver}.Name() + " let in"
		}
	}
	if by := found.Links[0].Event.Name(); by != "" {
		return by
	}
	return "none: this is behalf's own doing, or a stranger's"
}
