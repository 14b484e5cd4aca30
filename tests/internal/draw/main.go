// Command draw rewrites the tables and the plot of performance.md from performance.json, in the
// folder that its argument names.
package main

import (
	"errors"
	"log"
	"os"
	"path/filepath"

	"github.com/behalf/behalf/tests/internal/figures"
)

func main() {
	if len(os.Args) != 2 {
		log.Fatal("usage: draw FOLDER")
	}
	if err := draw(os.Args[1]); err != nil {
		log.Fatal(err)
	}
}

func draw(docs string) error {
	rows, err := figures.Read(filepath.Join(docs, "performance.json"))
	if err != nil {
		return err
	}
	path := filepath.Join(docs, "performance.md")
	page, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	filled, err := figures.Fill(string(page), rows)
	if err != nil {
		return err
	}
	return errors.Join(os.WriteFile(path, []byte(filled), 0o644), os.WriteFile(filepath.Join(docs, "images", "performance.svg"), []byte(figures.Plot(rows)), 0o644))
}
