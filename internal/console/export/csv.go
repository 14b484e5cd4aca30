package export

import (
	"encoding/csv"
	"io"
	"strconv"
	"strings"
	"time"
	"unicode/utf16"

	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/screen"
	"github.com/behalf/behalf/internal/trail"
)

const (
	// byteOrderMark is how Excel knows UTF-8.
	byteOrderMark = "\ufeff"
	// cellUnits is under the 32,767 UTF-16 units past which Excel spills a cell into the next row.
	cellUnits = 32_000
	cut       = "… [cut: the JSON export has it whole]"
	// formulaStarts has the wide forms too, which Excel takes in East Asian locales.
	formulaStarts = "=+-@＝＋－＠"
)

var columns = []string{
	byteOrderMark + "time", "task", "seq", "type", "epoch", "sub", "act", "delegation", "token_id",
	"tool", "arguments", "approver", "decision", "by", "target", "text", "error", "event",
}

type csvFile struct{ *csv.Writer }

func newCSV(w io.Writer) File {
	f := csvFile{csv.NewWriter(w)}
	f.UseCRLF = true
	// The writer keeps its error for the next call.
	_ = f.Write(columns)
	return f
}

func (f csvFile) Add(e trail.Event) error {
	whole, err := httpjson.Marshal(e)
	if err != nil {
		return err
	}
	row := []string{
		e.Time.UTC().Format(time.RFC3339Nano), e.Task, strconv.FormatInt(e.Seq, 10), string(e.Type), strconv.Itoa(e.Epoch), e.Sub, strings.Join(e.Act, " "), e.Delegation, e.TokenID,
		e.Tool, string(e.Arguments), e.Approver, e.Decision, e.By, e.Target, e.Text, e.Error, string(whole),
	}
	for i, value := range row {
		row[i] = cell(value)
	}
	return f.Write(row)
}

func (f csvFile) End() error {
	f.Flush()
	return f.Error()
}

// cell keeps a value text in a spreadsheet. An apostrophe goes before whatever could begin
// a formula: also after a semicolon, at which Excel splits cells in many locales.
func cell(value string) string {
	var out strings.Builder
	units, beginning := 0, true
	// No character takes more than four bytes, so this is still too long if the value is.
	for _, r := range screen.Text(value[:min(len(value), 4*(cellUnits+2))]) {
		if beginning && strings.ContainsRune(formulaStarts, r) {
			out.WriteByte('\'')
			units++
		}
		if units += utf16.RuneLen(r); units > cellUnits {
			return out.String() + cut
		}
		out.WriteRune(r)
		beginning = r == ';' || beginning && (r == ' ' || r == '"')
	}
	return out.String()
}
