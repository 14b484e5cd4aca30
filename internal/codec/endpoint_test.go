package codec

import (
	"bytes"
	"net/http"
	"net/http/httptest"
	"testing"
	"testing/synctest"
	"time"

	commonpb "go.temporal.io/api/common/v1"
	"google.golang.org/protobuf/encoding/protojson"

	"github.com/behalf/behalf/internal/config"
)

const (
	token = "a-token-of-24-characters"
	ui    = "https://ui.example"
)

type headers = map[string]string

type site struct {
	*testing.T
	codec Codec
	token string
}

func (s site) send(method, path string, with headers, body []byte) *httptest.ResponseRecorder {
	mux, answer := http.NewServeMux(), httptest.NewRecorder()
	s.codec.Routes(mux, config.Codec{Token: s.token, Origins: []string{ui}})
	request := httptest.NewRequestWithContext(s.Context(), method, path, bytes.NewReader(body))
	for name, value := range with {
		request.Header.Set(name, value)
	}
	mux.ServeHTTP(answer, request)
	return answer
}

func asJSON(payloads []*commonpb.Payload) []byte {
	return must(protojson.Marshal(&commonpb.Payloads{Payloads: payloads}))
}

// reads reports whether a request with these headers gets to see a sealed payload.
func (s site) reads(with headers) bool {
	s.Helper()
	answer := s.send(http.MethodPost, "/codec/decode", with, asJSON(must(s.codec.Encode(plain()))))
	if answer.Code == http.StatusUnauthorized {
		return false
	}
	var opened commonpb.Payloads
	if err := protojson.Unmarshal(answer.Body.Bytes(), &opened); err != nil || !isPlain(opened.Payloads) || answer.Header().Get("Cache-Control") != "no-store" {
		s.Fatalf("got %d %v: %s", answer.Code, answer.Header(), answer.Body)
	}
	return true
}

func (s site) login(password string) *httptest.ResponseRecorder {
	request := http.Request{Header: http.Header{}}
	request.SetBasicAuth("anyone", password)
	return s.send(http.MethodGet, "/codec/login", headers{"Authorization": request.Header.Get("Authorization")}, nil)
}

func (s site) session() string {
	return cookieName + "=" + must(http.ParseSetCookie(s.login(s.token).Header().Get("Set-Cookie"))).Value
}

func TestWhoMayRead(t *testing.T) {
	s := site{t, sealing("a"), token}
	session := s.session()
	for name, test := range map[string]struct {
		with headers
		want bool
	}{
		"a bearer":                      {headers{"Authorization": "Bearer " + token}, true},
		"the bare token":                {headers{"Authorization": token}, true},
		"the UI with a session":         {headers{"Origin": ui, "Cookie": session}, true},
		"the UI with its own token too": {headers{"Origin": ui, "Cookie": session, "Authorization": "Bearer other"}, true},
		"nothing":                       {nil, false},
		"an empty bearer":               {headers{"Authorization": "Bearer "}, false},
		"part of the token":             {headers{"Authorization": "Bearer " + token[1:]}, false},
		"the UI with no session":        {headers{"Origin": ui}, false},
		"the UI with a cut session":     {headers{"Origin": ui, "Cookie": session[:len(session)-2]}, false},
		"the UI with a made-up session": {headers{"Origin": ui, "Cookie": cookieName + "=9999999999"}, false},
		"a session with no origin":      {headers{"Cookie": session}, false},
		"a session from another site":   {headers{"Origin": ui + ".example", "Cookie": session}, false},
		"a session from a sandbox":      {headers{"Origin": "null", "Cookie": session}, false},
	} {
		if s.reads(test.with) != test.want {
			t.Errorf("%s: want %v", name, test.want)
		}
	}
}

func TestEncodeNeedsTheTokenAndJSON(t *testing.T) {
	s, bearer := site{t, sealing("a"), token}, headers{"Authorization": token}
	var sealed commonpb.Payloads
	err := protojson.Unmarshal(s.send(http.MethodPost, "/codec/encode", bearer, asJSON(plain())).Body.Bytes(), &sealed)
	if err != nil || isPlain(sealed.Payloads) || !isPlain(must(s.codec.Decode(sealed.Payloads))) {
		t.Errorf("got %v, %v", &sealed, err)
	}
	if code := s.send(http.MethodPost, "/codec/encode", nil, asJSON(plain())).Code; code != http.StatusUnauthorized {
		t.Errorf("with no token: %d", code)
	}
	if code := s.send(http.MethodPost, "/codec/encode", bearer, []byte("{")).Code; code != http.StatusBadRequest {
		t.Errorf("with no JSON: %d", code)
	}
}

func TestOnlyListedOriginsSeeAnswers(t *testing.T) {
	s := site{t, sealing("a"), token}
	for origin, want := range map[string]string{ui: ui, "http://ui.example": "", "": ""} {
		for _, method := range []string{http.MethodOptions, http.MethodPost} {
			got := s.send(method, "/codec/decode", headers{"Origin": origin}, nil).Header()
			if got.Get("Access-Control-Allow-Origin") != want || (got.Get("Access-Control-Allow-Credentials") == "true") != (want != "") || got.Get("Vary") != "Origin" {
				t.Errorf("%s from %q: %v", method, origin, got)
			}
		}
	}
}

func TestLogin(t *testing.T) {
	s := site{t, sealing("a"), token}
	if wrong := s.login("wrong"); wrong.Code != http.StatusUnauthorized || wrong.Header().Get("WWW-Authenticate") == "" || wrong.Header().Get("Set-Cookie") != "" {
		t.Errorf("with a wrong token: %d %v", wrong.Code, wrong.Header())
	}
	cookie := must(http.ParseSetCookie(s.login(token).Header().Get("Set-Cookie")))
	if !cookie.Secure || !cookie.HttpOnly || cookie.Path != "/codec" || cookie.SameSite != http.SameSiteNoneMode {
		t.Errorf("the cookie is %v", cookie)
	}
}

func TestASessionEndsWithItsTimeOrItsToken(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := site{t, sealing("a"), token}
		with := headers{"Origin": ui, "Cookie": s.session()}
		// The clock here is virtual.
		time.Sleep(sessionLife - time.Second)
		if !(site{t, sealing("ba"), token}).reads(with) {
			t.Error("it does not outlast a new key")
		}
		if (site{t, s.codec, token + "2"}).reads(with) {
			t.Error("it outlasts its token")
		}
		if time.Sleep(time.Second); s.reads(with) {
			t.Error("it outlasts its time")
		}
	})
}
