package config

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/behalf/behalf/internal/spelling"
)

func (f *file) absolute(path string) string {
	if filepath.IsAbs(path) {
		return filepath.Clean(path)
	}
	return filepath.Join(f.dir, path)
}

// filePath makes a path absolute against the file that names it.
func (v value) filePath() (path string, ok bool) {
	if path, ok = v.text(); !ok {
		return "", false
	}
	return v.file.absolute(path), true
}

// folder is filePath for a folder that must exist.
func (v value) folder() string {
	path, ok := v.filePath()
	if !ok {
		return ""
	}
	if _, err := os.ReadDir(path); err != nil {
		v.reportUnreadable("folder", path, err)
	}
	return path
}

func (v value) reportUnreadable(kind, path string, err error) {
	// The path may hold a variable's value, so give only the cause.
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err
	}
	hint := nearbyFile(path)
	if hint == "" || v.hasVariable() {
		hint = "; paths are relative to this file"
	}
	v.report("cannot read the %s %s: %v%s", kind, v.shown(), err, hint)
}

// nearbyFile returns the end of a message about a missing path, if a name in the same
// folder is close to it.
func nearbyFile(path string) string {
	dir, missing := filepath.Split(path)
	siblings, err := os.ReadDir(dir)
	if err != nil {
		return ""
	}
	var names []string
	for _, sibling := range siblings {
		// Windows editors add .txt, and people leave the extension out.
		if name := sibling.Name(); name != missing && strings.TrimSuffix(name, filepath.Ext(name)) == missing {
			return fmt.Sprintf("; did you mean %q?", name)
		}
		names = append(names, sibling.Name())
	}
	if meant, near := spelling.Closest(missing, names); near && meant != missing {
		return fmt.Sprintf("; did you mean %q?", meant)
	}
	return ""
}

// command reads a program and its arguments. The program need not exist yet, and one
// with no slash is left for PATH to find.
func (v value) command() []string {
	if !v.given() {
		return nil
	}
	if v.misshapen(yaml.SequenceNode) || len(v.node.Content) == 0 {
		v.report("%s must list a program and its arguments; write [program, argument, ...]", v.label())
		return nil
	}
	items := v.items()
	program, _ := items[0].text()
	if strings.ContainsAny(program, "/"+string(filepath.Separator)) {
		program = v.file.absolute(program)
	}
	command := []string{program}
	for _, item := range items[1:] {
		argument, _ := item.textOrEmpty()
		command = append(command, argument)
	}
	if strings.ContainsRune(strings.Join(command, ""), 0) {
		v.report("%s has a NUL character; remove it", v.label())
	}
	return command
}

// FindProgram says why a command that runs in dir cannot start, if its program is missing.
func FindProgram(dir string, command []string) error {
	if len(command) == 0 {
		return nil
	}
	program := command[0]
	if strings.ContainsRune(program, filepath.Separator) && !filepath.IsAbs(program) {
		program = filepath.Join(dir, program)
	}
	_, err := exec.LookPath(program)
	return err
}
