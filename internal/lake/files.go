package lake

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"net/http"
	"strconv"

	"github.com/behalf/behalf/internal/lake/catalog"
	"github.com/behalf/behalf/internal/lake/storage"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/wire"
)

// ServeFile reads a piece of a table's file for a sandbox, which so needs neither a credential nor a network.
func (l *Lake) ServeFile(ctx context.Context, w http.ResponseWriter, caller Caller, asked wire.FileRequest) error {
	name, err := catalog.Parse(asked.Table)
	if err != nil {
		return err
	}
	if asked.Offset < 0 || asked.Length < 0 || asked.Length > wire.MaxPiece {
		return refusal.New(refusal.Invalid, "a piece of a file has up to %d MiB", wire.MaxPiece>>20)
	}
	var at storage.Location
	return l.governCatalog(ctx, caller, arguments{Operation: "read_file", Table: name, File: asked.File}, func(u *use) (err error) {
		if err := u.mayOpen(ctx, name, false); err != nil {
			return err
		}
		if _, at, err = u.load(ctx, name); err == nil {
			_, err = at.File(asked.File)
		}
		return err
	}, func(*use) error {
		piece, size, err := l.readPiece(ctx, at, asked)
		if errors.Is(err, fs.ErrNotExist) {
			return refusal.New(refusal.NotFound, "the table has no such file")
		} else if err != nil {
			return err
		}
		w.Header().Set(wire.SizeHeader, strconv.FormatInt(size, 10))
		// The runner may have left, and there is nobody else to tell.
		_, _ = w.Write(piece)
		return nil
	})
}

func (l *Lake) readPiece(ctx context.Context, table storage.Location, asked wire.FileRequest) (piece []byte, size int64, err error) {
	files, err := l.storage.Inside(ctx, table)
	if err != nil {
		return nil, 0, err
	}
	file, err := files.Open(asked.File)
	if err != nil {
		return nil, 0, err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return nil, 0, err
	}
	piece = make([]byte, max(min(asked.Length, info.Size()-asked.Offset), 0))
	_, err = io.ReadFull(io.NewSectionReader(file, asked.Offset, int64(len(piece))), piece)
	return piece, info.Size(), err
}
