package check

import (
	"encoding/json"
	"go/ast"
	goparser "go/parser"
	"go/token"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/prometheus/common/model"
	"github.com/prometheus/prometheus/promql/parser"
)

const alertsFile = chart + "/alerts.yaml"

// targetLabels are those that Prometheus adds.
var targetLabels = []string{"__name__", "job", "instance", "namespace"}

// knownSeries reads from the source the name of each series, and its labels.
func knownSeries(t *testing.T) map[string][]string {
	series := map[string][]string{"up": nil, "go_goroutines": nil, "process_cpu_seconds_total": nil, "process_resident_memory_bytes": nil}
	for _, dir := range []string{"telemetry", "server"} {
		paths, err := filepath.Glob(filepath.Join(root, "internal", dir, "*.go"))
		ok(t, err)
		for _, path := range slices.DeleteFunc(paths, func(path string) bool { return strings.HasSuffix(path, "_test.go") }) {
			file, err := goparser.ParseFile(token.NewFileSet(), path, nil, 0)
			ok(t, err)
			for node := range ast.Preorder(file) {
				if call, isCall := node.(*ast.CallExpr); isCall {
					maps.Copy(series, declared(call))
				}
			}
		}
	}
	return series
}

// declared returns the series of a call that is given a metric's name, bare or in its options.
func declared(call *ast.CallExpr) map[string][]string {
	var (
		name      string
		labels    []string
		histogram bool
	)
	for _, arg := range call.Args {
		name += metricName(arg)
		composite, isComposite := arg.(*ast.CompositeLit)
		if !isComposite {
			continue
		}
		if options, named := composite.Type.(*ast.SelectorExpr); named && options.Sel.Name == "HistogramOpts" {
			histogram = true
		}
		for _, element := range composite.Elts {
			if field, isField := element.(*ast.KeyValueExpr); isField {
				name += metricName(field.Value)
			} else {
				labels = append(labels, literal(element))
			}
		}
	}
	switch {
	case name == "":
		return nil
	case histogram:
		return map[string][]string{name + "_count": labels, name + "_sum": labels, name + "_bucket": append([]string{"le"}, labels...)}
	}
	return map[string][]string{name: labels}
}

func literal(expr ast.Expr) string {
	if basic, isBasic := expr.(*ast.BasicLit); isBasic {
		return strings.Trim(basic.Value, `"`)
	}
	return ""
}

func metricName(expr ast.Expr) string {
	if text := literal(expr); strings.HasPrefix(text, "behalf_") {
		return text
	}
	return ""
}

// shared gauges are the same on every replica, so that a sum would multiply them.
var shared = []string{
	"behalf_live_tasks", "behalf_open_approvals", "behalf_unknown_outcomes",
	"behalf_outbox_events", "behalf_undelivered_messages", "behalf_sink_lag",
}

func checkQuery(t *testing.T, series map[string][]string, query string) {
	t.Helper()
	expr, err := parser.NewParser(parser.Options{}).ParseExpr(query)
	if err != nil {
		t.Errorf("%s: %v", query, err)
		return
	}
	parser.Inspect(expr, func(node parser.Node, parents []parser.Node) error {
		selector, isSelector := node.(*parser.VectorSelector)
		if !isSelector {
			return nil
		}
		labels, exists := series[selector.Name]
		if !exists {
			t.Errorf("%s: there is no metric %s", query, selector.Name)
		}
		var used []string
		for _, matcher := range selector.LabelMatchers {
			used = append(used, matcher.Name)
		}
		underMax := false
		for _, parent := range parents {
			if aggregate, isAggregate := parent.(*parser.AggregateExpr); isAggregate {
				used, underMax = append(used, aggregate.Grouping...), aggregate.Op == parser.MAX
			}
		}
		for _, label := range used {
			if !slices.Contains(labels, label) && !slices.Contains(targetLabels, label) {
				t.Errorf("%s: %s has no label %s", query, selector.Name, label)
			}
		}
		if slices.Contains(shared, selector.Name) && !underMax {
			t.Errorf("%s: every replica reports the same %s; take the max", query, selector.Name)
		}
		return nil
	})
}

func TestAlerts(t *testing.T) {
	type rule struct {
		Alert       string            `json:"alert"`
		Expr        string            `json:"expr"`
		For         model.Duration    `json:"for"`
		Labels      map[string]string `json:"labels"`
		Annotations map[string]string `json:"annotations"`
	}
	file := decode[struct {
		Groups []struct {
			Name  string `json:"name"`
			Rules []rule `json:"rules"`
		} `json:"groups"`
	}](t, string(read(t, alertsFile)))
	series := knownSeries(t)
	for _, group := range file.Groups {
		for _, rule := range group.Rules {
			checkQuery(t, series, rule.Expr)
			if rule.Labels["severity"] == "" || rule.Annotations["summary"] == "" {
				t.Errorf("%s needs a severity and a summary", rule.Alert)
			}
		}
	}
}

func TestDashboard(t *testing.T) {
	var dashboard struct {
		Panels []struct {
			Type, Title string
			Targets     []struct{ Expr string }
		}
		Templating struct {
			List []struct{ Query string }
		}
	}
	ok(t, json.Unmarshal(read(t, "../grafana/behalf.json"), &dashboard))
	series := knownSeries(t)
	for _, panel := range dashboard.Panels {
		if panel.Type != "row" && len(panel.Targets) == 0 {
			t.Errorf("the panel %q has no query", panel.Title)
		}
		for _, target := range panel.Targets {
			checkQuery(t, series, strings.ReplaceAll(target.Expr, "$__rate_interval", "5m"))
		}
	}
	for _, variable := range dashboard.Templating.List {
		if arguments, found := strings.CutPrefix(variable.Query, "label_values("); found {
			metric, _, _ := strings.Cut(arguments, ",")
			checkQuery(t, series, metric)
		}
	}
}
