package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/spf13/cobra"

	"github.com/behalf/behalf/internal/cli/radius"
	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/reach"
)

func (a *app) inspectAgent() *cobra.Command {
	var (
		path               string
		manifests, against []string
		markdown           bool
	)
	command := a.command("inspect NAME", "Show all that an agent can reach, or what a change adds to that; needs no server", func(ctx context.Context, name string) error {
		if markdown && a.json {
			return usageError{errors.New("choose one of --json and --markdown")}
		}
		review, err := a.soundReview(path, manifests)
		if err != nil {
			return err
		}
		if err := review.CheckAgent(name); err != nil {
			return err
		}
		if review.Agents[name].Awaited {
			return fmt.Errorf("the settings have only the name of %s; give its manifest with --manifest", name)
		}
		now, err := reach.Inspect(ctx, review, name)
		if err != nil {
			return err
		}
		page := radius.Page{Out: a.out, Markdown: markdown}
		if len(against) == 0 {
			return a.print(now, func() error { return page.Radius(now) })
		}
		before, err := a.inspectEarlier(ctx, name, path, manifests, against)
		if err != nil {
			return err
		}
		comparison := reach.Compare(before, now)
		return a.print(comparison, func() error { return page.Comparison(comparison) })
	})
	command.Example = `  behalf agent inspect triage
  behalf agent inspect triage --against base/behalf.yaml --markdown
  behalf agent inspect triage --manifest triage.yaml --against base/triage.yaml`
	flags := command.Flags()
	flags.StringVar(&path, "config", "behalf.yaml", "the settings `file`")
	flags.StringArrayVar(&manifests, "manifest", nil, manifestUsage)
	flags.StringArrayVar(&against, "against", nil, "compare with the earlier settings or manifest at this `path`; may be repeated")
	flags.BoolVar(&markdown, "markdown", false, "print Markdown, for a pull request")
	return command
}

// inspectEarlier puts earlier manifests in the place of today's. Earlier settings come with their own.
func (a *app) inspectEarlier(ctx context.Context, name, path string, manifests, against []string) (reach.Radius, error) {
	var settings string
	var earlier []string
	for _, file := range against {
		if info, err := os.Stat(file); err == nil && info.IsDir() {
			file = filepath.Join(file, "behalf.yaml")
		}
		switch isManifest, err := config.IsManifest(file); {
		case err != nil:
			return reach.Radius{}, err
		case isManifest:
			earlier = append(earlier, file)
		case settings != "":
			return reach.Radius{}, usageError{errors.New("--against names two files of settings; keep one")}
		default:
			settings, manifests = file, nil
		}
	}
	review, err := a.soundReview(cmp.Or(settings, path), slices.Concat(manifests, earlier))
	if err != nil {
		return reach.Radius{}, err
	}
	// Another agent's manifest would compare as if nothing had changed.
	tree := reach.From(review.Config, name, reach.AnyScope)
	for _, file := range earlier {
		absolute, _ := filepath.Abs(file)
		for agent, source := range review.Manifests {
			if source.Path() == absolute && tree.Paths[agent] == nil {
				return reach.Radius{}, fmt.Errorf("%s is the manifest of %s, which is neither %s nor under it", file, agent, name)
			}
		}
	}
	return reach.Inspect(ctx, review, name)
}
