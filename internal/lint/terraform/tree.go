package terraform

import (
	"errors"
	"os"
	"strings"

	"github.com/hashicorp/hcl/v2"
	"github.com/hashicorp/hcl/v2/hclsyntax"
	"github.com/hashicorp/hcl/v2/json"
	"github.com/zclconf/go-cty/cty"

	"github.com/behalf/behalf/internal/textfile"
)

const maxFileSize = 1 << 20

// A node is a block, an attribute or an expression, in one shape for both of Terraform's
// syntaxes. An expression has inside it all that it could come to.
type node struct {
	// key is empty for an item of a list.
	key  string
	file string
	line int
	text string
	// reference is set for such as var.NAME and local.NAME.KEY.
	reference []string
	inside    []*node
}

// entries returns the nodes with keys that are next under n, through any lists.
func (n *node) entries() (entries []*node) {
	for _, child := range n.inside {
		if child.key == "" {
			entries = append(entries, child.entries()...)
		} else {
			entries = append(entries, child)
		}
	}
	return entries
}

// get gathers what n has under some keys, one inside the other.
func (n *node) get(keys ...string) *node {
	for _, key := range keys {
		found := new(node)
		for _, entry := range n.entries() {
			if entry.key == key {
				found.inside = append(found.inside, entry.inside...)
			}
		}
		n = found
	}
	return n
}

func at(where hcl.Range, key string, inside ...*node) *node {
	return &node{key: key, file: where.Filename, line: where.Start.Line, inside: inside}
}

// read gives a *textfile.Error that quotes nothing from the file, where a secret could be.
func read(path string) (text string, _ *node, _ error) {
	// Opening a pipe would wait for ever.
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return "", nil, &textfile.Error{Path: path, Err: errors.New("it is not a plain file")}
	}
	source, err := textfile.Read(path, maxFileSize)
	if err != nil {
		return "", nil, err
	}
	text = string(source)
	isJSON := strings.HasSuffix(path, ".json")
	if isJSON && jsonTooDeep(text) || !isJSON && tooDeep(text, hclsyntax.LexConfig) {
		return text, nil, &textfile.Error{Path: path, Err: errTooDeep}
	}
	var (
		root  *node
		wrong hcl.Diagnostics
	)
	if isJSON {
		var whole hcl.Expression
		if whole, wrong = json.ParseExpression(source, path); !wrong.HasErrors() {
			root = fromJSON(whole, true)
		}
	} else {
		var file *hcl.File
		if file, wrong = hclsyntax.ParseConfig(source, path, hcl.InitialPos); !wrong.HasErrors() {
			root = &node{inside: fromBody(file.Body.(*hclsyntax.Body))}
		}
	}
	if root == nil {
		fault := &textfile.Error{Path: path, Err: errors.New(strings.ToLower(wrong[0].Summary))}
		if wrong[0].Subject != nil {
			fault.Line = wrong[0].Subject.Start.Line
		}
		return text, nil, fault
	}
	return text, root, nil
}

// fromBody nests a block's labels as keys, as the JSON syntax has them.
func fromBody(body *hclsyntax.Body) (nodes []*node) {
	for name, attribute := range body.Attributes {
		nodes = append(nodes, at(attribute.NameRange, name, fromExpression(attribute.Expr)))
	}
	for _, block := range body.Blocks {
		outer := at(block.TypeRange, block.Type)
		inner := outer
		for _, label := range block.Labels {
			inner.inside = []*node{at(block.TypeRange, label)}
			inner = inner.inside[0]
		}
		inner.inside, nodes = fromBody(block.Body), append(nodes, outer)
	}
	return nodes
}

func fromExpression(expression hclsyntax.Expression) *node {
	n := at(expression.Range(), "")
	var parts []hclsyntax.Expression
	switch e := expression.(type) {
	case *hclsyntax.TemplateExpr:
		var text strings.Builder
		for _, part := range e.Parts {
			text.WriteString(literal(part))
		}
		n.text = text.String()
		return n.withDocument()
	case *hclsyntax.ObjectConsExpr:
		for _, item := range e.Items {
			n.inside = append(n.inside, at(item.KeyExpr.Range(), literal(item.KeyExpr), fromExpression(item.ValueExpr)))
		}
	case *hclsyntax.ScopeTraversalExpr:
		n.reference = []string{e.Traversal.RootName()}
		for _, step := range e.Traversal[1:] {
			if attribute, ok := step.(hcl.TraverseAttr); ok {
				n.reference = append(n.reference, attribute.Name)
			} else if index, ok := step.(hcl.TraverseIndex); ok && index.Key.Type() == cty.String {
				n.reference = append(n.reference, index.Key.AsString())
			}
		}
	case *hclsyntax.TupleConsExpr:
		parts = e.Exprs
	case *hclsyntax.FunctionCallExpr:
		parts = e.Args
	case *hclsyntax.ConditionalExpr:
		parts = append(parts, e.TrueResult, e.FalseResult)
	case *hclsyntax.ForExpr:
		parts = append(parts, e.CollExpr, e.ValExpr)
	case *hclsyntax.IndexExpr:
		parts = append(parts, e.Collection)
	case *hclsyntax.ParenthesesExpr:
		parts = append(parts, e.Expression)
	case *hclsyntax.TemplateWrapExpr:
		parts = append(parts, e.Wrapped)
	}
	for _, part := range parts {
		n.inside = append(n.inside, fromExpression(part))
	}
	return n
}

// literal gives 0 for what only Terraform knows, which leaves JSON well formed inside quotes and out.
func literal(expression hclsyntax.Expression) string {
	if key, isKey := expression.(*hclsyntax.ObjectConsKeyExpr); isKey {
		if word := hcl.ExprAsKeyword(key); word != "" {
			return word
		}
		expression = key.Wrapped
	}
	switch e := expression.(type) {
	case *hclsyntax.LiteralValueExpr:
		if e.Val.Type() == cty.String {
			return e.Val.AsString()
		}
	case *hclsyntax.TemplateExpr:
		if len(e.Parts) == 1 {
			return literal(e.Parts[0])
		}
	}
	return "0"
}

// fromJSON takes each string for a template if the JSON is Terraform's own.
func fromJSON(expression hcl.Expression, templates bool) *node {
	n := at(expression.Range(), "")
	if pairs, wrong := hcl.ExprMap(expression); !wrong.HasErrors() {
		for _, pair := range pairs {
			if key, _ := pair.Key.Value(nil); key.AsString() != "//" {
				n.inside = append(n.inside, at(pair.Key.Range(), key.AsString(), fromJSON(pair.Value, templates)))
			}
		}
	} else if items, wrong := hcl.ExprList(expression); !wrong.HasErrors() {
		for _, item := range items {
			n.inside = append(n.inside, fromJSON(item, templates))
		}
	} else if value, _ := expression.Value(nil); value.Type() == cty.String {
		if n.text = value.AsString(); !templates || tooDeep(n.text, hclsyntax.LexTemplate) {
			return n
		}
		if template, wrong := hclsyntax.ParseTemplate([]byte(n.text), n.file, hcl.InitialPos); !wrong.HasErrors() {
			return fromExpression(template).moveTo(n.line)
		}
	}
	return n
}

// withDocument reads a string that is JSON, as AWS's policies are.
func (n *node) withDocument() *node {
	if strings.HasPrefix(strings.TrimSpace(n.text), "{") && !jsonTooDeep(n.text) {
		if document, wrong := json.ParseExpression([]byte(n.text), n.file); !wrong.HasErrors() {
			return fromJSON(document, false).moveTo(n.line)
		}
	}
	return n
}

// moveTo puts all that was inside a string at the string's first line, where a waiver can stand.
func (n *node) moveTo(line int) *node {
	n.line = line
	for _, child := range n.inside {
		child.moveTo(line)
	}
	return n
}
