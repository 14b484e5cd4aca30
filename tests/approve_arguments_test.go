package tests

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
)

const trickyArguments = `{"count":1,"label":"1","account":12345678901234567890123,"empty":"","nothing":null,"word":"null","force":true,
	"path":"/tmp/x  / ","to":"paypal.com","t\u043e":"p\u0430ypal.com","way":"\u05d0 100 200","":[],
	"file":"gpj.\u202eexe\u0007","<b>name</b>":"<img src=x onerror=alert(1)>","cell":"=cmd|' /C calc'!A0",
	"note":"fine\nforce  false","rules":[{"port":443,"allow":["10.0.0.0/8",{}]},{"a":{"b":{"c":{"d":1},"e":2}}}]}`

// rowsShown has, for each argument, its name and what follows, with the well around a text as brackets.
const rowsShown = `[...document.querySelectorAll(".card > .entries > dt")].map(dt => {
	const dd = dt.nextElementSibling, text = dd.querySelector(":scope > .text");
	return dt.innerText + ": " + (text ? "[" + text.innerText + "]" : dd.innerText);
})`

func TestArgumentsCannotMisleadAndNothingIsCutOffUnseen(t *testing.T) {
	w := newWorld(t).withIdentity().edit("triage.yaml", "Do as the test says", `"<u>Purge</u>"`).start()
	b := w.tab("omar")

	w.taskAsks("quarantine", trickyArguments, `"<script>alert(1)</script> \u202eApproved by pia\u001b[2J"`)
	b.open(inbox).shows(`"label":"1"`).follow("net__quarantine").shows(`<script>alert(1)</script> \u202eApproved by pia\u001b[2J`, "<u>Purge</u>").inspect("approval-tricky")
	same(t, "the arguments", evaluate[[]string](b, rowsShown)[:16], []string{
		"count: 1 number", "label: [1]", "account: 12345678901234567890123 number", "empty: empty text", "nothing: null", "word: [null]", "force: true boolean",
		"path: [/tmp/x··/·]", "to: [paypal.com]", "t\u043e\n" + `spelled "t\u043e": ` + "[p\u0430ypal.com]", "way: [\u05d0 100 200]",
		"no name: empty list", `file: [gpj.\u202eexe\u0007]`, "<b>name</b>: [<img src=x onerror=alert(1)>]", "cell: [=cmd|' /C calc'!A0]", "note: [fine↵\nforce··false]",
	})
	const comment = "<h1>=1+1</h1>\u202eon"
	b.fill("Comment", comment).follow("Deny").shows(`<h1>=1+1</h1>\u202eon`).lacks("\u202e", "\u001b", "\u0007")
	same(t, "the elements that text has made", evaluate[int](b, `document.querySelectorAll("main :is(img, script, b, u, dl h1)").length`), 0)
	w.isTold("quarantine", trickyArguments, "denied by omar: "+comment)

	// The browser must keep every level, or a value would seem to belong to another name.
	deep := strings.Repeat(`{"a":`, 190) + `"bottom"` + strings.Repeat("}", 190)
	_, asked := w.taskAsks("quarantine", deep)
	b.open(pageOf(asked)).shows("Exact arguments", "bottom", "level 190")
	same(t, "the levels above the value", evaluate[int](b, `document.evaluate("count(//*[@class='text']/ancestor::dl)", document).numberValue`), 190)

	large := fmt.Sprintf(`{"content":"%sthe end","hosts":[%s0],"path":"/etc/passwd"}`, strings.Repeat("lorem ipsum ", 100_000), strings.Repeat("0,", 999))
	_, asked = w.taskAsks("quarantine", large)
	b.open(inbox).shows("large arguments")
	b.open(pageOf(asked)).shows("Too large to show whole", "1199607 more bytes not shown", "990 more entries not shown", "/etc/passwd").lacks("the end").inspect("approval-large")
	same(t, "the form can be sent without the tick", evaluate[bool](b, `document.querySelector("main form").checkValidity()`), false)
	pia := w.browser("pia")
	mentions(t, pia.open(pageOf(asked)).allow().is(http.StatusBadRequest).text(), "only a part of the arguments")
	file := pia.open(pageOf(asked) + "/arguments").is(http.StatusOK)
	mentions(t, file.header.Get("Content-Disposition"), "attachment")
	same(t, "the file", decode[any](t, file.body), decode[any](t, large))
	w.tool.ran()
	b.click("I have read").follow("Approve").shows("Approved by omar")
	w.goesOn(large)
}
