package screen

import (
	"bytes"
	"encoding/json"
	"strings"
	"testing"

	"github.com/behalf/behalf/internal/canonical"
)

func TestIndentedJSONMeansTheSameAndStaysSmall(t *testing.T) {
	deep := strings.Repeat("[", 190) + strings.Repeat("0,", 100_000) + "0" + strings.Repeat("]", 190)
	for _, value := range []string{"{\"a\":\"x\u202e\",\n\"n\":[12345678901234567890,{}]}", deep} {
		shown := Indented(json.RawMessage(value), "")
		got, err := canonical.Form([]byte(shown))
		want, _ := canonical.Form([]byte(value))
		if err != nil || !bytes.Equal(got, want) || strings.Contains(shown, "\u202e") || len(shown) > 2*len(value) {
			t.Errorf("%.60s gives %d bytes, %.60s (%v)", value, len(shown), shown, err)
		}
	}
}
