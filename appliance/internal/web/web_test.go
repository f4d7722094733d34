package web

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/fstest"
)

func expect(t *testing.T, s *Server, request, body string, status int, want string) *httptest.ResponseRecorder {
	t.Helper()
	method, path, _ := strings.Cut(request, " ")
	w := httptest.NewRecorder()
	s.ServeHTTP(w, httptest.NewRequest(method, "http://aerial.local"+path, strings.NewReader(body)))
	if w.Code != status || !strings.Contains(w.Body.String(), want) {
		t.Errorf("%s: got %d %.300s, want %d %s", request, w.Code, w.Body, status, want)
	}
	return w
}

func says(text string) http.Handler {
	return Get(func(*http.Request) (string, error) { return text, nil })
}

func TestRoutesComeAndGo(t *testing.T) {
	s := New(Options{})
	old := s.Routes("radio")
	old.Open("GET /a", says("old"))
	old.Guarded("GET /b", says("secret"))
	expect(t, s, "GET /a", "", 200, "old")
	expect(t, s, "GET /b", "", 401, "password")

	restarted := s.Routes("radio")
	restarted.Open("GET /a", says("new"))
	old.Close()
	old.Open("GET /late", says("late"))
	expect(t, s, "GET /a", "", 200, "new")
	expect(t, s, "GET /b", "", 404, "")
	expect(t, s, "GET /late", "", 404, "")
	expect(t, s, "GET /healthz", "", 200, "ok")
}

func TestAConflictHarmsOnlyItsOwner(t *testing.T) {
	s := New(Options{})
	defer func() {
		if recover() == nil {
			t.Error("no panic")
		}
		s.Routes("other").Open("GET /a", says("fine"))
		expect(t, s, "GET /healthz", "", 200, "ok")
	}()
	s.Routes("clumsy").Open("GET /healthz", says("mine"))
}

func TestPages(t *testing.T) {
	s := New(Options{Name: func() string { return "<script>" }})
	r := s.Routes("x")
	r.Page(Page{Name: "second", Title: "Second", Order: 2, Files: fstest.MapFS{"page.html": {Data: []byte("<p>two")}}})
	r.Page(Page{Name: "first", Title: "First", Order: 1, Files: fstest.MapFS{
		"page/page.html": {Data: []byte("<p>one")}, "page/page.js": {Data: []byte("// one")},
	}})
	w := expect(t, s, "GET /", "", 200, "<p>one")
	if !strings.Contains(w.Header().Get("Content-Security-Policy"), "default-src 'none'") || strings.Contains(w.Body.String(), "<script>") {
		t.Errorf("the policy is missing, or the name is markup: %v %s", w.Header(), w.Body)
	}
	expect(t, s, "GET /ui/second/", "", 200, "<p>two")
	expect(t, s, "GET /ui/first/page.js", "", 200, "// one")
	expect(t, s, "GET /ui/first/..%2f..%2fshell.html", "", 404, "")
	expect(t, s, "GET /kit/kit.js", "", 200, "export")
	r.Close()
	expect(t, s, "GET /ui/second/", "", 404, "nothing at this address")
}

func TestCall(t *testing.T) {
	type number struct {
		N int `json:"n"`
	}
	s := New(Options{})
	s.Routes("x").Open("POST /double", Call(func(_ *http.Request, in number) (number, error) {
		if in.N < 0 {
			return in, Errorf(http.StatusConflict, "%d is negative", in.N)
		}
		return number{2 * in.N}, nil
	}))
	expect(t, s, "POST /double", "\ufeff{\"n\": 2}\r\n", 200, `{"n":4}`)
	expect(t, s, "POST /double", "", 200, `{"n":0}`)
	expect(t, s, "POST /double", `{"n": -1}`, 409, `{"error":"-1 is negative"}`)
	expect(t, s, "POST /double", `{"m": 1}`, 400, "unknown field")
	expect(t, s, "POST /double", `{} {}`, 400, "one value")
	expect(t, s, "POST /double", strings.Repeat(" ", MaxJSON+1), 413, "limit")
}
