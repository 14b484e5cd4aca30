package upstream

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"net/url"
	"strings"

	"github.com/go-json-experiment/json/jsontext"
)

const masked = "[masked]"

// A masker hides a server's credentials in what that server says.
type masker struct {
	spellings []string
	replacer  *strings.Replacer
}

func newMasker(secrets []string) masker {
	if len(secrets) == 0 {
		return masker{}
	}
	var all, pairs []string
	for _, secret := range secrets {
		all = append(all, spellings(secret)...)
	}
	for _, spelling := range all {
		pairs = append(pairs, spelling, masked)
	}
	return masker{all, strings.NewReplacer(pairs...)}
}

// spellings are the ways in which a secret shows in a text. Tools often put a URL or
// JSON there, and encoders differ: Go's also escapes <, > and &, and PHP's the slash.
func spellings(secret string) []string {
	quoted, _ := jsontext.AppendQuote(nil, secret)
	inJSON := quoted[1 : len(quoted)-1]
	var fromGo bytes.Buffer
	json.HTMLEscape(&fromGo, inJSON)
	return []string{secret, url.QueryEscape(secret), string(inJSON), fromGo.String(), strings.ReplaceAll(string(inJSON), "/", `\/`)}
}

func (m masker) text(s string) string {
	if m.replacer == nil {
		return s
	}
	return m.replacer.Replace(s)
}

// afterCut drops the start of a text whose beginning is lost, where it could be the end of a secret.
func (m masker) afterCut(s string) string {
	longest := 0
	for _, spelling := range m.spellings {
		for n := min(len(spelling), len(s)); n > longest; n-- {
			if strings.HasSuffix(spelling, s[:n]) {
				longest = n
			}
		}
	}
	// Dropping it must not behead a whole secret that starts there.
	for start := 0; start < longest; start++ {
		for _, spelling := range m.spellings {
			if strings.HasPrefix(s[start:], spelling) {
				longest = max(longest, start+len(spelling))
			}
		}
	}
	return s[longest:]
}

// json masks inside each string, however it is escaped, and each number that is a
// secret. It leaves the rest as it is.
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
		if token.Kind() == '0' && m.text(token.String()) == masked {
			spelled = bytes.Replace(spelled, []byte(token.String()), []byte(`"`+masked+`"`), 1)
		}
		out = append(out, spelled...)
	}
}
