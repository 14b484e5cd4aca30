package page

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"io/fs"
	"net/http"
	"time"
)

// Asset serves an embedded file to anyone. Browsers ask whether their copy still holds, so
// that a page never meets the script of an earlier release.
func Asset(files fs.FS, name string) http.Handler {
	content, err := fs.ReadFile(files, name)
	if err != nil {
		return http.NotFoundHandler()
	}
	tag := fmt.Sprintf(`"%.12x"`, sha256.Sum256(content))
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("ETag", tag)
		w.Header().Set("Cache-Control", "no-cache")
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Content-Security-Policy", Policy)
		http.ServeContent(w, r, name, time.Time{}, bytes.NewReader(content))
	})
}
