package manual

import (
	"os"
	"path"
	"slices"
	"strings"
	"sync"
	"testing"
)

const root = "../../.."

var readOnce = sync.OnceValues(func() ([]*Page, error) { return Read(root) })

func allPages(t *testing.T) []*Page {
	t.Helper()
	pages, err := readOnce()
	if err != nil || len(pages) == 0 {
		t.Fatalf("read %d pages: %v", len(pages), err)
	}
	return pages
}

func exists(file string) bool {
	_, err := os.Stat(path.Join(root, file))
	return err == nil
}

// leadsTo resolves a link on the page to a path from the root.
func (p *Page) leadsTo(link string) (file, anchor string) {
	if file, anchor, _ = strings.Cut(link, "#"); file == "" {
		return p.Path, anchor
	}
	return path.Join(path.Dir(p.Path), file), anchor
}

func TestEveryLinkLeadsToAFileAndAHeading(t *testing.T) {
	anchors := map[string][]string{}
	for _, page := range allPages(t) {
		anchors[page.Path] = page.anchors
	}
	for _, page := range allPages(t) {
		for _, link := range page.links {
			if strings.Contains(link, "://") {
				continue
			}
			if file, anchor := page.leadsTo(link); !exists(file) || anchor != "" && !slices.Contains(anchors[file], anchor) {
				t.Errorf("%s: the link %s leads nowhere", page.Path, link)
			}
		}
	}
}

func TestTheIndexListsEveryPage(t *testing.T) {
	pages := allPages(t)
	index := pages[slices.IndexFunc(pages, func(p *Page) bool { return p.Path == "docs/README.md" })]
	listed := []string{"README.md", index.Path}
	for _, link := range index.links {
		file, _ := index.leadsTo(link)
		listed = append(listed, file)
	}
	for _, page := range pages {
		if !slices.Contains(listed, page.Path) {
			t.Errorf("%s does not list %s", index.Path, page.Path)
		}
	}
}
