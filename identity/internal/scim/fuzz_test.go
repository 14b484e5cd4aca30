package scim

import (
	"fmt"
	"net/http"
	"net/url"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/behalf/behalf/internal/httpjson"
)

// FuzzFilter checks that a filter is refused as the caller's fault, or else that it and its
// negation share out the users between them.
func FuzzFilter(f *testing.F) {
	for _, seed := range []string{
		`userName eq "corp\\\"é[x]" or active eq false`, `emails[type eq "work" and value co "@"].value sw "b"`, `not (title pr) and meta.created gt "2020-01-01T00:00:00Z"`,
		`id eq "u1"`, `externalId eq "X1"`, enterprise + `:manager eq "u2"`, `emails[type[value pr]]`,
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, filter string) {
		w := newWorld(t)
		find := func(filter string) ([]string, bool) {
			answer := w.send("GET /Users?filter="+url.QueryEscape(filter), "")
			if answer.Code != http.StatusOK && answer.Code != http.StatusBadRequest {
				t.Fatalf("got %d: %s", answer.Code, answer.Body)
			}
			return strings.Fields(idsOf(w.decode(answer.Body.String()))), answer.Code == http.StatusOK
		}
		some, ok := find(filter)
		rest, restOK := find("not (" + filter + ")")
		if all := slices.Sorted(slices.Values(append(rest, some...))); ok && restOK && !slices.Equal(all, []string{"u1", "u2", "u3"}) {
			t.Fatalf("it finds %v, and its negation %v", some, rest)
		}
	})
}

// FuzzPatch checks that a refused PATCH changes nothing, and that any other leaves a
// resource which can be put back as it is.
func FuzzPatch(f *testing.F) {
	f.Add(false, "replace", `emails[type eq "work"].value`, `"a@work.test"`)
	f.Add(false, "Add", "", `{"active":"False","name.givenName":"A","`+enterprise+`":{"manager":"u3"}}`)
	f.Add(false, "add", "emails", `[{"type":"work","value":"a","primary":true}]`)
	f.Add(true, "remove", `members[value eq "u1"]`, `null`)
	f.Add(true, "add", "members", `[{"value":"u3"}]`)
	f.Fuzz(func(t *testing.T, group bool, op, path, value string) {
		w, at := newWorld(t), map[bool]string{false: " /Users/u1", true: " /Groups/g4"}[group]
		get := func() object {
			resource := w.must(http.StatusOK, "GET"+at, "")
			delete(resource, "meta")
			return resource
		}
		want := get()
		answer := w.send("PATCH"+at, patchOf(fmt.Sprintf(`{"op":%s,"path":%s,"value":%s}`, httpjson.Encode(op), httpjson.Encode(path), value)))
		if answer.Code >= http.StatusInternalServerError {
			t.Fatalf("got %d: %s", answer.Code, answer.Body)
		}
		if answer.Code < http.StatusBadRequest {
			want = get()
			w.must(http.StatusOK, "PUT"+at, string(httpjson.Encode(want)))
		}
		if got := get(); !reflect.DeepEqual(got, want) {
			t.Fatalf("after %d it is\n%v, want\n%v", answer.Code, got, want)
		}
	})
}
