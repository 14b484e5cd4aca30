package console

import (
	"bufio"
	"fmt"
	"io"
	"net/http"
	"time"

	"github.com/behalf/behalf/internal/api"
	"github.com/behalf/behalf/internal/console/export"
	"github.com/behalf/behalf/internal/page"
	"github.com/behalf/behalf/internal/refusal"
)

const (
	// exportChunk is how much is sent between two looks at the reader's rights.
	exportChunk = 64 << 10
	// chunkPatience is how long a reader may take over one.
	chunkPatience = time.Minute
)

func (c *Console) exportTrail(v *page.Visit) error {
	name := v.Form.Get("format")
	format, known := export.Formats[name]
	if !known {
		return refusal.New(refusal.Invalid, "the format of an export is csv or json")
	}
	filter, err := readTrailFilter(v.Form)
	if err != nil {
		return err
	}
	begun, err := c.api.BeginExport(v.Ctx, v.Actor, filter, name)
	if err != nil {
		return err
	}
	v.W.Header().Set("Content-Type", format.MediaType)
	v.W.Header().Set("Content-Disposition", fmt.Sprintf(`attachment; filename="trail-%s.%s"`, c.api.Ledger.Now().Format("20060102T150405Z"), name))
	out := bufio.NewWriterSize(entitledReader{c.api, v, begun}, exportChunk)
	file := format.New(out)
	err = begun.Read(v.Ctx, file.Add, func() error {
		if err := file.End(); err != nil {
			return err
		}
		return out.Flush()
	})
	if err != nil {
		// The broken connection fails the download. The mark is for a proxy that hides that.
		_, _ = io.WriteString(v.W, format.Broken)
		_ = http.NewResponseController(v.W).Flush()
		panic(http.ErrAbortHandler)
	}
	// The connection may serve another request.
	_ = http.NewResponseController(v.W).SetWriteDeadline(time.Time{})
	return nil
}

// An entitledReader takes nothing once its person has lost the sign-in or the role.
type entitledReader struct {
	api    *api.Server
	visit  *page.Visit
	export *api.Export
}

func (r entitledReader) Write(data []byte) (written int, err error) {
	v := r.visit
	for written < len(data) {
		_, actor, err := r.api.Identity.OAuth().SessionOf(v.Ctx, v.Cookie(page.SessionCookie))
		if err == nil {
			err = r.export.Allows(actor)
		}
		if err != nil {
			return written, err
		}
		_ = http.NewResponseController(v.W).SetWriteDeadline(time.Now().Add(chunkPatience))
		n, err := v.W.Write(data[written:min(len(data), written+exportChunk)])
		if written += n; err != nil {
			return written, err
		}
	}
	return written, nil
}
