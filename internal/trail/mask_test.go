package trail

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/behalf/behalf/internal/terms"
)

var masks = Masks{"login": {"user.password", "pin"}, AnyTool: {"Token"}}

func TestMasksTakeTheNamedArgumentsAndNoOthers(t *testing.T) {
	w := storeWorld(t, nil)
	for arguments, want := range map[string]string{
		`{"pin":12,"n":9007199254740993,"t":"\u00e9<"}`:            `{"pin":*,"n":9007199254740993,"t":"\u00e9<"}`,
		`{"PIN":null,"p\u0069n":[1,{"a":2}],"pin":{}}`:             `{"PIN":*,"p\u0069n":*,"pin":*}`,
		`{"user":[[{"password":"a","name":"b"}],7],"token":"c"}`:   `{"user":[[{"password":*,"name":"b"}],7],"token":*}`,
		`{"password":"a","other":{"pin":1},"user":"b","pins":"c"}`: `{"password":"a","other":{"pin":1},"user":"b","pins":"c"}`,
		`{"user.password":"a"}`:                                    `{"user.password":*}`,
		`{"pin":"cut sh`:                                           `*`,
		`{"user":` + strings.Repeat("[", 20_000):                   `*`,
	} {
		event := Event{Tool: "login", Arguments: json.RawMessage(arguments)}
		// The gateway masks an event, and then the log does.
		for range 2 {
			masks.Apply(&event, nil)
			w.equal("the arguments", string(event.Arguments), strings.ReplaceAll(want, "*", `"[masked]"`))
		}
	}
	other := Event{Tool: "other", Arguments: json.RawMessage(`{"pin":1,"token":2}`)}
	masks.Apply(&other, nil)
	w.equal("another tool's", []any{string(other.Arguments), other.Masked}, []any{`{"pin":1,"token":"[masked]"}`, []string{"Token"}})
}

func TestAMaskedValueIsTakenFromItsEchoes(t *testing.T) {
	w := storeWorld(t, nil)
	const arguments = `{"pin":[123456,"abc","1234567","7890"],"token":{"inner":"p&\"é😀/s"}}`
	for echo, want := range map[string]string{
		`p&"é😀/s`:                     "*",
		`p&\"é😀/s`:                    "*",
		`p\u0026\"é😀/s`:               "*",
		`p&\"\u00e9\ud83d\ude00/s`:    "*",
		"1234567 or 123456":           "* or *",
		"abc is too short, and inner": "abc is too short, and inner",
	} {
		quoted := string(must(json.Marshal(echo)))
		event := Event{Tool: "login", Error: echo, Reason: echo, Text: echo, SQL: echo, Result: json.RawMessage(`{` + quoted + `:[` + quoted + `,123456,1.50]}`)}
		masks.Apply(&event, json.RawMessage(arguments))
		want = strings.ReplaceAll(want, "*", masked)
		w.equal("the texts", []string{event.Error, event.Reason, event.Text, event.SQL}, []string{want, want, want, want})
		w.equal("the result", string(event.Result), `{"`+want+`":["`+want+`","[masked]",1.50]}`)
		w.equal("the arguments and their names", []any{event.Arguments == nil, event.Masked}, []any{true, []string{"Token", "pin"}})
	}
}

func TestMaskedSQLStaysOutOfAnEventWithoutArguments(t *testing.T) {
	for tool, want := range map[string]string{"run_sql": masked, "other": "SELECT 'ana'"} {
		event := Event{Tool: tool, SQL: "SELECT 'ana'"}
		Masks{"run_sql": {"sql"}}.Apply(&event, nil)
		storeWorld(t, nil).equal(tool, event.SQL, want)
	}
}

func TestTheLogMasksItsOwnCopy(t *testing.T) {
	t.Parallel()
	w := newWorld(t, embeddedKafka(t), newSQLite(t))
	w.log.Masks = masks
	const secret = `{"pin":"s3cret"}`
	events := []Event{thought("hunt", "it is s3cret")}
	events[0].Tool, events[0].Arguments = "login", json.RawMessage(secret)
	events[0].Details = []terms.Detail{{Call: terms.Call{Tool: "login", Arguments: json.RawMessage(secret)}}}
	w.post(events...)
	w.drain()
	stored := w.column(`SELECT body FROM events`)[0]
	w.equal("times that it is masked and is not", []int{strings.Count(stored, masked), strings.Count(stored, "s3cret")}, []int{3, 0})
	w.equal("the caller's", []string{string(events[0].Arguments), string(events[0].Details[0].Arguments)}, []string{secret, secret})
}
