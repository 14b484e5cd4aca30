package upstream

import (
	"bytes"
	"errors"
	"io"
	"strings"

	"github.com/go-json-experiment/json/jsontext"
)

const masked = "[masked]"

// A masker hides a server's credentials in what that server says.
type masker struct{ replacer *strings.Replacer }

func newMasker(secrets []string) masker {
	if len(secrets) == 0 {
		return masker{}
	}
	var pairs []string
	for _, secret := range secrets {
		// Tools often put JSON inside a text, where the secret is escaped once more.
		quoted, _ := jsontext.AppendQuote(nil, secret)
		pairs = append(pairs, secret, masked, string(quoted[1:len(quoted)-1]), masked)
	}
	return masker{strings.NewReplacer(pairs...)}
}

func (m masker) text(s string) string {
	if m.replacer == nil {
		return s
	}
	return m.replacer.Replace(s)
}

// json masks inside each string, however it is escaped, and leaves the rest as it is.
func (m masker) json(value []byte) ([]byte, error) {
	value = bytes.ToValidUTF8(value, []byte("\uFFFD"))
	if m.replacer == nil {
		return value, nil
	}
	decoder := jsontext.NewDecoder(bytes.NewBuffer(value), jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true))
	out := make([]byte, 0, len(value))
	for start := 0; ; {
		token, err := decoder.ReadToken()
		if errors.Is(err, io.EOF) {
			return out, nil
		}
		if err != nil {
			return nil, err
		}
		end := int(decoder.InputOffset())
		spelled := value[start:end]
		start = end
		if token.Kind() == '"' {
			if text := token.String(); m.text(text) != text {
				quoted, _ := jsontext.AppendQuote(nil, m.text(text))
				out = append(append(out, spelled[:bytes.IndexByte(spelled, '"')]...), quoted...)
				continue
			}
		}
		out = append(out, spelled...)
	}
}
