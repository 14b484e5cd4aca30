package ident

import (
	"errors"
	"io/fs"
	"os"

	"github.com/behalf/behalf/internal/safefile"
)

// InFile returns the id in a file, which it makes first if there is none.
func InFile(path, prefix string) (string, error) {
	id, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		id = []byte(New(prefix))
		err = safefile.Write(path, id)
	}
	return string(id), err
}
