package lint

import (
	"context"
	"maps"
	"path/filepath"
	"slices"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/lint/terraform"
	"github.com/behalf/behalf/internal/policy"
)

func (l *linter) checkPolicies(ctx context.Context) {
	own := l.checkFolder(ctx, l.Policies, in(l.Settings, "policies"))
	l.report.Version, l.report.Files = own.Version, append([]string{}, own.Files...)
	if l.ShadowPolicies != "" {
		l.checkFolder(ctx, l.ShadowPolicies, in(l.Settings, "shadow_policies"))
	}
	for name, manifest := range l.Manifests {
		if dir := l.Agents[name].Policies; dir != "" {
			l.checkFolder(ctx, dir, in(manifest, "policies"))
		}
	}
}

// checkFolder puts what is wrong with a folder as a whole at the line that names it.
func (l *linter) checkFolder(ctx context.Context, dir string, named place) policy.Report {
	if slices.ContainsFunc(l.Problems, func(p config.Problem) bool { return named == place{p.Source.Path(), p.Line} }) {
		return policy.Report{}
	}
	report := policy.LintFolder(ctx, l.Config, dir)
	for _, found := range report.Findings {
		at, rule := named, RegoWarning
		if found.File != "" {
			at = place{filepath.Join(dir, found.File), found.Line}
		}
		if found.Error {
			rule = RegoError
		}
		l.add(rule, at, "%s", found.Problem)
	}
	// A folder that cannot be read has been reported.
	texts, _ := policy.ReadFolder(dir)
	for file, text := range texts {
		l.texts[filepath.Join(dir, file)] = text
	}
	l.surveys[dir] = report.Survey
	return report
}

func (l *linter) checkTerraform() error {
	var folders []string
	for name := range l.Manifests {
		folders = append(folders, l.Agents[name].Dir)
	}
	files, err := terraform.Find(folders, l.Terraform)
	if err != nil {
		return err
	}
	checked := terraform.Check(files)
	l.report.Terraform = len(files)
	maps.Copy(l.texts, checked.Texts)
	for rule, findings := range map[Rule][]terraform.Finding{BroadRole: checked.Grants, TerraformError: checked.Errors} {
		for _, found := range findings {
			l.add(rule, place{found.File, found.Line}, "%s", found.Problem)
		}
	}
	return nil
}
