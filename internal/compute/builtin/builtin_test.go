package builtin

import (
	"cmp"
	"fmt"
	"io"
	"net/http"
	"net/http/httputil"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/behalf/behalf/internal/gateway/model/modeltest"
)

// A bench stands in for a runner. It has one answer to GET /task, and one for each tools/list.
type bench struct {
	task  string
	lists []string
	calls []string
	asked []modeltest.Question
}

// run has the model give the answers in turn.
func (b *bench) run(t *testing.T, answers ...modeltest.Answer) error {
	scripted := modeltest.New(t, func(modeltest.Question) (next modeltest.Answer) {
		next, answers = answers[0], answers[1:]
		return next
	})
	defer func() { b.asked = scripted.Asked() }()
	address, _ := url.Parse(scripted.URL)
	mux := http.NewServeMux()
	mux.Handle("/v1/", &httputil.ReverseProxy{Rewrite: func(r *httputil.ProxyRequest) {
		r.SetURL(address)
		r.Out.Header.Set("Authorization", "Bearer "+modeltest.Key)
	}})
	mux.HandleFunc("/", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, cmp.Or(b.task, `{"input":{}}`)) })
	mux.HandleFunc("/mcp", func(w http.ResponseWriter, r *http.Request) {
		result := `{"content":[{"type":"image"},{"type":"text","text":"a cat"}]}`
		if body, _ := io.ReadAll(r.Body); strings.Contains(string(body), "tools/list") {
			result, b.lists = b.lists[0], b.lists[1:]
		} else {
			b.calls = append(b.calls, string(body))
		}
		fmt.Fprintf(w, `{"result":%s}`, result)
	})
	return agent{Prompt: "Work.", Model: "default", API: "openai"}.program(t.Context(), mux, nil, nil)
}

func calling(calls ...modeltest.Call) modeltest.Answer { return modeltest.Answer{Calls: calls} }

func TestAToolIsOfferedUnderANameThatProvidersTake(t *testing.T) {
	long := "fs__" + strings.Repeat("x", 100)
	b := bench{lists: []string{`{"tools":[{"name":"fs__a.b"},{"name":"fs__a_b"},{"name":"` + long + `1"},{"name":"` + long + `2"}]}`}}

	err := b.run(t, calling(modeltest.Call{Tool: tool{Name: "fs__a.b"}.alias()}, modeltest.Call{Tool: "fs__a_b", Arguments: `{"half`}), modeltest.Answer{})

	if err != nil || len(b.calls) != 1 || !strings.Contains(b.calls[0], `{"name":"fs__a.b","arguments":{}}`) {
		t.Fatalf("the calls are %q (%v)", b.calls, err)
	}
	want := []string{"[image content, which cannot be shown]\na cat", "Error: the arguments are not JSON, so the call was not made"}
	if got := b.asked[1].Results; !slices.Equal(got, want) {
		t.Errorf("the results are %q, want %q", got, want)
	}
}

func TestAnUnavailableServerIsNamedAndListedAgain(t *testing.T) {
	b := bench{lists: []string{`{"tools":[],"_meta":{"behalf/unavailable":{"fs":"it hung"}}}`, `{"tools":[{"name":"fs__read"}]}`}}
	wait := calling(modeltest.Call{Tool: "behalf__sleep"})

	if err := b.run(t, wait, wait, modeltest.Answer{}); err != nil {
		t.Fatal(err)
	}

	if first, last := b.asked[0], b.asked[2]; !strings.HasSuffix(first.User, "unavailable: fs.]") || last.User != "{}" || len(last.Tools) != 1 {
		t.Errorf("the model was asked %s, and then %s", first.Body, last.Body)
	}
}

func TestWhatTheAgentCannotGetPastIsNamed(t *testing.T) {
	cut := modeltest.Answer{Text: "half", Cut: true}
	for want, c := range map[string]struct {
		task    string
		answers []modeltest.Answer
	}{
		"3 replies in a row were cut off":      {answers: []modeltest.Answer{cut, cut, cut}},
		"refused with 400: prompt is too long": {answers: []modeltest.Answer{{Status: 400, Text: "prompt is too long"}}},
		"the manifest has changed":             {task: `{"checkpoint":{"state":{"v":1,"api":"anthropic"}}}`},
		"of another version":                   {task: `{"checkpoint":{"state":{"v":2,"api":"openai"}}}`},
	} {
		b := bench{task: c.task, lists: []string{`{"tools":[]}`}}
		if err := b.run(t, c.answers...); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

// A release keeps its manifest when the settings change.
func TestAModelThatTheSettingsHaveLostIsNamed(t *testing.T) {
	err := agent{Prompt: "Work.", Model: "lost"}.program(t.Context(), http.NotFoundHandler(), nil, nil)
	if err == nil || !strings.Contains(err.Error(), `the settings no longer have the model "lost"`) {
		t.Errorf("got %v", err)
	}
}
