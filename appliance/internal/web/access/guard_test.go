package access

import (
	"bytes"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

// site is a Guard in front of a handler that answers 204.
type site struct {
	password string
	log      bytes.Buffer
	mux      http.ServeMux
}

func newSite() *site {
	s := &site{password: "right"}
	g := New(Options{
		Password: func() string { return s.password },
		Hosts:    func() []string { return []string{"box.example.org"} },
		Log:      slog.New(slog.NewTextHandler(&s.log, nil)),
	})
	s.mux.Handle("/session", g.Session())
	s.mux.Handle("/", g.Require(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusNoContent) })))
	return s
}

type option func(*http.Request)

func basic(password string) option { return func(r *http.Request) { r.SetBasicAuth("any", password) } }
func from(addr string) option      { return func(r *http.Request) { r.RemoteAddr = addr } }
func host(name string) option      { return func(r *http.Request) { r.Host = name } }
func header(k, v string) option    { return func(r *http.Request) { r.Header.Set(k, v) } }

func (s *site) do(method, path, body string, options ...option) *httptest.ResponseRecorder {
	r := httptest.NewRequest(method, "http://aerial.local"+path, strings.NewReader(body))
	for _, o := range options {
		o(r)
	}
	w := httptest.NewRecorder()
	s.mux.ServeHTTP(w, r)
	return w
}

func (s *site) expect(t *testing.T, what string, want int, options ...option) {
	t.Helper()
	if w := s.do("POST", "/", "", options...); w.Code != want {
		t.Errorf("%s: got %d %s, want %d", what, w.Code, w.Body, want)
	}
}

func (s *site) signIn(t *testing.T) option {
	t.Helper()
	set := s.do("POST", "/session", fmt.Sprintf(`{"password": %q}`, s.password)).Header().Get("Set-Cookie")
	if !strings.Contains(set, "HttpOnly") || !strings.Contains(set, "SameSite=Strict") {
		t.Fatalf("the cookie is %q", set)
	}
	cookie, _, _ := strings.Cut(set, ";")
	return header("Cookie", cookie)
}

func TestPassword(t *testing.T) {
	s := newSite()
	s.expect(t, "right", 204, basic("right"))
	s.expect(t, "wrong", 401, basic("a-wrong-guess"))
	s.expect(t, "none", 401)
	s.expect(t, "made-up cookie", 401, header("Cookie", "aerial_session=x"))
	if s.do("GET", "/", "").Header().Get("WWW-Authenticate") == "" {
		t.Error("curl gets no challenge")
	}
	if s.do("GET", "/", "", header(scriptHeader, "webkit")).Header().Get("WWW-Authenticate") != "" {
		t.Error("a page's script gets a challenge")
	}
	if log := s.log.String(); !strings.Contains(log, "wrong password") || strings.Contains(log, "a-wrong-guess") {
		t.Errorf("the log is %q", log)
	}
	s.password = "it’s—café"
	s.expect(t, "as typed, before an editor curled it", 204, basic("it's--cafe\u0301"))
	s.password = ""
	s.expect(t, "no password set", 401, basic(""))
}

func TestSessionsEnd(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSite()
		for how, end := range map[string]func(option){
			"signing out":    func(cookie option) { s.do("DELETE", "/session", "", cookie) },
			"a new password": func(option) { s.password += "er" },
			"a week":         func(option) { time.Sleep(sessionLife) },
		} {
			cookie := s.signIn(t)
			s.expect(t, "before "+how, 204, cookie)
			end(cookie)
			s.expect(t, "after "+how, 401, cookie)
		}
	})
}

func TestCrossSiteRequests(t *testing.T) {
	s := newSite()
	for _, credentials := range []option{s.signIn(t), basic("right")} {
		s.expect(t, "own page", 204, credentials, header("Origin", "http://aerial.local"))
		s.expect(t, "other site", 403, credentials, header("Origin", "http://other.example"))
		s.expect(t, "other port", 403, credentials, header("Origin", "http://aerial.local:1080"))
		s.expect(t, "sandboxed page", 403, credentials, header("Origin", "null"))
		s.expect(t, "fetch metadata", 403, credentials, header("Sec-Fetch-Site", "same-site"))
	}
	if w := s.do("POST", "/session", `{"password": "right"}`, header("Origin", "http://other.example")); w.Code != 403 {
		t.Errorf("signing in from another site: %d", w.Code)
	}
}

func TestHostNames(t *testing.T) {
	s := newSite()
	for _, name := range []string{"192.0.2.1:8082", "[fe80::1%25eth0]:80", "[::1]", "localhost:1", "aerial", "Aerial-2.LOCAL.", "aerial.lan", "BOX.example.org:443"} {
		s.expect(t, name, 204, basic("right"), host(name))
	}
	for _, name := range []string{"rebound.example", "aerial.local.example", "192.0.2.1.example:80", "x.box.example.org", "localhost.example"} {
		s.expect(t, name, 403, basic("right"), host(name))
	}
}

func TestGuessingIsSlowed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSite()
		cookie := s.signIn(t)
		for range 20 {
			s.expect(t, "one stale password", 401, basic("stale"))
		}
		for i := range clientBurst - 1 {
			s.expect(t, "an early guess", 401, basic(fmt.Sprint(i)))
		}
		s.expect(t, "one guess too many", 429, basic("more"))
		s.expect(t, "the right one, too soon", 429, basic("right"))
		if w := s.do("POST", "/session", `{"password": "right"}`); w.Header().Get("Retry-After") != "5" {
			t.Errorf("signing in too soon: %d %v", w.Code, w.Header())
		}
		s.expect(t, "an open session", 204, cookie)
		s.expect(t, "another client", 204, basic("right"), from("192.0.2.7:1"))
		time.Sleep(clientInterval)
		s.expect(t, "after the wait", 204, basic("right"))
	})
}

func TestManyAddressesShareOneAllowance(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		for format, want := range map[string]int{"198.51.100.%d:1": strangerBurst, "[2001:db8::%d]:1": clientBurst} {
			s, judged := newSite(), 0
			s.expect(t, "the owner", 204, basic("right"))
			for i := range 200 {
				if s.do("GET", "/", "", basic(fmt.Sprint(i)), from(fmt.Sprintf(format, i))).Code == 401 {
					judged++
				}
			}
			if judged != want {
				t.Errorf("%s: %d guesses were judged, want %d", format, judged, want)
			}
			s.expect(t, "the owner, meanwhile", 204, basic("right"))
		}
	})
}
