// Package radius shows what an agent can reach, in a terminal or as Markdown.
package radius

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/behalf/behalf/internal/screen"
)

// A Page is where it is shown.
type Page struct {
	Out      io.Writer
	Markdown bool
}

// A draft is a page's text so far. Whatever comes from a file goes through name.
type draft struct {
	Page
	blocks []string
}

// inCode has what could end a code span or a table's cell, or begin a tag where either is misread.
var inCode = strings.NewReplacer("`", `\u0060`, "|", `\u007c`, "<", `\u003c`)

// name makes a code span in Markdown, since only there does a forge make no link and mention nobody.
func (d *draft) name(text string) string {
	if text = screen.Text(text); !d.Markdown || text == "" {
		return text
	}
	return "`" + inCode.Replace(text) + "`"
}

func (d *draft) names(texts []string, between string) string {
	var shown []string
	for _, text := range texts {
		shown = append(shown, d.name(text))
	}
	return strings.Join(shown, between)
}

func (d *draft) title(text string) {
	if d.Markdown {
		text = "### " + text
	} else {
		text = screen.Bold.On(d.Out, text)
	}
	d.blocks = append(d.blocks, strings.TrimSpace(text))
}

func (d *draft) say(format string, args ...any) {
	d.blocks = append(d.blocks, screen.Fit(d.Out, fmt.Sprintf(format, args...), 0))
}

// table leaves out the columns that are empty, and itself if all are.
func (d *draft) table(head []string, rows [][]string) {
	if len(rows) == 0 {
		return
	}
	all := append([][]string{slices.Clone(head)}, rows...)
	for column := range slices.Backward(head) {
		if !slices.ContainsFunc(all[1:], func(row []string) bool { return row[column] != "" }) {
			for i := range all {
				all[i] = slices.Delete(all[i], column, column+1)
			}
		}
	}
	var text strings.Builder
	if d.Markdown {
		for _, row := range slices.Insert(all, 1, slices.Repeat([]string{"---"}, len(all[0]))) {
			text.WriteString("| " + strings.Join(row, " | ") + " |\n")
		}
	} else {
		for i, word := range all[0] {
			all[0][i] = strings.ToUpper(word)
		}
		// A Builder does not fail.
		_ = screen.Table(&text, all)
	}
	var lines []string
	for line := range strings.Lines(text.String()) {
		lines = append(lines, strings.TrimRight(line, " \n"))
	}
	d.blocks = append(d.blocks, strings.Join(lines, "\n"))
}

func (d *draft) print() error {
	_, err := fmt.Fprintln(d.Out, strings.Join(d.blocks, "\n\n"))
	return err
}
