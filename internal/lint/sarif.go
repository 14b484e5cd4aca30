package lint

import (
	"io"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/owenrumney/go-sarif/v3/pkg/report/v210/sarif"
)

// inMessage keeps a name from a file from being taken for a link.
var inMessage = strings.NewReplacer(`\`, `\\`, "[", `\[`, "]", `\]`)

// WriteSARIF writes the report as SARIF 2.1.0, with each waived finding as a suppressed result.
func (r Report) WriteSARIF(w io.Writer) error {
	root, err := repositoryRoot()
	if err != nil {
		return err
	}
	run := sarif.NewRun().WithTool(sarif.NewTool().WithDriver(sarif.NewToolComponent().WithName("behalf")))
	for _, rule := range rules {
		advice := sarif.NewMultiformatMessageString().WithText(rule.advice)
		run.AddRule(string(rule.id)).WithDescription(rule.title).WithFullDescription(advice).WithHelp(advice).
			WithDefaultConfiguration(sarif.NewReportingConfiguration().WithLevel(rule.id.level()))
	}
	for _, finding := range slices.Concat(r.Findings, r.Waived) {
		address := url.URL{Scheme: "file", Path: filepath.ToSlash(finding.absolute)}
		if relative, err := filepath.Rel(root, finding.absolute); err == nil && filepath.IsLocal(relative) {
			address = url.URL{Path: filepath.ToSlash(relative)}
		}
		result := sarif.NewRuleResult(string(finding.Rule)).WithRuleIndex(run.GetRuleIndex(string(finding.Rule))).WithLevel(finding.Rule.level()).
			WithMessage(sarif.NewTextMessage(inMessage.Replace(finding.Problem))).
			AddLocation(sarif.NewLocationWithPhysicalLocation(sarif.NewPhysicalLocation().
				WithArtifactLocation(sarif.NewSimpleArtifactLocation(address.String())).WithRegion(sarif.NewSimpleRegion(finding.Line, finding.Line))))
		if finding.Reason != "" {
			result.AddSuppression(sarif.NewSuppression().WithKind("inSource").WithJustification(finding.Reason))
		}
		run.AddResult(result)
	}
	return sarif.NewReport().AddRun(run).PrettyWrite(w)
}

func (r Rule) level() string {
	if r == RegoWarning {
		return sarif.LevelWarning
	}
	return sarif.LevelError
}

// repositoryRoot is where code scanning takes paths to lead from. Outside a checkout it is the working folder.
func repositoryRoot() (string, error) {
	here, err := os.Getwd()
	for dir := here; err == nil && dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Lstat(filepath.Join(dir, ".git")); err == nil {
			return dir, nil
		}
	}
	return here, err
}
