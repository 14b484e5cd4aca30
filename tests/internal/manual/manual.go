// Package manual reads the README, docs/ and the examples' READMEs, so that tests can hold them to the product.
package manual

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/gomarkdown/markdown/ast"
	"github.com/gomarkdown/markdown/parser"
)

// A Page is one Markdown file.
type Page struct {
	// Path leads from the repository's root.
	Path string
	// Commands are those of its shell blocks, in order.
	Commands []Command
	// Listings are its other blocks.
	Listings []string

	spans, links, anchors []string
}

// Read returns every page of the repository at root.
func Read(root string) ([]*Page, error) {
	var pages []*Page
	for _, pattern := range []string{"*.md", "docs/*.md", "examples/*/README.md"} {
		files, err := filepath.Glob(filepath.Join(root, pattern))
		if err != nil {
			return nil, err
		}
		for _, file := range files {
			text, err := os.ReadFile(file)
			if err != nil {
				return nil, err
			}
			page, err := parse(strings.TrimPrefix(file, root+"/"), text)
			if err != nil {
				return nil, err
			}
			pages = append(pages, page)
		}
	}
	return pages, nil
}

var (
	imageSource = regexp.MustCompile(`src="([^"]+)"`)
	// GitHub drops these from a heading to make its anchor.
	punctuation = regexp.MustCompile(`[^\pL\pN_ -]`)
)

func parse(path string, text []byte) (*Page, error) {
	page := &Page{Path: path}
	var blocks []*ast.CodeBlock
	document := parser.NewWithExtensions(parser.Tables | parser.FencedCode | parser.NoIntraEmphasis | parser.SpaceHeadings).Parse(text)
	ast.WalkFunc(document, func(node ast.Node, entering bool) ast.WalkStatus {
		if !entering {
			return ast.GoToNext
		}
		switch node := node.(type) {
		case *ast.CodeBlock:
			blocks = append(blocks, node)
		case *ast.Code:
			page.spans = append(page.spans, string(node.Literal))
		case *ast.Link:
			page.links = append(page.links, string(node.Destination))
		case *ast.Image:
			page.links = append(page.links, string(node.Destination))
		case *ast.HTMLBlock, *ast.HTMLSpan:
			for _, source := range imageSource.FindAllSubmatch(node.AsLeaf().Literal, -1) {
				page.links = append(page.links, string(source[1]))
			}
		case *ast.Heading:
			page.anchors = append(page.anchors, strings.ReplaceAll(punctuation.ReplaceAllString(strings.ToLower(textOf(node)), ""), " ", "-"))
		}
		return ast.GoToNext
	})
	if fences := strings.Count(string(text), "```"); fences != 2*len(blocks) {
		return nil, fmt.Errorf("%s has %d fences, but was read as %d blocks", path, fences, len(blocks))
	}
	for _, block := range blocks {
		if err := page.add(string(block.Info), string(block.Literal)); err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
	}
	return page, nil
}

func textOf(node ast.Node) string {
	if leaf := node.AsLeaf(); leaf != nil {
		return string(leaf.Literal)
	}
	var text strings.Builder
	for _, child := range node.GetChildren() {
		text.WriteString(textOf(child))
	}
	return text.String()
}
