package scim

import (
	"bytes"
	"errors"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/behalf/behalf/internal/canonical"
	"github.com/behalf/behalf/internal/httpjson"
)

// transferPatience is how long a caller has to send its body.
const transferPatience = time.Minute

func read(w http.ResponseWriter, r *http.Request, v any) error {
	connection := http.NewResponseController(w)
	_ = connection.SetReadDeadline(time.Now().Add(transferPatience))
	body, err := httpjson.Body(r, bodyLimit)
	if err != nil {
		return err
	}
	_ = connection.SetReadDeadline(time.Time{})
	if err := canonical.CheckCount(body); err != nil {
		return invalid(tooMany, "the body is refused: %v", err)
	}
	if err := checkKeys(body); err != nil {
		return err
	}
	if err := httpjson.Decode(body, v); err != nil {
		return typedError{err, invalidSyntax}
	}
	return nil
}

// checkKeys refuses an object that has a key twice in any letter case, since two readers
// could disagree on which one counts.
func checkKeys(body []byte) error {
	decoder := jsontext.NewDecoder(bytes.NewReader(body), jsontext.AllowDuplicateNames(true))
	var seen [maxBodyDepth + 1]map[string]bool
	for {
		token, err := decoder.ReadToken()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return invalid(invalidSyntax, "the body is not JSON in UTF-8, from byte %d on", decoder.InputOffset())
		}
		depth := decoder.StackDepth()
		if depth > maxBodyDepth {
			return invalid(invalidSyntax, "the body is nested more than %d deep", maxBodyDepth)
		}
		switch within, tokens := decoder.StackIndex(depth); {
		case token.Kind() == '{':
			seen[depth] = map[string]bool{}
		case within == '{' && tokens%2 == 1:
			key := fold(token.String())
			if seen[depth][key] {
				return invalid(invalidSyntax, "an object has the key %.140q twice", token.String())
			}
			seen[depth][key] = true
		}
	}
}

// fold goes through upper case because some letters have two lower-case forms.
func fold(s string) string { return strings.ToLower(strings.ToUpper(s)) }

func write(w http.ResponseWriter, status int, v any) error {
	body, err := httpjson.Marshal(v)
	if err != nil {
		return err
	}
	w.Header().Set("Content-Type", "application/scim+json")
	w.Header().Set("Cache-Control", "no-store")
	w.WriteHeader(status)
	// The caller may have left, and there is nobody else to tell.
	_, _ = w.Write(body)
	return nil
}
