package scim

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

const (
	enterprise = "urn:ietf:params:scim:schemas:extension:enterprise:2.0:User"
	profileURN = "urn:ietf:params:scim:schemas:extension:behalf:2.0:Agent"
)

// A world has the users u1 to u3, the groups g4 and g5, and the agent a6.
type world struct {
	t     *testing.T
	store *memory
	mux   *http.ServeMux
}

func newWorld(t *testing.T) world {
	t.Helper()
	w := world{t, &memory{resources: map[string]Resource{}, members: map[string][]string{}}, http.NewServeMux()}
	for pattern, h := range Routes("https://behalf.test/", w.store) {
		w.mux.Handle(pattern, h)
	}
	w.must(201, "POST /Users", `{"userName":"ann","externalId":"X1","title":"Chief","name":{"givenName":"Ann","familyName":"Ash"},
		"emails":[{"type":"home","value":"ann@home.test","primary":true}],
		"`+enterprise+`":{"department":"Sales","manager":{"value":"u2","$ref":"https://behalf.test/scim/v2/Users/u2"}}}`)
	w.must(201, "POST /Users", `{"userName":"Bob","active":false,"emails":[{"type":"work","value":"bob@work.test"},{"type":"home","value":"b@home.test"}]}`)
	w.must(201, "POST /Users", `{"userName":"corp\\\"é[x]"}`)
	w.must(201, "POST /Groups", `{"displayName":"staff","members":[{"value":"u1"},{"value":"u2"}]}`)
	w.must(201, "POST /Groups", `{"displayName":"empty"}`)
	w.must(201, "POST /Agents", `{"name":"triage"}`)
	w.store.calls = nil
	return w
}

func (w world) send(request, body string) *httptest.ResponseRecorder {
	method, path, _ := strings.Cut(request, " ")
	answer := httptest.NewRecorder()
	w.mux.ServeHTTP(answer, httptest.NewRequestWithContext(w.t.Context(), method, rootPath+path, strings.NewReader(body)))
	return answer
}

func (w world) must(status int, request, body string) object {
	w.t.Helper()
	answer := w.send(request, body)
	if answer.Code != status {
		w.t.Fatalf("%.200s: got %d, want %d: %.500s", request, answer.Code, status, answer.Body)
	}
	if status == http.StatusNoContent {
		return nil
	}
	return w.decode(answer.Body.String())
}

func (w world) decode(text string) (decoded object) {
	w.t.Helper()
	if err := json.Unmarshal([]byte(text), &decoded); err != nil {
		w.t.Fatalf("%v: %.200s", err, text)
	}
	return decoded
}

// has compares the keys that want has. A null there means that the key must be missing.
func (w world) has(got object, want string) {
	w.t.Helper()
	for key, value := range w.decode(want) {
		if diff := cmp.Diff(value, got[key]); diff != "" {
			w.t.Errorf("%s (-want +got):\n%s", key, diff)
		}
	}
}

func (w world) calls() string { return strings.Join(w.store.calls, " ") }

func patchOf(operations string) string {
	return `{"schemas":["urn:ietf:params:scim:api:messages:2.0:PatchOp"],"Operations":[` + operations + `]}`
}

func idsOf(list object) string {
	var ids []string
	for _, resource := range asList(list["Resources"]) {
		ids = append(ids, resource.(object)["id"].(string))
	}
	return strings.Join(ids, " ")
}
