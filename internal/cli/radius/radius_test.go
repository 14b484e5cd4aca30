package radius_test

import (
	"regexp"
	"strings"
	"testing"

	"github.com/behalf/behalf/internal/cli/radius"
	"github.com/behalf/behalf/internal/reach"
)

func TestTextFromFilesStaysText(t *testing.T) {
	t.Parallel()
	const odd = "odd` | <b>\\|\n# @all [a](b) \x1b[31m"
	some := []string{odd, odd}
	right := reach.Right{Kind: reach.API, Name: odd, Access: odd, Scope: odd, Path: some, Approval: &reach.Approval{Group: odd, Escalate: odd, People: some, Directory: some}}
	all := reach.Radius{
		Agent: odd, Version: odd, Purpose: odd, Owner: odd, Scopes: some, Rights: []reach.Right{right}, Unknown: some,
		Starters: []reach.Start{{Kind: "group", Name: odd, Scopes: some}}, Policies: []reach.Folder{{Agent: odd}},
	}
	for _, markdown := range []bool{true, false} {
		var out strings.Builder
		page := radius.Page{Out: &out, Markdown: markdown}
		if page.Radius(all) != nil || page.Comparison(reach.Compare(reach.Radius{}, all)) != nil {
			t.Fatal("cannot print")
		}
		text := out.String()
		outsideCode := regexp.MustCompile("`[^`|<\n]+`").ReplaceAllString(text, "")
		if !strings.Contains(text, "odd") || strings.Contains(text, "\x1b") || strings.Contains(text, "\n# @") || markdown && strings.ContainsAny(outsideCode, "`<@[\\") {
			t.Errorf("got\n%s", text)
		}
	}
}
