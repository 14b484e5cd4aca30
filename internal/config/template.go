package config

import (
	"encoding/base64"
	"fmt"
	"net/url"
	"regexp"
	"strings"
)

// A Template is a header's or a variable's text, with places for a secret's fields:
// {{FIELD}}, {{url FIELD}} percent-encoded, and {{basic USER PASSWORD}} as HTTP Basic has them.
type Template string

var place = regexp.MustCompile(`\{\{ *(?:([\w.-]+)|url +([\w.-]+)|basic +([\w.-]+) +([\w.-]+)) *\}\}`)

// Fill returns the text, and the secrets in it, both as they are and as it spells them.
func (t Template) Fill(fields map[string]string) (text string, secrets []string, err error) {
	field := func(name string) string {
		value, ok := fields[name]
		if !ok {
			err = fmt.Errorf("has no field %q", name)
		}
		secrets = append(secrets, value)
		return value
	}
	text = place.ReplaceAllStringFunc(string(t), func(use string) (filled string) {
		switch names := place.FindStringSubmatch(use); {
		case names[1] != "":
			return field(names[1])
		case names[2] != "":
			filled = strings.ReplaceAll(url.QueryEscape(field(names[2])), "+", "%20")
		default:
			filled = base64.StdEncoding.EncodeToString([]byte(field(names[3]) + ":" + field(names[4])))
		}
		secrets = append(secrets, filled)
		return filled
	})
	return text, Maskable(secrets), err
}

// readTemplates checks the pairs that were read from v. With fields, no others may be used.
func readTemplates(v value, pairs map[string]string, fields map[string]string) map[string]Template {
	if len(pairs) == 0 {
		return nil
	}
	templates := map[string]Template{}
	for name, text := range pairs {
		templates[name] = Template(text)
		if !place.MatchString(text) || strings.Contains(place.ReplaceAllString(text, ""), "{{") {
			v.report("%s must use a field of the secret; write {{FIELD}}, {{url FIELD}} or {{basic USER PASSWORD}}, in quotes", v.child(entry{key: name}.printable()))
		} else if _, _, err := Template(text).Fill(fields); fields != nil && err != nil {
			v.report("%s uses a token, which %v; write {{%s}}", v.child(entry{key: name}.printable()), err, TokenField)
		}
	}
	return templates
}
