package tests

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"crypto/ecdh"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"html"
	"io"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"
)

const (
	pushTopic   = "s3cret-topic"
	pushToken   = "tk_s3cretofthentfyserver01234567"
	slackPath   = "/services/T0/B0/s3cret-of-slack"
	pushContact = "ops@example.com"
)

var base64URL = base64.RawURLEncoding

// An ear stands in for one ntfy topic, Slack webhook or browser's subscription. It fails
// the test on anything that the real service would refuse, or take for markup.
type ear struct {
	t     testing.TB
	url   string
	heard chan notice
	tries atomic.Int32
	// answer, if set, answers in place of the service.
	answer atomic.Pointer[http.HandlerFunc]
}

// A notice is a message as its reader sees it.
type notice struct {
	Title, Body, Link string
	// Raw is all that was sent, decrypted.
	Raw string
}

func newEar(t testing.TB, path string, read func(*http.Request, []byte) (notice, error)) *ear {
	e := &ear{t: t, heard: make(chan notice, 1000)}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, err := io.ReadAll(r.Body)
		if err != nil {
			return
		}
		n, err := read(r, body)
		if err != nil || r.Method != http.MethodPost || r.RequestURI != path || len(body) > 4096 {
			t.Errorf("%s %s is malformed (%v): %q", r.Method, r.RequestURI, err, body)
		}
		answer := e.answer.Load()
		if e.tries.Add(1); answer != nil {
			(*answer)(w, r)
			return
		}
		e.heard <- n
	}))
	t.Cleanup(server.Close)
	e.url = server.URL + path
	return e
}

func (e *ear) answers(answer http.HandlerFunc) *ear {
	e.answer.Store(&answer)
	return e
}

// refuses answers with a status, and with headers in pairs.
func (e *ear) refuses(status int, headers ...string) *ear {
	return e.answers(func(w http.ResponseWriter, r *http.Request) {
		for i := 0; i < len(headers); i += 2 {
			w.Header().Set(headers[i], headers[i+1])
		}
		http.Error(w, r.RequestURI+r.Header.Get("Authorization"), status)
	})
}

func (e *ear) mends() { e.answer.Store(nil) }

func (e *ear) isTried(times int32) {
	e.t.Helper()
	eventually(e.t, fmt.Sprint("a push is tried ", times, " times"), func() bool { return e.tries.Load() >= times })
}

func (e *ear) next() notice {
	e.t.Helper()
	return receive(e.t, "a message", e.heard)
}

// hears wants the next message to have a title, and to lead to a path.
func (e *ear) hears(title, path string) notice {
	e.t.Helper()
	n := e.next()
	same(e.t, "the title and the link", []string{n.Title, regexp.MustCompile(`^http://localhost:\d+`).ReplaceAllString(n.Link, "")}, []string{title, path})
	return n
}

// strictly refuses a field that the stand-in has not been taught.
func strictly(body []byte, into any) error {
	decoder := json.NewDecoder(bytes.NewReader(body))
	decoder.DisallowUnknownFields()
	return decoder.Decode(into)
}

func newNtfy(t testing.TB) *ear {
	e := newEar(t, "/ntfy/", func(r *http.Request, body []byte) (notice, error) {
		var m struct {
			Topic, Title, Message, Click string
			Priority                     int
		}
		err := strictly(body, &m)
		if m.Topic != pushTopic || r.Header.Get("Authorization") != "Bearer "+pushToken || m.Priority < 1 || m.Priority > 5 {
			err = errors.New("the topic, the token or the priority is wrong")
		}
		return notice{m.Title, m.Message, m.Click, string(body)}, err
	})
	e.url += pushTopic
	return e
}

func newSlack(t testing.TB) *ear {
	return newEar(t, slackPath, func(r *http.Request, body []byte) (notice, error) {
		// Each of these is on unless the message turns it off.
		m := struct {
			Text   string
			Mrkdwn bool
			Links  bool `json:"unfurl_links"`
			Media  bool `json:"unfurl_media"`
			Blocks []struct {
				Type string
				Text struct {
					Type, Text      string
					Emoji, Verbatim *bool
				}
			}
		}{Mrkdwn: true, Links: true, Media: true}
		if err := strictly(body, &m); err != nil || len(m.Blocks) != 2 || r.Header.Get("Content-Type") != "application/json" {
			return notice{}, errors.Join(err, errors.New("it is not JSON with two blocks"))
		}
		words, link := m.Blocks[0].Text, m.Blocks[1].Text
		target := regexp.MustCompile(`^<([^<>|]+)\|[\w ]+>$`).FindStringSubmatch(link.Text)
		if m.Mrkdwn || m.Links || m.Media || words.Type != "plain_text" || words.Verbatim != nil || words.Emoji == nil || *words.Emoji ||
			strings.ContainsAny(m.Text+words.Text, "<>") || link.Type != "mrkdwn" || link.Emoji != nil || target == nil {
			return notice{}, errors.New("it has markup beside its link")
		}
		title, text, _ := strings.Cut(html.UnescapeString(words.Text), "\n")
		return notice{title, text, target[1], string(body)}, nil
	})
}

// A subscriber is a browser with its push service.
type subscriber struct {
	*ear
	key  *ecdh.PrivateKey
	auth []byte
	// serverKey is the one with which it subscribed.
	serverKey atomic.Value
}

func newSubscriber(t testing.TB) *subscriber {
	key, err := ecdh.P256().GenerateKey(rand.Reader)
	check(t, err)
	s := &subscriber{key: key, auth: []byte(rand.Text()[:16])}
	s.ear = newEar(t, "/push/s3cret-endpoint", func(r *http.Request, body []byte) (notice, error) {
		if lasts, _ := strconv.Atoi(r.Header.Get("TTL")); lasts < 1 || r.Header.Get("Content-Encoding") != "aes128gcm" || r.Header.Get("Urgency") != "high" {
			return notice{}, errors.New("a header of RFC 8030 is wrong")
		}
		var m struct {
			V                 int
			Title, Body, Path string
		}
		plain, err := s.decrypt(body)
		err = errors.Join(err, s.checkVAPID(r), strictly(plain, &m))
		return notice{m.Title, m.Body, m.Path, string(plain)}, err
	})
	return s
}

func (s *subscriber) origin() string {
	origin, _, _ := strings.Cut(s.url, "/push/")
	return origin
}

// checkVAPID is the push service's part of RFC 8292.
func (s *subscriber) checkVAPID(r *http.Request) error {
	parts := regexp.MustCompile(`^vapid t=(\S+), k=(\S+)$`).FindStringSubmatch(r.Header.Get("Authorization"))
	if parts == nil || parts[2] != s.serverKey.Load() {
		return errors.New("it is not from the key of the subscription")
	}
	point, _ := base64URL.DecodeString(parts[2])
	public, badKey := ecdsa.ParseUncompressedPublicKey(elliptic.P256(), point)
	token, badToken := jwt.ParseSigned(parts[1], []jose.SignatureAlgorithm{jose.ES256})
	if err := errors.Join(badKey, badToken); err != nil {
		return err
	}
	var claims jwt.Claims
	if err := token.Claims(public, &claims); err != nil {
		return err
	}
	if claims.Expiry == nil || time.Until(claims.Expiry.Time()) > 24*time.Hour {
		return errors.New("the token must expire within a day")
	}
	return claims.Validate(jwt.Expected{AnyAudience: jwt.Audience{"http://" + r.Host}, Subject: "mailto:" + pushContact})
}

// decrypt is the browser's part of RFC 8291. It shares no code with the sender.
func (s *subscriber) decrypt(body []byte) ([]byte, error) {
	const header = 16 + 4 + 1 + 65
	if len(body) < header || body[20] != 65 || int(binary.BigEndian.Uint32(body[16:])) <= len(body)-header {
		return nil, errors.New("it is not one record")
	}
	salt, senders := body[:16], body[21:header]
	sender, err := ecdh.P256().NewPublicKey(senders)
	if err != nil {
		return nil, err
	}
	// With sound keys and these lengths, none of them can fail.
	shared, _ := s.key.ECDH(sender)
	secret, _ := hkdf.Key(sha256.New, shared, s.auth, "WebPush: info\x00"+string(s.key.PublicKey().Bytes())+string(senders), 32)
	key, _ := hkdf.Key(sha256.New, secret, salt, "Content-Encoding: aes128gcm\x00", 16)
	nonce, _ := hkdf.Key(sha256.New, secret, salt, "Content-Encoding: nonce\x00", 12)
	block, _ := aes.NewCipher(key)
	gcm, _ := cipher.NewGCM(block)
	padded, err := gcm.Open(nil, nonce, body[header:], nil)
	plain, last := bytes.CutSuffix(bytes.TrimRight(padded, "\x00"), []byte{2})
	if err == nil && !last {
		err = errors.New("the padding has no delimiter")
	}
	return plain, err
}
