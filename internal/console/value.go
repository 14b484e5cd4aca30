package console

import (
	"encoding/json"
	"io"
	"mime"
	"strconv"

	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/page"
	"github.com/behalf/behalf/internal/screen"
)

// valueShown is the most of a state or an event that its own page holds. Either may have 16 MiB.
const valueShown = 256 << 10

func excerptOf(value json.RawMessage) ledger.Excerpt {
	return ledger.Excerpt{Data: value[:min(len(value), valueShown)], Size: len(value)}
}

// downloadJSON sends JSON of the same meaning, with hidden characters escaped.
func downloadJSON(v *page.Visit, name string, value json.RawMessage) error {
	file := screen.Indented(value, "") + "\n"
	v.W.Header().Set("Content-Type", "application/json")
	v.W.Header().Set("Content-Length", strconv.Itoa(len(file)))
	v.W.Header().Set("Content-Disposition", mime.FormatMediaType("attachment", map[string]string{"filename": name + ".json"}))
	// The browser may have left, and there is nobody else to tell.
	_, _ = io.WriteString(v.W, file)
	return nil
}
